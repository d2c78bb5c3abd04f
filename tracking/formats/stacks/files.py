"""The reader for each kind of file."""

from collections.abc import Callable
from pathlib import PurePath
from typing import IO

from tracking.engine import InputError

from .base import Stack, Wanted
from .hdf5 import open_hdf5
from .images import SingleImage
from .matlab import open_matlab
from .npy import open_npy, open_npz
from .pages import open_image_histograms, open_tiff_histograms
from .tiff import TiffStack
from .video import VideoStack

Reader = Callable[[IO[bytes], str, Wanted], Stack]

TIFF_ENDINGS = (".tif", ".tiff", ".btf")
IMAGE_ENDINGS = (*TIFF_ENDINGS, ".png", ".pgm")
ARRAY_READERS: dict[str, Reader] = {
    ".npy": open_npy,
    ".npz": open_npz,
    **dict.fromkeys((".h5", ".hdf5"), open_hdf5),
    ".mat": open_matlab,
}
READERS: dict[str, Reader] = {
    **dict.fromkeys(TIFF_ENDINGS, lambda file, name, _: TiffStack(file, name)),
    **dict.fromkeys((".png", ".pgm"), lambda file, name, _: SingleImage(file, name)),
    **ARRAY_READERS,
    **dict.fromkeys((".avi", ".mkv", ".mov", ".mp4", ".webm"), lambda file, name, _: VideoStack(file, name)),
}
HISTOGRAM_READERS: dict[str, Reader] = {
    **dict.fromkeys(TIFF_ENDINGS, open_tiff_histograms),
    **dict.fromkeys((".png", ".pgm"), open_image_histograms),
    **ARRAY_READERS,
}
FILE_ENDINGS = tuple(READERS)
KINDS = "TIFF, PNG, PGM, NumPy, HDF5, MATLAB or video"


def open_file(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    """The stack takes the file over, and closes it."""
    try:
        if (ending := PurePath(name).suffix.lower()) not in READERS:
            raise InputError(f"Its ending is not that of a {KINDS} file: save the frames as one of those.")
        if not (reader := (READERS if wanted.zones is None else HISTOGRAM_READERS).get(ending)):
            raise InputError("A video cannot hold histograms: save them as a NumPy, MATLAB, HDF5 or TIFF file.")
        stack = reader(file, name, wanted)
    except BaseException:
        file.close()
        raise
    stack.resources.callback(file.close)
    return stack
