"""Attaching ground truth to a run that has ended: at once, or as a job."""

from typing import Any

from pydantic import Field

from tracking.engine import InputError
from tracking.formats import limits
from tracking.formats.text import read_bytes, reading
from tracking.models import Chore, Role, Run, files
from tracking.workers.truth import attach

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
    attach(run := _ready(user, pk, order), upload.file, upload.name, order.offset, order.object)
    run.refresh_from_db()
    return run


def queue_truth(user: Any, pk: int, order: TruthIn, upload: Upload) -> Chore:
    chore = Chore.draft(Chore.Kind.TRUTH, run := _ready(user, pk, order))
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


def _ready(user: Any, pk: int, order: TruthIn) -> Run:
    run = load(user, Run, pk, Role.OPERATOR)
    FROM_ZERO.check("object", order.object)
    if run.is_active or not run.pairs:
        raise InputError("Truth can be attached only to a run that has ended with some poses.")
    if busy := run.chores.active().first():
        raise InputError(f"Truth is being attached to it already, by job {busy.pk}: wait, or stop that from Home.")
    return run
