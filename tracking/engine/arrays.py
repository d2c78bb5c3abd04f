"""Array types and the checks that the engine's values share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]
Flag = bool | np.bool_  # for a literal True or False, Numba would compile the callee once more


def frozen(values: ArrayLike, name: str, shape: tuple[int, ...]) -> Array:
    """A read-only float64 copy, checked to be finite and of `shape`, in which -1 allows any length."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only.") from None
    if array.ndim != len(shape) or any(want not in (-1, got) for want, got in zip(shape, array.shape, strict=True)):
        wanted = " × ".join("n" if size < 0 else str(size) for size in shape)
        raise InputError(f"{name} must hold {wanted} numbers.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a value that is not a finite number.")
    array.flags.writeable = False
    return array
