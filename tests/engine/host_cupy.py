"""Stands in for CuPy, and runs the real kernel source on the host under the real launch code."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

HAS_BARRIERS = {"images": True, "derivatives": True} | dict.fromkeys(
    [
        "place",
        "view_factors",
        "whiten",
        "gram",
        "advance",
        "hidden_cells",
        "hidden_light",
        "products",
        "double_products",
    ],
    False,
)
LETTERS = {"float64": "d", "float32": "f", "int32": "i", "uint32": "u"}
FENCE = 256

__version__ = "emulated"
_runtime = SimpleNamespace(
    getDevice=lambda: 0,
    getDeviceProperties=lambda number: {"name": b"The emulator", "major": 0, "minor": 0},
    driverGetVersion=lambda: 0,
)
cuda = SimpleNamespace(is_available=lambda: True, runtime=_runtime)
downloaded = []  # the size in bytes of each copy back to the host


class DeviceArray:
    """Opaque, as device memory is. Its fences are NaN to a read past either end, and show a write there."""

    def __init__(self, values):
        self.shape, self.dtype = values.shape, values.dtype
        self.memory = np.full(values.nbytes + 2 * FENCE, 255, np.uint8)
        self.memory[FENCE:-FENCE] = values.ravel().view(np.uint8)


asarray = DeviceArray


def zeros(shape, dtype):
    return DeviceArray(np.zeros(shape, dtype))


def asnumpy(array):
    downloaded.append(len(array.memory) - 2 * FENCE)
    return array.memory[FENCE:-FENCE].view(array.dtype).reshape(array.shape).copy()


@cache
def _compiled(code, options):
    launchers = "".join(f"LAUNCHER({name}, {int(barriers)})\n" for name, barriers in HAS_BARRIERS.items())
    source = Path(__file__).with_name("host_cuda.h").read_text() + code + launchers
    with tempfile.TemporaryDirectory() as folder:
        # Without -Bsymbolic, a kernel's name would yield to a function of that name in the C library.
        command = [
            "g++",
            *options,
            "-O2",
            "-shared",
            "-fPIC",
            "-Wl,-Bsymbolic",
            "-x",
            "c++",
            "-",
            "-o",
            f"{folder}/kernels.so",
        ]
        subprocess.run(command, input=source, text=True, check=True)
        return ctypes.CDLL(f"{folder}/kernels.so")


class RawModule:
    def __init__(self, *, code, options):
        self.library = _compiled(code, options)

    def get_function(self, name):
        def launch(grid, block, arguments):
            sizes = (*grid, 1, 1)[:3]
            assert min(sizes) > 0
            assert max(sizes[1:]) < 65536
            arrays = [own for own in arguments if isinstance(own, DeviceArray)]
            values, types = [], ""
            for own in arguments:
                assert isinstance(own, DeviceArray | np.generic), f"{name} got a {type(own)}"
                pointer = isinstance(own, DeviceArray)
                values.append(np.array(own.memory.ctypes.data + FENCE, np.uintp) if pointer else np.array(own))
                types += LETTERS[own.dtype.name].upper() if pointer else LETTERS[own.dtype.name]
            addresses = (ctypes.c_void_p * len(values))(*(own.ctypes.data for own in values))
            fault = self.library[f"launch_{name}"]((ctypes.c_uint * 4)(*sizes, *block), types.encode(), addresses)
            assert not fault, f"{name}: {['', f'wrong argument types {types}', 'a divergent barrier'][fault]}"
            assert all((own.memory[:FENCE] & own.memory[-FENCE:] == 255).all() for own in arrays), f"{name} overran"

        return launch
