"""Attaching ground truth to a run that has ended, and taking it back. The poses themselves are never touched."""

from hashlib import sha256
from typing import IO, Any

import numpy as np
from django.core.files.storage import default_storage

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.formats import limits
from tracking.formats.stored import truth_table_bytes
from tracking.formats.text import decode, read_bytes, reading
from tracking.formats.trajectories import poses_at, trajectory_of
from tracking.formats.truth import Listed, by_frame, check_positions, doubts_about, parse_listed
from tracking.models import Run, files
from tracking.models.runs import PAGE, with_truth
from tracking.pipeline.summary import Summary
from tracking.progress import Through, batches, quietly

DOUBT = "The attached truth, "


def attach(run: Run, file: IO[bytes], name: str, offset: float, index: int, through: Through = quietly) -> None:
    """A table by frame, or the trajectory of one object by time. What is doubted joins the run's warnings.

    The run changes in one step at the very end, so it has either its old truth or the whole of the new.
    """
    with reading(name):
        listed = parse_listed(decode(read_bytes(file, limits.TABLE_BYTES)))
        is_by_time = not listed.by_frame or (listed.has_own_clock and run.poses.exclude(time=None).exists())
        table = _from_trajectory(run, listed, offset, index) if is_by_time else _from_table(run, listed)
    summary = _summary(run, table, through)
    stored = truth_table_bytes(table)
    file_name = files.put(f"{run.folder}/truth-{sha256(stored).hexdigest()[:16]}.npz", stored)
    truth = {"file": file_name, "name": name[-255:], "warnings": [f"{DOUBT}{name}: {text}" for text in listed.warnings]}
    _store(run, [*_attached(run), truth], summary)


def take_back(run: Run, file_name: str, through: Through = quietly) -> None:
    """The run gets the truth that it had before this file. If that is no longer its truth, it is done already."""
    if run.truth_file.name != file_name:
        return
    truths = _attached(run)[:-1]
    as_before = Run(pk=run.pk, pairs=run.pairs, truth_file=truths[-1]["file"] if truths else "")
    _store(run, truths, _summary(as_before, None, through))
    default_storage.delete(file_name)


def _attached(run: Run) -> list[dict[str, Any]]:
    """All that has been attached, oldest first."""
    if not run.truth_file:
        return []
    warnings = [text for text in run.warnings if text.startswith(DOUBT)]
    return [*run.earlier_truths, {"file": run.truth_file.name, "name": run.truth_name, "warnings": warnings}]


def _store(run: Run, truths: list[dict[str, Any]], summary: Summary) -> None:
    present = truths[-1] if truths else {"file": "", "name": "", "warnings": []}
    Run.objects.filter(pk=run.pk).update(
        truth_file=present["file"],
        truth_name=present["name"],
        earlier_truths=truths[:-1],
        summary=summary.as_dict(),
        warnings=[*(text for text in run.warnings if not text.startswith(DOUBT)), *present["warnings"]],
    )


def _summary(run: Run, table: Array | None, through: Through) -> Summary:
    """Against the table, or else against the truth that the run has."""
    summary = Summary()
    for frames in batches(through, "Comparing frames with the truth", run.pairs, PAGE):
        rows = run.rows(frames.start, len(frames))
        summary.add_rows(rows if table is None else with_truth(rows, table))
    return summary


def _blank(run: Run) -> Array:
    return np.full((run.pairs, len(run.object_names), 6), np.nan)


def _from_table(run: Run, listed: Listed) -> Array:
    table, truth = _blank(run), by_frame(listed)
    listed.warnings += doubts_about(truth, run.inputs.geometry)
    for (frame, index), pose in truth.items():
        if index >= len(run.object_names):
            raise InputError(
                f"It names object {index}, but the run's objects count from 0 to {len(run.object_names) - 1}."
            )
        if frame < run.pairs:  # a run that was stopped has fewer
            table[frame, index] = pose
    if np.isnan(table).all():
        raise InputError(f"It names none of the run's frames, which go from 0 to {run.pairs - 1}.")
    return table


def _from_trajectory(run: Run, listed: Listed, offset: float, index: int) -> Array:
    if index >= len(run.object_names):
        raise InputError(f"The run's objects end at {len(run.object_names) - 1}.")
    trajectory, table = trajectory_of(listed, index), _blank(run)
    stamps = run.poses.filter(object=index, frame__lt=run.pairs).order_by("frame").values_list("frame", "time")
    times = np.array([frame if time is None else time for frame, time in stamps], float)
    trajectory[:, 0] -= offset
    if np.isnan(own := poses_at(trajectory, times)).all():
        raise InputError(
            f"It spans {trajectory[0, 0]:g} to {trajectory[-1, 0]:g} after the offset, and the run {times[0]:g} to "
            f"{times[-1]:g}: give the time on its clock at the run's first pair."
        )
    listed.warnings += check_positions(own[~np.isnan(own[:, 0]), :3], run.inputs.geometry)
    if run.truth_file and len(run.object_names) > 1:  # the other objects keep theirs
        table = run.truth_table.copy()
    table[:, index] = own
    return table
