"""HDF5's virtual datasets, with which a detector's NeXus file gathers the frames of the files beside it.

HDF5 would open those by their paths, and read one that is missing as zeros. So the frames are looked up here.
"""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .. import limits
from .base import MISSING
from .variables import Stored

NOT_WHOLE = "Its virtual dataset is not made of whole frames, as when it crops or tiles them: copy the frames in."


class VirtualDataset:
    def __init__(self, dataset: Any) -> None:
        self.shape, self.dtype = dataset.shape, dataset.dtype
        self._parts: list[Stored] = []
        self._places = np.full((self.shape[0], 2), MISSING, np.int32)  # each frame's part, and its number there

    @classmethod
    def of(cls, dataset: Any, find: Callable[[str, str], Stored | None]) -> Self | None:
        """None if it is no stack, or lacks a part. `find` gives a dataset by its file and path, if that is allowed."""
        if len(dataset.shape) < 3 or not 0 < dataset.shape[0] <= limits.FRAMES:
            return None
        joined, sources = cls(dataset), dataset.id.get_create_plist()
        for index in range(sources.get_virtual_count()):
            if (part := find(sources.get_virtual_filename(index), sources.get_virtual_dsetname(index))) is None:
                return None
            here = _frames_in(sources.get_virtual_vspace(index), joined.shape)
            there = _frames_in(sources.get_virtual_srcspace(index), part.shape)
            if here is None or there is None or len(here) != len(there) or part.shape[1:] != joined.shape[1:]:
                raise InputError(NOT_WHOLE)
            joined._places[here, 0], joined._places[here, 1] = len(joined._parts), there
            joined._parts.append(part)
        return joined if joined._parts else None

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        frames, *within = key or [slice(None)]
        if MISSING in (places := self._places[frames]):
            raise EOFError
        return np.concatenate([self._parts[part][(slice(at, at + 1), *within)] for part, at in places.tolist()])


def _frames_in(space: Any, shape: tuple[int, ...]) -> Array | None:
    """The numbers of those that a selection has, if it has them whole. Several writers may take turns."""
    import h5py  # slow to import

    if space.get_select_type() == h5py.h5s.SEL_ALL:
        return np.arange(shape[0]) if shape and shape[0] <= limits.FRAMES else None
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return None
    start, stride, count, block = space.get_regular_hyperslab()
    sizes = tuple(blocks * size for blocks, size in zip(count, block, strict=True))
    if sizes[1:] != shape[1:] or start[0] + (count[0] - 1) * stride[0] + block[0] > min(shape[0], limits.FRAMES):
        return None
    return (start[0] + stride[0] * np.arange(count[0])[:, None] + np.arange(block[0])).ravel()
