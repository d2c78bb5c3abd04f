"""Finding a recording's files by name, and noticing those that were meant to be found."""

import zipfile
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path

from tracking.engine import InputError

from ..stacks import ENDINGS, STACKS, stem_of
from ..stacks.foreign import FOREIGN_ENDINGS, complaint_about
from ..stacks.series import files_under
from ..text import some_are
from ..zips import is_litter

# Notepad adds its own ending, which Windows then hides.
SCENE_NAMES = ("scene.toml", "scene.toml.txt")
TRUTH_NAMES = ("truth.csv", "truth.tsv", "truth.txt", "truth.csv.txt", "truth.tum")
PULSE_NAMES = ("pulse.csv", "pulse.tsv", "pulse.txt", "pulse.csv.txt")
REFERENCE_NAMES = ("reference", "references")
NICKNAMES = dict.fromkeys(("bg", "bkg", "bgd", "bkgd", "empty", "emptyroom", "noobject"), "background")
PICTURES = (".png", ".bmp", ".gif", ".jpeg", ".jpg", ".webp", ".heic")  # alone, one is a photo or a silhouette
MOST_NAMED = 8


def find_file(folder: Path, names: tuple[str, ...]) -> Path | None:
    """The first of `names` that is there, in any letter case."""
    for name in names:
        found = sorted(path for path in folder.iterdir() if path.name.lower() == name)
        if len(found) > 1:
            raise InputError(f"The recording has both {found[0].name} and {found[1].name}: keep only one.")
        if found:
            return found[0]
    return None


def resembled_stack(name: str) -> str | None:
    """`background` for `backgrund.tif`, `bg.tif` and `background (1).tif`."""
    letters = "".join(filter(str.isalpha, stem_of(name)))
    starting = (stem for stem in STACKS if letters.startswith(stem))
    return (
        NICKNAMES.get(letters) or next(starting, None) or next(iter(get_close_matches(letters, STACKS, 1, 0.8)), None)
    )


def overlooked(folder: Path, used: Mapping[str, list[str]]) -> list[str]:
    """A warning for each file that looks like a part of the recording, and that no stack has `used`."""
    taken = {name for names in used.values() for name in names}
    paths = sorted(own for own in folder.iterdir() if not is_litter(own.name) and own.name not in taken)
    hints: dict[str, list[str]] = {}
    for path in paths:
        if hint := _hint(path, used):
            hints.setdefault(hint, []).append(path.name)
    pictures = [own.name for own in paths if own.suffix.lower() in PICTURES and not resembled_stack(own.name)]
    if len(pictures) > MOST_NAMED:
        hints["If they are frames, move them to the others."] = pictures
    return [f"{some_are(names)} not used. {hint}" for hint, names in hints.items()][:MOST_NAMED]


def unread_stack(folder: Path, stem: str) -> Iterator[str]:
    """A complaint about each file that is named as that stack, but is of a format that is not read."""
    for path in sorted(own for own in folder.iterdir() if own.is_file() and stem_of(own.name) == stem):
        if complaint := complaint_about(path.name):
            yield f"{path.name}: {complaint}"


def _hint(path: Path, found: Mapping[str, list[str]]) -> str:
    name, ending, stem = path.name.lower(), path.suffix.lower(), resembled_stack(path.name)
    if "truth" in name and name not in TRUTH_NAMES and not find_file(path.parent, TRUTH_NAMES):
        return "If it has the known poses, save them as truth.csv."
    if name.startswith(("pulse", "irf")) and not find_file(path.parent, PULSE_NAMES):
        return "If it is a time-resolved instrument's response, save it as pulse.csv."
    is_named_so = stem and (ending in PICTURES or (stem_of(name) == stem and not found[stem]))
    if not (is_named_so or _holds_frames(path)):
        return ""
    if stem and found[stem]:
        return f"Only {some_are(found[stem])} read as the {stem}."
    if complaint := complaint_about(name):
        return complaint
    if stem and (path.is_dir() or ending in ENDINGS):
        return f"If it is the {stem}, name it {stem}{ending}."
    if stem:
        return f"If it is the {stem}, save it as {stem}.tif."
    return "If it belongs to the recording, name it frames, background, flat, dark or mask."


def _holds_frames(path: Path) -> bool:
    endings = (*ENDINGS, *FOREIGN_ENDINGS)
    if path.is_dir():  # one with a scene is a recording of its own
        inside = (own for own in files_under(path) if not is_litter(own.name) and own.name.lower().endswith(endings))
        return not find_file(path, SCENE_NAMES) and not all(map(_is_ours, inside))
    return path.suffix.lower() in endings and path.suffix.lower() not in PICTURES and not _is_ours(path)


def _is_ours(path: Path) -> bool:
    """A saved room, or a part of an export."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "format.npy" in archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False
