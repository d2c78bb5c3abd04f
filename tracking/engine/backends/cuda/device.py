"""All that touches CuPy: finding a device, compiling the kernels, and launching them."""

import ctypes
import importlib
import sys
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ...arrays import Array
from ...fit.problem import PARAMETERS
from ...fit.solver import FIRST_DAMPING, MAX_DAMPING, Stop
from ...objects.occlusion import LEVELS, TABLE_SIZE

BLOCK = 128
PLACED_FLOATS = 30  # of each placed surfel
STATE_HEAD = 6  # numbers before the vectors in the state of a solve
TILE = 16  # rows of a matrix product that one thread sums
OPTIONS = ("--std=c++17",)
DeviceArray = Any


class NoDeviceError(Exception):
    """Why the GPU cannot be used."""


def kernel_source() -> str:
    """The .cu files, after the constants that they share with Python."""
    constants = {
        "BLOCK": BLOCK,
        "PLACED_FLOATS": PLACED_FLOATS,
        "STATE_HEAD": STATE_HEAD,
        "TILE": TILE,
        "PARAMETERS": PARAMETERS,
        "TABLE_SIZE": TABLE_SIZE,
        "LEVELS": LEVELS,
        "FIRST_DAMPING": FIRST_DAMPING,
        "MAX_DAMPING": MAX_DAMPING,
        "RUNNING": -1,
        **{stop.name: stop.value for stop in Stop},
    }
    header = "".join(f"constexpr auto {name} = {value!r};\n" for name, value in constants.items())
    sources = (files(__package__).joinpath(name) for name in ("render.cu", "solve.cu", "hide.cu", "products.cu"))
    return header + "".join(source.read_text("utf-8") for source in sources)


def has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


class Device:
    def __init__(self) -> None:
        # Asking for the driver first spares a machine without one the import, which takes a second.
        if not has_driver():
            raise NoDeviceError("there is no NVIDIA driver")
        try:
            self._cupy = importlib.import_module("cupy")
        except ImportError:
            raise NoDeviceError("CuPy is not installed (it comes with the cuda12 or the cuda13 extra)") from None
        if not self._cupy.cuda.is_available():
            raise NoDeviceError("the NVIDIA driver finds no device")
        self._function = cache(self._cupy.RawModule(code=kernel_source(), options=OPTIONS).get_function)

    def description(self) -> str:
        runtime = self._cupy.cuda.runtime
        card = runtime.getDeviceProperties(runtime.getDevice())
        return (
            f"{card['name'].decode()}, compute capability {card['major']}.{card['minor']}, "
            f"driver {runtime.driverGetVersion()}, CuPy {self._cupy.__version__}"
        )

    def upload(self, values: Any, dtype: type) -> DeviceArray:
        return self._cupy.asarray(np.ascontiguousarray(values, dtype))

    def zeros(self, shape: tuple[int, ...], dtype: type) -> DeviceArray:
        return self._cupy.zeros(shape, dtype)

    def download(self, array: DeviceArray) -> Array:
        return self._cupy.asnumpy(array)

    def launch(self, name: str, threads: tuple[int, ...], *arguments: Any) -> None:
        """`threads` is how many are needed along x, then the grid's y and z.

        CuPy would pass a Python int as 64 bits, where the kernels take 32. A float needs its NumPy type.
        """
        grid = (-(-threads[0] // BLOCK), *threads[1:])
        self._function(name)(
            grid, (BLOCK,), tuple(np.int32(value) if isinstance(value, int) else value for value in arguments)
        )

    def products(self, left: DeviceArray, right: DeviceArray) -> Array:
        """[b, i, j], from [k, i] and [b, k, j]."""
        batch, depth, columns = right.shape
        rows = left.shape[1]
        out = self.zeros((batch, rows, columns), right.dtype.type)
        name = "double_products" if right.dtype == np.float64 else "products"
        self.launch(name, (columns, -(-rows // TILE), batch), left, right, depth, rows, columns, out)
        return self.download(out)


@cache
def device() -> Device:
    return Device()
