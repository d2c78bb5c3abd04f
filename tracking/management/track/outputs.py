"""What `nlos track` writes: the poses, a learned shape, and its summary."""

import csv
from pathlib import Path
from typing import IO, Any

from tracking.engine import InputError, RoomReport, Tracker
from tracking.formats.objects.meshes import ply_bytes
from tracking.formats.poses import COLUMNS, csv_cells
from tracking.formats.recordings import Recording
from tracking.formats.recordings.saved_runs import SAVED_FILES
from tracking.formats.replacing import replace_bytes
from tracking.formats.rooms import room_bytes
from tracking.formats.stacks import STACKS, stem_of
from tracking.pipeline.loop import Result
from tracking.pipeline.objects import describe
from tracking.pipeline.summary import Summary

RECORDING_FILES = ("scene", "truth", "pulse", *STACKS)
NEEDED_FOR_SHAPE = "It needs --unknown-object, and --reference or a time-resolved recording."
OUTPUTS = ("out", "save_shape", "save_room")


class PoseTable:
    def __init__(self, file: IO[str]) -> None:
        self._file = file
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)

    def add(self, result: Result) -> None:
        self._writer.writerows(map(csv_cells, result.rows))
        self._file.flush()  # a reader may be following it


def save_shape(tracker: Tracker, path: Path) -> str:
    """Returns a line about it."""
    if not (tracker.learned and (shape := tracker.learned.shape)):
        why = (tracker.learned and tracker.learned.note) or NEEDED_FOR_SHAPE
        raise InputError(f"No shape was learned, so --save-shape has none. {why}")
    replace_bytes(path, ply_bytes(shape))
    return describe(f"The learned shape, {path}", shape, [])


def check_outputs(options: dict[str, Any]) -> None:
    given = {f"--{name.replace('_', '-')}": Path(options[name]) for name in OUTPUTS if options[name]}
    for flag, path in given.items():
        _check_output(flag, path, options)
    if len({path.resolve() for path in given.values()}) < len(given):
        raise InputError(f"{' and '.join(given)} must name different files.")
    if options["save_shape"] and Path(options["save_shape"]).suffix.lower() != ".ply":
        raise InputError("--save-shape must name a .ply file, which can hold the albedos.")


def _check_output(flag: str, out: Path, options: dict[str, Any]) -> None:
    target = out.resolve()
    if not target.parent.is_dir() or target.is_dir():
        raise InputError(f"{flag} must name a file in a folder that exists, not {out}.")
    folders = [Path(folder).resolve() for folder in (options["folder"], options["reference"]) if folder]
    inputs = [Path(path).resolve() for path in (*options["object"], options["mask"], options["room"], *folders) if path]
    inputs += [folder / name for folder in folders for name in SAVED_FILES if (folder / "run.json").exists()]
    if target in inputs or (target.parent in folders and stem_of(target.name) in RECORDING_FILES):
        raise InputError(f"{flag} would overwrite {out.name}, which is an input: choose another name.")


def report(summary: Summary, tracker: Tracker, recording: Recording, out: Path) -> list[str]:
    figures, settings, word = summary.as_dict(), tracker.settings, recording.frame_word
    lines = [
        f"Wrote {summary.frames} {word}s to {out}: {settings.method} method, {settings.backend} back end, "
        f"background {settings.background}, motion prior {settings.motion_prior}, "
        f"{figures['solve_ms']:.2f} ms a {word}."
    ]
    for status, count in summary.statuses.most_common():
        reason = summary.first_reasons.get(status)
        lines.append(f"  {status}: {count}" + (f" (first because {reason})" if reason else ""))
    if tracker.backend_note:
        lines.append(tracker.backend_note)
    if tracker.room_report:
        lines.append(_room_line(tracker.room_report))
    if tracker.learned and tracker.learned.note:
        lines.append(tracker.learned.note)
    if bias := tracker.bias_report:
        lines.append(
            f"Leave-one-out error at {bias.references} reference poses: {100 * bias.position_error:.2f} cm RMS, "
            f"against {100 * bias.position_error_before:.2f} cm without them."
        )
    if "position_error" in figures:
        turn = "" if figures["angle_error"] is None else f" and {figures['angle_error']:.2f}°"
        lines.append(f"Error against truth.csv: {100 * figures['position_error']:.2f} cm{turn} RMS.")
    return lines


def save_room(tracker: Tracker, path: Path) -> None:
    if tracker.room is None:
        reason = tracker.room_report.reason if tracker.room_report else "there was nothing to learn from"
        raise InputError(f"The poses are written, but no room is saved, because {reason}.")
    replace_bytes(path, room_bytes(tracker.room))


def _room_line(room: RoomReport) -> str:
    if not room.learned:
        return f"The room was not learned, because {room.reason}. The typical room stands in, with wider uncertainties."
    counts = {"keyframes": room.keyframes, "reference poses": room.references}
    line = f"Learned the room from {' and '.join(f'{count} {name}' for name, count in counts.items() if count)}"
    line += f", which cover {room.coverage:.0%} of the volume."
    if room.sigma_before and room.sigma_after:
        line += f" The typical uncertainty went from {100 * room.sigma_before:.1f} to {100 * room.sigma_after:.1f} cm."
    line += f" {room.left_out} bad or empty frames were left out." if room.left_out else ""
    return line + (f" The recording's own frames taught nothing, because {room.reason}." if room.reason else "")
