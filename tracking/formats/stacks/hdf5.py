"""HDF5 files, which MATLAB also writes from its version 7.3."""

import io
from contextlib import ExitStack
from math import prod
from typing import IO, Any

from tracking.engine import InputError

from .. import limits
from ..text import decoding
from .arrays import open_variables
from .base import Stack, Wanted
from .variables import Variable

CHUNK_CACHE_BYTES, CHUNK_SLOTS = 128 << 20, 100_003
MOST_CHUNK_BYTES = 8 * limits.PIXELS
LARGE_BYTES, BEST_COMPRESSION = 10**9, 2000
ELSEWHERE = "Its data lie in other files, which are not followed: copy the frames into this one."


class _Uncut(io.RawIOBase):
    """HDF5 refuses a whole file that is shorter than it should be. This one fails only where bytes are missing."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._position = file, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, limits.UNPACKED_BYTES)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._position)
        if len(data := self._file.read(len(buffer))) < len(buffer):
            raise OSError("cut off")
        memoryview(buffer)[:] = data
        self._position += len(data)
        return len(data)


def open_hdf5(file: IO[bytes], name: str, wanted: Wanted, from_matlab: bool = False) -> Stack:
    import h5py  # slow to import

    with decoding("It is not a readable HDF5 file"), ExitStack() as resources:
        access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        access.set_fileobj_driver(h5py.h5fd.fileobj_driver, _Uncut(file))
        access.set_sieve_buf_size(0)  # or it would read ahead, past a cut
        access.set_cache(0, CHUNK_SLOTS, CHUNK_CACHE_BYTES, 0.75)
        root = resources.enter_context(h5py.File(h5py.h5f.open(b"frames", h5py.h5f.ACC_RDONLY, fapl=access)))
        links: dict[str, Any] = {}
        root.visititems_links(links.__setitem__)
        datasets = {
            key: own
            for key, link in links.items()
            if isinstance(link, h5py.HardLink) and isinstance(own := root[key], h5py.Dataset)
        }
        elsewhere = [key for key, own in datasets.items() if own.is_virtual or own.external]
        if elsewhere or any(isinstance(link, h5py.ExternalLink) for link in links.values()):
            raise InputError(ELSEWHERE)
        for own in datasets.values():
            size = prod(own.chunks or ()) * own.dtype.itemsize
            limits.check_bytes(size, MOST_CHUNK_BYTES, "save it with a chunk for each frame", "has chunks of")
        # An array that was never written reads as zeros, however large it claims to be.
        written = {key: own for key, own in datasets.items() if _is_written(own)}
        variables = {key: Variable(own, from_matlab, from_matlab) for key, own in written.items()}
        stack = open_variables(name, variables, wanted)
        stack.resources.enter_context(resources.pop_all())
        return stack


def _is_written(dataset: Any) -> bool:
    size = prod(dataset.shape or ()) * dataset.dtype.itemsize
    try:
        stored = dataset.id.get_storage_size()
    except (OSError, RuntimeError):  # its index is cut off
        return True
    return bool(stored) and (size < LARGE_BYTES or size < BEST_COMPRESSION * stored)
