"""Finding a recording's files by name, and noticing those that were meant to be found."""

from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path

from tracking.engine import InputError

from ..stacks import ENDINGS, find_stack, stem_of
from ..zips import is_litter

STACKS = ("frames", "background", "flat", "dark", "mask")
# Notepad adds its own ending, which Windows then hides.
SCENE_NAMES = ("scene.toml", "scene.toml.txt")
TRUTH_NAMES = ("truth.csv", "truth.tsv", "truth.txt", "truth.csv.txt")
PULSE_NAMES = ("pulse.csv", "pulse.tsv", "pulse.txt", "pulse.csv.txt")
REFERENCE_NAMES = ("reference", "references")
NICKNAMES = {"bg": "background", "bkg": "background"}
OTHER_IMAGES = (".bmp", ".gif", ".jpeg", ".jpg")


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


def overlooked(folder: Path) -> Iterator[str]:
    """A warning for each file that looks like a part which the recording lacks, or like a rival to one."""
    used = {stem: find_stack(folder, stem) for stem in STACKS}
    for path in sorted(own for own in folder.iterdir() if not is_litter(own.name) and own not in used.values()):
        ending, stem = path.suffix.lower(), resembled_stack(path.name)
        if stem and (own := used[stem]) and stem_of(path.name) == stem and ending in ENDINGS:
            yield f"{path.name} is not used, as there is {own.name}."
        elif stem and not used[stem] and (path.is_dir() or ending in ENDINGS):
            yield f"{path.name} is not used. If it is the {stem}, name it {stem}{ending}."
        elif stem and not used[stem] and ending in OTHER_IMAGES:
            yield f"{path.name} is not used. If it is the {stem}, save it as {stem}.tif or {stem}.png."
        elif "truth" in path.name.lower() and not find_file(folder, TRUTH_NAMES):
            yield f"{path.name} is not used. If it has the known poses, save them as truth.csv."
        elif path.name.lower().startswith(("pulse", "irf")) and not find_file(folder, PULSE_NAMES):
            yield f"{path.name} is not used. If it is a time-resolved instrument's response, save it as pulse.csv."
