"""What a recording is made of, how it was read, and every doubt: the same for the command, the page and the API."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict

from tracking.engine import Corrections, InputError
from tracking.progress import Through, quietly

from ..objects.meshes import MESH_TYPES
from ..scenes import scene_table
from ..stacks import STACKS, Stack
from ..text import some
from ..zips import is_litter
from . import open_folder, own_references
from .camera import CameraRecording
from .figures import Fact, camera_figures, histogram_figures
from .folder import Recording
from .histograms import HistogramRecording
from .names import PULSE_NAMES, TRUTH_NAMES, find_file
from .saved_runs import SAVED_FILES

FORMAT = 1
MOST_FILES = 40  # of those that are not used


class File(TypedDict):
    name: str
    role: str  # empty if it is not used
    how: str


class Report(TypedDict):
    format: int
    files: list[File]
    pairing: list[Fact]
    signal: list[Fact]
    faults: list[str]  # what stops it from being tracked as it is
    doubts: list[str]
    picture: dict[str, Any] | None


def check(recording: Recording, through: Through = quietly) -> tuple[Report, dict[str, Any]]:
    """Read all of it. Also gives its contents, in figures."""
    scene, faults, corrections, references = recording.scene, list[str](), Corrections(), 0
    with _noting(faults):
        corrections = recording.corrections_despite_faults(with_background=False)
    with _noting(faults):
        corrections = recording.corrections_despite_faults() if recording.has("background") else corrections
    truth = recording.truth_for_report(scene)
    try:
        references = len(own_references(recording).poses) if recording.reference_folder else 0
    except InputError as problem:  # tracking can do without them
        recording.warn(f"{problem} The folder is not used.")
    if isinstance(recording, CameraRecording):
        pairing, signal, picture = camera_figures(recording, corrections.background)
    else:
        assert isinstance(recording, HistogramRecording)
        pairing, signal, picture = histogram_figures(recording, corrections.background, through)
    files = _files(recording, len(truth), references)
    report = Report(
        format=FORMAT,
        files=files,
        pairing=pairing,
        signal=signal,
        faults=list(dict.fromkeys([*recording.faults, *faults])),
        doubts=recording.warnings,
        picture=picture,
    )
    spots, saved = getattr(scene, "spots", 1), recording.saved_run
    return report, ({"spots": spots} if spots > 1 else {}) | {
        "pairs": len(recording),
        "shape": recording.shape,
        "stacks": [stem for stem in STACKS if recording.has(stem)],
        "truth": len(truth),
        "references": references,
        "timed": bool(recording.log.times),
        "settings": saved and saved.settings.as_dict(),
    }


def survey(folder: Path, frames: str) -> dict[str, Any]:
    """All that storing a recording needs of its files, as plain data that can come from another process."""
    with open_folder(folder, frames) as recording:
        report, contents = check(recording)
        contents |= {"picture": report["picture"], "warnings": report["faults"] + report["doubts"]}
        return {
            "contents": contents | {"report": {**report, "picture": None}},
            "table": scene_table(recording.scene),
            "frames": recording.frame_kind,
            "scene_file": recording.scene_file,
        }


def refusal(fault: str) -> Report:
    return Report(format=FORMAT, files=[], pairing=[], signal=[], faults=[fault], doubts=[], picture=None)


@contextmanager
def _noting(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as problem:
        faults.append(str(problem))


def _files(recording: Recording, poses: int, references: int) -> list[File]:
    folder = recording.folder
    files = [File(name=recording.scene_file.name, role="scene", how="")]
    used = {recording.scene_file.name}
    for stem in (own for own in STACKS if recording.has(own)):
        used |= {*(names := recording.files_of(stem))}
        files.append(File(name=some(names), role=stem, how=_how(recording.stacks.get(stem))))
    pulse = find_file(folder, PULSE_NAMES) if isinstance(recording, HistogramRecording) else None
    others = [
        (find_file(folder, TRUTH_NAMES) if poses else None, "truth", f"{poses} poses, only to report errors"),
        (recording.reference_folder if references else None, "reference", f"{references} poses, if it is chosen"),
        (pulse, "pulse", ""),
    ]
    for path in sorted(own for own in folder.iterdir() if not is_litter(own.name)):
        if recording.saved_run and path.name in (*SAVED_FILES, "objects"):
            others.append((path, "exported run", ""))
        elif path.suffix.lower().removeprefix(".") in MESH_TYPES:
            others.append((path, "object", "if it is chosen"))
    files += [File(name=path.name, role=role, how=how) for path, role, how in others if path]
    used |= {own["name"] for own in files}
    rest = sorted(own.name for own in folder.iterdir() if own.name not in used and not is_litter(own.name))
    rest = rest if len(rest) <= MOST_FILES else [some(rest)]
    return files + [File(name=name, role="", how="") for name in rest]


def _how(stack: Stack | None) -> str:
    if stack is None:
        return ""
    words = [f"{len(stack)} frame{'s' * (len(stack) > 1)}"]
    words += [f"from {stack.how}"] * bool(stack.how)
    if len(parts := stack.parts) > 1:
        words.append(f"in {len(parts)} files, from {parts[0]} to {parts[-1]}")
    return " ".join(words)
