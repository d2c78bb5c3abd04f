"""HDF5 files: plain ones, NeXus, and MATLAB's from its version 7.3."""

import io
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import lru_cache
from math import prod
from posixpath import basename, dirname, join, normpath
from typing import IO, Any

from tracking.engine import InputError
from tracking.engine.arrays import Array

from .. import limits
from ..text import decoding, reading, some
from .base import Stack, Wanted
from .choice import open_variables
from .variables import Stored, Variable
from .virtual import VirtualDataset

CHUNK_CACHE_BYTES, CHUNK_SLOTS = 128 << 20, 100_003
MOST_CHUNK_BYTES = 8 * limits.PIXELS
LARGE_BYTES, BEST_COMPRESSION = 10**9, 2000
ELSEWHERE = "Its data lie in other files, which are not followed unless they are all beside it: copy the frames in."
OWN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}  # HDF5's, and h5py's LZF
# Those that lose nothing. Some of hdf5plugin's others crash on a bad chunk, or return what it never held.
BLOSC, BLOSC_PARAMETERS = 32001, 4
PLUG_INS = {307: "bzip2", BLOSC: "Blosc", 32004: "LZ4", 32008: "bitshuffle", 32015: "Zstandard", 32026: "Blosc2"}
REPACK = "save it with gzip, or convert it with h5repack -f GZIP=4"
MATLAB_STORE, DEEPEST = "#refs#", 8  # where cells and arrays of structs keep their contents, and how far they nest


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


class _Dataset:
    """Open only while it is read, since each open one has its own cache, and there can be one for each frame."""

    def __init__(self, file: "_File", path: str, dataset: Any) -> None:
        self._file, self._path, self.shape, self.dtype = file, path, dataset.shape, dataset.dtype

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        return self._file.readable(self._path)[key]


class _File:
    """One file's datasets by all their names. HDF5 itself is never asked to follow a soft or an external link."""

    def __init__(self, file: IO[bytes], resources: ExitStack) -> None:
        import h5py  # slow to import

        access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        access.set_fileobj_driver(h5py.h5fd.fileobj_driver, _Uncut(file))
        access.set_sieve_buf_size(0)  # or it would read ahead, past a cut
        access.set_cache(0, CHUNK_SLOTS, CHUNK_CACHE_BYTES, 0.75)
        self._root = resources.enter_context(h5py.File(h5py.h5f.open(b"frames", h5py.h5f.ACC_RDONLY, fapl=access)))
        self.readable = lru_cache(2)(self._checked)
        links: dict[str, Any] = {}
        self._root.visititems_links(links.__setitem__)
        self.external = {key: own for key, own in links.items() if isinstance(own, h5py.ExternalLink)}
        self.elsewhere, self.signals, self.datasets = list[str](), set[str](), dict[str, _Dataset]()
        self.virtual: dict[str, Any] = {}
        self._cells: list[str] = []
        self._paths: dict[int, str] = {}  # the first name of each thing, by its address
        for key in (key for key, link in links.items() if isinstance(link, h5py.HardLink)):
            self._add(key, self._root[key], h5py)
        for key, link in links.items():
            if isinstance(link, h5py.SoftLink):
                self.datasets |= dict(self.under(normpath(join("/", dirname(key), link.path)), key))

    def under(self, path: str, name: str) -> list[tuple[str, _Dataset]]:
        """The dataset at `path`, or those in that group, as they are called by way of a link `name`."""
        if (path := path.strip("/")) in self.datasets:
            return [(name, self.datasets[path])]
        start = f"{path}/" if path else ""
        return [
            (join(name, key.removeprefix(start)), own) for key, own in self.datasets.items() if key.startswith(start)
        ]

    def as_in_matlab(self) -> dict[str, _Dataset]:
        """With the contents of cells named by their numbers."""
        found = {key: own for key, own in self.datasets.items() if not key.startswith(MATLAB_STORE)}
        stored = defaultdict(list)
        for key in (own for own in (*self.datasets, *self._cells) if own.startswith(MATLAB_STORE)):
            stored["/".join(key.split("/")[:2])].append(key)

        def contents(path: str, name: str, depth: int) -> Iterator[tuple[str, _Dataset]]:
            if path in self.datasets:
                yield name, self.datasets[path]
            for number, reference in enumerate(
                self._root[path][()].ravel() if depth and path not in self.datasets else (), 1
            ):
                target = self._paths.get(_address(self._root[reference]), "") if reference else ""
                for key in stored.pop(target, []):
                    yield from contents(key, f"{name}/{number}{key.removeprefix(target)}", depth - 1)

        for key in (own for own in self._cells if not own.startswith(MATLAB_STORE)):
            found |= dict(contents(key, key, DEEPEST))
        return found

    def _add(self, key: str, own: Any, h5py: Any) -> None:
        first = self._paths.setdefault(_address(own), key)
        if not isinstance(own, h5py.Dataset):
            if isinstance(signal := own.attrs.get("signal"), str | bytes):  # NeXus names a group's main array
                self.signals.add(join(key, signal if isinstance(signal, str) else signal.decode(errors="replace")))
        elif first in self.datasets:
            self.datasets[key] = self.datasets[first]
        elif own.is_virtual or own.external:
            self.elsewhere.append(key)
            self.virtual |= {key: own} if own.is_virtual else {}
        elif h5py.check_ref_dtype(own.dtype) is h5py.Reference:
            self._cells += [key] if own.shape and own.size <= limits.ARCHIVE_ENTRIES else []
        elif _is_written(own):  # one that never was reads as zeros, however large it claims to be
            self.datasets[key] = _Dataset(self, key, own)

    def _checked(self, path: str) -> Any:
        dataset = self._root[path]
        size = prod(dataset.chunks or ()) * dataset.dtype.itemsize
        limits.check_bytes(size, MOST_CHUNK_BYTES, "save it with a chunk for each frame", "has chunks of")
        settings = dataset.id.get_create_plist()
        for number, _, parameters, _ in map(settings.get_filter, range(settings.get_nfilters())):
            if number in OWN_FILTERS:
                continue
            if number not in PLUG_INS:
                raise InputError(f"It is compressed with the HDF5 filter {number}, which is not read: {REPACK}.")
            if number == BLOSC and len(parameters) < BLOSC_PARAMETERS:
                raise InputError("Its Blosc filter lacks the parameters that decoding needs: save it with gzip.")
            import hdf5plugin  # noqa: F401  (it registers the filters)
        return dataset


