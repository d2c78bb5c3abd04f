"""The reader for each kind of file."""

from collections.abc import Callable
from pathlib import PurePath
from typing import IO

from tracking.engine import InputError

from .base import Stack, Wanted
from .fits import SIGNATURE as FITS_SIGNATURE
from .fits import open_fits
from .foreign import complaint_about
from .hdf5 import open_hdf5
from .images import PNG, SingleImage
from .matlab import open_matlab
from .npy import open_npy, open_npz
from .pages import open_image_histograms, open_tiff, open_tiff_histograms
from .video import VideoStack

Reader = Callable[[IO[bytes], str, Wanted], Stack]

TIFF_ENDINGS = (".tif", ".tiff", ".btf")
IMAGE_ENDINGS = (*TIFF_ENDINGS, ".png", ".pgm")
ARRAY_READERS: dict[str, Reader] = {
    ".npy": open_npy,
    ".npz": open_npz,
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".nxs", ".nx5"), open_hdf5),
    **dict.fromkeys((".fits", ".fit", ".fts", ".fz"), open_fits),
    ".mat": open_matlab,
}
READERS: dict[str, Reader] = {
    **dict.fromkeys(TIFF_ENDINGS, open_tiff),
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
KINDS = "TIFF, PNG, PGM, FITS, NumPy, HDF5, MATLAB or video"
# A file that starts so is read by that ending, whatever its own is.
SIGNATURES = {
    **dict.fromkeys((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), ".tif"),
    **{PNG: ".png", b"\x93NUMPY": ".npy", b"PK\3\4": ".npz", b"\x89HDF": ".h5", b"MATLAB 5": ".mat"},
    FITS_SIGNATURE: ".fits",
}


def open_file(file: IO[bytes], name: str, wanted: Wanted) -> Stack:
    """The stack takes the file over, and closes it."""
    try:
        ending = _true_ending(file, name)
        if not (reader := (READERS if wanted.zones is None else HISTOGRAM_READERS).get(ending)):
            raise InputError("A video cannot hold histograms: save them as a NumPy, MATLAB, HDF5 or TIFF file.")
        stack = reader(file, name, wanted)
    except BaseException:
        file.close()
        raise
    stack.resources.callback(file.close)
    return stack


def _true_ending(file: IO[bytes], name: str) -> str:
    start, ending = file.read(32), PurePath(name).suffix.lower()
    file.seek(0)
    if complaint := complaint_about(name, start):
        raise InputError(complaint)
    if ending not in READERS:
        raise InputError(f"Its ending is not that of a {KINDS} file: save the frames as one of those.")
    found = next((own for signature, own in SIGNATURES.items() if start.startswith(signature)), ending)
    return ending if (ending, found) == (".mat", ".h5") else found
