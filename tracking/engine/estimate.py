"""What the tracker reports."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .images import shrink


class Status(StrEnum):
    OK = "ok"
    POOR_FIT = "poor_fit"  # the model does not explain the image
    NO_OBJECT = "no_object"
    BAD_FRAME = "bad_frame"


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimate:
    """One object in one pair of frames. Without an object or a usable frame, there is only a status and a reason."""

    status: Status
    reason: str = ""  # why the status is not ok
    pose: Array | None = None
    covariance: Array | None = None  # 6 × 6, of noise and model misfit together; 0 for locked axes
    noise_covariance: Array | None = None  # the part that changes from pair to pair
    scale: float | None = None  # γ of Eq. 1
    misfit: float | None = None  # the size of the model's error, over that in a typical lab; at least 1
    extent: Array | None = None  # the fitted width and height of an unknown object
    iterations: int = 0

    @property
    def sigma(self) -> Array | None:
        return None if self.covariance is None else np.sqrt(self.covariance.diagonal())


class Images(NamedTuple):
    """What was fitted, the object's light as rendered, and what neither that nor the lights explain. NaN is masked.

    With several laser spots each has an image for every spot, along a first axis.
    """

    measured: Array
    rendered: Array
    residual: Array

    @classmethod
    def of(cls, measured: Array, rendered: Array, residual: Array, shape: tuple[int, int]) -> "Images":
        return cls(*(shrink(image, shape) for image in (measured, rendered, residual)))
