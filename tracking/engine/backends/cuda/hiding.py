"""The launch code for the room's kernels. Each launch takes many occluders, such as those of all keyframes."""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ..hiding import MOTIONS, Hiding, Occluder
from .device import DeviceArray, device

MOST_CELL_BYTES = 2**27  # on the device at once


class CudaHiding(Hiding):
    takes_batches = True

    def __init__(self, wall: Array, disparities: Array, side: int) -> None:
        super().__init__(wall, disparities, side)
        self._device = gpu = device()
        self._points = self.wall.shape[1]
        self._layers = gpu.upload(wall, np.float32), self._points, gpu.upload(disparities, np.float32), side
        self._maps: tuple[Array, DeviceArray] | None = None  # a room stays on the device while it is tracked in
        self._modes: DeviceArray | None = None

    def cells(self, occluder: Occluder, ambient: float) -> Array:
        return self._device.download(self._cells([occluder], ambient)).reshape(self.side**2, -1, self._points)

    def light(self, occluder: Occluder, ambient: float, maps: Array) -> Array:
        return self.lights([occluder], ambient, maps)[0]

    def lights(self, occluders: Sequence[Occluder], ambient: float, maps: Array) -> Array:
        gpu = self._device
        if self._maps is None or self._maps[0] is not maps:
            self._maps = maps, gpu.upload(maps, np.float32)
        out = gpu.zeros((len(occluders), len(self.disparities), 2, 1 + MOTIONS, self._points), np.float32)
        self._launch("hidden_light", occluders, ambient, self._maps[1], out)
        sums = gpu.download(out).astype(np.float64)
        return np.stack([sums[:, :, 0].sum(axis=1), sums[:, 0, 1]], axis=1)

    def by_modes(self, occluders: Sequence[Occluder], ambient: float, modes: Callable[[], Array]) -> Array:
        gpu = self._device
        if self._modes is None:
            self._modes = gpu.upload(modes(), np.float32)
        at_once = max(MOST_CELL_BYTES // (4 * self._modes.shape[0] * self._points), 1)
        batches = (occluders[first : first + at_once] for first in range(0, len(occluders), at_once))
        return np.concatenate([gpu.products(self._modes, self._cells(batch, ambient)) for batch in batches])

    def _cells(self, occluders: Sequence[Occluder], ambient: float) -> DeviceArray:
        out = self._device.zeros((len(occluders), self.side**2 * len(self.disparities), self._points), np.float32)
        self._launch("hidden_cells", occluders, ambient, out)
        return out

    def _launch(self, kernel: str, occluders: Sequence[Occluder], ambient: float, *more: DeviceArray) -> None:
        gpu = self._device
        packed = list(map(_packed, occluders))
        starts = np.cumsum([0, *map(len, packed[:-1])])
        sizes = [(occluder.patches.shape[1], *occluder.silhouette.shape) for occluder in occluders]
        arguments = gpu.upload(np.concatenate(packed), np.float32), gpu.upload(np.c_[starts, sizes], np.int32)
        threads = self._points, len(self.disparities), len(occluders)
        gpu.launch(kernel, threads, *arguments, *self._layers, np.float32(ambient), *more)


def _packed(occluder: Occluder) -> Array:
    """As `Occluder` in hide.cu reads it."""
    parts = occluder.patches[:7], occluder.seen, occluder.window, occluder.origin, occluder.plane, occluder.silhouette
    return np.concatenate([part.ravel() for part in parts])
