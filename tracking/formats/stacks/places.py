"""Finding a stack in a recording's folder: one file or folder, its numbered parts, or its on and its off half."""

import re
from pathlib import Path

from tracking.engine import InputError

from ..zips import is_litter
from .files import FILE_ENDINGS, IMAGE_ENDINGS
from .sides import LASER_WORD, laser_labels, lowered

ENDINGS = (*FILE_ENDINGS, ".zip")
PART = r"[-_ .@]*(?:part|pt|file|x)?[-_ ]*([0-9]{1,9})"
SECOND_PART = 2  # the highest number with which the part after an unnumbered one can start


def stem_of(name: str) -> str:
    """`frames` for `Frames.OME.tif` and `frames.fits.gz`."""
    return re.sub(r"\.(ome|fits?|tar)$", "", Path(name.lower()).stem)


def find_stack(folder: Path, stem: str) -> list[Path]:
    """`stem.tif` and its like, or the folder `stem`, in any letter case, with all that belongs to it."""
    paths = sorted(own for own in folder.iterdir() if not is_litter(own.name) and _may_hold_frames(own))
    whole = _preferred([path for path in paths if stem_of(path.name) == stem])
    if len(whole) > 1:
        raise InputError(f"The recording has both {whole[0].name} and {whole[1].name}: keep only one.")
    if stem == "mask":
        return whole
    pattern = re.compile(stem + PART)
    files = (path for path in paths if path.suffix.lower() in FILE_ENDINGS)
    numbers = {path: int(found[1]) for path in files if (found := pattern.fullmatch(stem_of(path.name)))}
    parts = sorted(numbers, key=numbers.__getitem__)
    if whole:
        parts = [path for path in parts if path.suffix.lower() == whole[0].suffix.lower()]
        return whole + (parts if parts and numbers[parts[0]] <= SECOND_PART else [])
    return _halves(paths, stem) or (parts if len(parts := _preferred(parts)) > 1 else [])


def _may_hold_frames(path: Path) -> bool:
    return path.suffix.lower() in ENDINGS or (not path.suffix and path.is_dir())


def _preferred(paths: list[Path]) -> list[Path]:
    """Images come before other formats, which often lie beside them as a copy: a video to show, or the archive.

    A NeXus file comes before the HDF5 file that it links to.
    """
    images = [path for path in paths if path.suffix.lower() in ("", *IMAGE_ENDINGS)]
    return images or [path for path in paths if path.suffix.lower() == ".nxs"] or paths


def _halves(paths: list[Path], stem: str) -> list[Path]:
    """Such as `background_on.tif` and `background_off.tif`. The frames' may be plain `on` and `off`."""
    for wanted in (stem, "") if stem == "frames" else (stem,):
        names = {path: lowered(path.stem).removesuffix(".ome") for path in paths if path.suffix.lower() != ".zip"}
        rest = {path: re.sub("laser|[^a-z]", "", LASER_WORD.sub("", own)) for path, own in names.items()}
        found = _preferred([path for path, own in names.items() if rest[path] == wanted and LASER_WORD.search(own)])
        if laser_labels([names[path] for path in found]):
            return found
    return []