class _Linked:
    """One file's datasets, with those that it takes from the files beside it."""

    def __init__(self, main: _File, datasets: Mapping[str, Stored], wanted: Wanted, resources: ExitStack) -> None:
        self._main, self._open, self._resources = main, wanted.beside, resources
        self.datasets, self.files, self.unfollowed = dict(datasets), dict[str, _File](), list(main.elsewhere)
        self.obstacle = ELSEWHERE  # why those are not followed
        for key, link in main.external.items():
            found = other.under(link.path, key) if (other := self._beside(link.filename)) else []
            self.datasets |= dict(found)
            self.unfollowed += [] if found else [key]

    def take_virtual_alone(self) -> None:
        """Their parts are no stacks of their own."""
        joined = {own: self._joined(own) for own in set(self._main.virtual.values())}
        self.datasets = {key: found for key, own in self._main.virtual.items() if (found := joined[own])}
        self.unfollowed = [key for key in self.unfollowed if key not in self.datasets]

    def lacks_the_stack(self, stem: str) -> bool:
        is_named = any(key in self._main.signals or basename(key).lower() == stem for key in self.unfollowed)
        has_none = not any(len(own.shape or ()) > 2 for own in self.datasets.values())
        return is_named or (has_none and bool(self.unfollowed))

    def _joined(self, dataset: Any) -> VirtualDataset | None:
        try:
            return VirtualDataset.of(dataset, self._part)
        except InputError as problem:  # another one may be the stack
            self.obstacle = str(problem)
            return None

    def _part(self, name: str, path: str) -> Stored | None:
        known = self.datasets if name == "." else other.datasets if (other := self._beside(name)) else {}
        return known.get(path.strip("/"))

    def _beside(self, name: str) -> _File | None:
        if (name := name.removeprefix("./")) not in self.files and self._open and (other := self._open(name)):
            with reading(name), decoding("It is not a readable HDF5 file"):
                self.files[name] = _File(self._resources.enter_context(other), self._resources)
        return self.files.get(name)


def open_hdf5(file: IO[bytes], name: str, wanted: Wanted, from_matlab: bool = False) -> Stack:
    with decoding("It is not a readable HDF5 file"), ExitStack() as resources:
        main = _File(file, resources)
        linked = _Linked(main, main.as_in_matlab() if from_matlab else main.datasets, wanted, resources)
        if linked.lacks_the_stack(wanted.stem):
            linked.take_virtual_alone()
        if linked.lacks_the_stack(wanted.stem):
            raise InputError(linked.obstacle)
        stack = open_variables(name, _once_each(linked.datasets, main.signals, wanted, from_matlab), wanted)
        stack.resources.enter_context(resources.pop_all())
        stack.linked = list(linked.files)
        if linked.unfollowed:
            stack.warn(f"Its entry {some(linked.unfollowed)} lies in another file, and is not used.")
        return stack


def _once_each(datasets: dict[str, Stored], signals: set[str], wanted: Wanted, matlab: bool) -> dict[str, Variable]:
    """NeXus links one array into several groups. It goes by the name that says the most."""
    names = defaultdict(list)
    for key, own in datasets.items():
        names[own].append(key)
    variables = {}
    for own, keys in names.items():
        key = min(keys, key=lambda key: (basename(key).lower() != wanted.stem, key not in signals))
        variables[key] = Variable(own, matlab, matlab, is_signal=not signals.isdisjoint(keys))
    return variables


def _address(thing: Any) -> int:
    return hash(thing.id)  # h5py makes it from the file's number and the place in it


def _is_written(dataset: Any) -> bool:
    size = prod(dataset.shape or ()) * dataset.dtype.itemsize
    try:
        stored = dataset.id.get_storage_size()
    except (OSError, RuntimeError):  # its index is cut off
        return True
    return bool(stored) and (size < LARGE_BYTES or size < BEST_COMPRESSION * stored)
