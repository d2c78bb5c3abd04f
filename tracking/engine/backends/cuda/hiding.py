"""The launch code for the room's kernels."""

from typing import Any

import numpy as np

from ...arrays import Array
from ..hiding import MOTIONS, Hiding, Occluder
from .device import DeviceArray, device


class CudaHiding(Hiding):
    def __init__(self, wall: Array, disparities: Array, side: int) -> None:
        super().__init__(wall, disparities, side)
        self._device = gpu = device()
        self._threads = self.wall.shape[1], len(disparities)
        self._layers = gpu.upload(wall, np.float32), self._threads[0], gpu.upload(disparities, np.float32), side
        self._maps: tuple[Array, DeviceArray] | None = None  # a room stays on the device while it is tracked in

    def cells(self, occluder: Occluder, ambient: float) -> Array:
        out = self._device.zeros((self.side**2, *self._threads[::-1]), np.float32)
        self._device.launch("hidden_cells", self._threads, *self._arguments(occluder, ambient), out)
        return self._device.download(out)

    def light(self, occluder: Occluder, ambient: float, maps: Array) -> Array:
        gpu = self._device
        points, layers = self._threads
        if self._maps is None or self._maps[0] is not maps:
            self._maps = maps, gpu.upload(maps, np.float32)
        out = gpu.zeros((layers, 2, 1 + MOTIONS, points), np.float32)
        gpu.launch("hidden_light", self._threads, *self._arguments(occluder, ambient), self._maps[1], out)
        sums = gpu.download(out).astype(np.float64)
        return np.array([sums[:, 0].sum(axis=0), sums[0, 1]])

    def _arguments(self, occluder: Occluder, ambient: float) -> tuple[Any, ...]:
        frame = np.concatenate([occluder.window, occluder.origin, occluder.plane])
        parts = occluder.patches, occluder.seen, frame, occluder.silhouette
        patches, *others = (self._device.upload(part, np.float32) for part in parts)
        count = occluder.patches.shape[1]
        shape = occluder.silhouette.shape
        return patches, count, *others, *shape, *self._layers, np.float32(ambient)
