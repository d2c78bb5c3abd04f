"""Attaching ground truth to a run that has ended, and taking it back: at once, or as a job."""

from typing import Any

from pydantic import Field

from tracking.engine import InputError
from tracking.formats import limits
from tracking.formats.text import read_bytes, reading
from tracking.models import Chore, Role, Run, files
from tracking.workers.truth import attach, take_back

from .access import load
from .queues import start
from .validation import FROM_ZERO, In, Upload


class TruthIn(In):
    offset: float = Field(0, description="For a TUM trajectory: its clock at the run's first pair")
    object: int = 0


def attach_truth(user: Any, pk: int, order: TruthIn, upload: Upload) -> Run | Chore:
    """A short run has it at once. For a long one it is a job."""
    is_long = load(user, Run, pk, Role.OPERATOR).is_long
    return queue_truth(user, pk, order, upload) if is_long else attach_truth_now(user, pk, order, upload)


def attach_truth_now(user: Any, pk: int, order: TruthIn, upload: Upload) -> Run:
    attach(run := _ready(user, pk, order.object), upload.file, upload.name, order.offset, order.object)
    run.refresh_from_db()
    return run


def queue_truth(user: Any, pk: int, order: TruthIn, upload: Upload) -> Chore:
    chore = Chore.draft(Chore.Kind.TRUTH, run := _ready(user, pk, order.object))
    chore.amend(options={"name": upload.name, "offset": order.offset, "index": order.object})
    with reading(upload.name):
        content = read_bytes(upload.file, limits.TABLE_BYTES)
    for cancelled in run.chores.exclude(file=""):
        cancelled.drop_upload()
    chore.file = files.put(f"{run.folder}/truth-upload", content)
    try:
        return start(user, chore)
    except InputError:
        chore.drop_upload()
        raise


def take_back_truth(user: Any, pk: int, shown: str | None = None, wait: bool = False) -> Run | Chore:
    """For a long run it is a job, unless the caller will `wait`. `shown` is the stored file that the user saw."""
    run = _ready(user, pk)
    if not (file_name := run.truth_file.name):
        raise InputError("No truth is attached to this run.")
    if shown not in (None, file_name):
        raise InputError(f"The run's truth has changed meanwhile, and is now {run.truth_name}. Nothing was taken back.")
    if run.is_long and not wait:
        return start(user, Chore.draft(Chore.Kind.TAKE_BACK, run).amend(options={"file": file_name}))
    take_back(run, file_name)
    run.refresh_from_db()
    return run


def _ready(user: Any, pk: int, index: int = 0) -> Run:
    run = load(user, Run, pk, Role.OPERATOR)
    FROM_ZERO.check("object", index)
    if run.is_active or not run.pairs:
        raise InputError("Truth can be attached only to a run that has ended with some poses.")
    if busy := run.chores.active().first():
        raise InputError(
            f"Truth is being attached to it already, or taken back, by job {busy.pk}: wait, or stop that from Home."
        )
    return run
