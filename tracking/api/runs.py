"""Runs and experiments."""

from typing import Annotated, Any, Literal

from django.http import HttpRequest, HttpResponseBase
from ninja import Field, File, Form, Query, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from tracking import downloads
from tracking.actions import filing, rooms, truth
from tracking.actions import runs as actions
from tracking.actions.access import load
from tracking.actions.comparison import chosen_runs, compare
from tracking.actions.exports import provenance
from tracking.actions.filing import OwnedIn
from tracking.actions.runs import RunChange, RunIn
from tracking.actions.search import RunSearch, Search, find
from tracking.actions.truth import TruthIn
from tracking.actions.validation import Id, Upload
from tracking.formats.poses import COLUMNS, TRUE
from tracking.models import Experiment, Run
from tracking.models.runs import PAGE

from .common import JobOut, OwnedOut

router = Router(tags=["Runs and experiments"])


class RunOut(JobOut):
    object_names: list[str]
    settings: dict[str, Any]
    pairs: int
    raw_pairs: int
    raw_bytes: int
    summary: dict[str, Any]
    room: dict[str, Any] = Field(validation_alias="room_report")
    experiment_id: int | None
    parent_id: int | None
    tags: list[str] = Field(validation_alias="tag_names")


class PosesOut(Schema):
    items: list[dict[str, Any]]
    next: int | None


@router.get("/runs", response=list[RunOut])
@paginate
def runs(request: HttpRequest, search: Query[RunSearch]) -> Any:
    return find(request.user, Run, search)


@router.post("/runs", response={201: RunOut})
def start_run(request: HttpRequest, body: RunIn) -> Any:
    return Status(201, actions.start_run(request.user, body))


@router.get("/runs/compare", response=dict[str, Any])
def compare_runs(request: HttpRequest, run: Query[list[Id]]) -> Any:
    """Each run's statistics and thinned paths, and the settings that differ."""
    return compare(chosen_runs(request.user, run))


@router.get("/runs/{int:pk}", response=RunOut)
def run(request: HttpRequest, pk: int) -> Run:
    return load(request.user, Run, pk)


@router.patch("/runs/{int:pk}", response=RunOut)
def change_run(request: HttpRequest, pk: int, body: RunChange) -> Run:
    return actions.change_run(request.user, pk, body)


@router.get("/runs/{int:pk}/poses", response=PosesOut)
def poses(request: HttpRequest, pk: int, first: Annotated[int, Query(ge=0, lt=2**31)] = 0) -> dict[str, Any]:
    """The poses of up to 1000 pairs from `first`. `next` is the `first` of the following page, if there is one."""
    own = load(request.user, Run, pk)
    items = [{name: row.get(name) for name in (*COLUMNS, *TRUE)} for row in own.rows(first)]
    return {"items": items, "next": first + PAGE if first + PAGE < own.pairs else None}


@router.get("/runs/{int:pk}/provenance", response=dict[str, Any])
def run_provenance(request: HttpRequest, pk: int) -> Any:
    """All that the run was made from."""
    return provenance(load(request.user, Run, pk))


@router.get("/runs/{int:pk}/export/{kind}")
def export(
    request: HttpRequest, pk: int, kind: Literal["csv", "tum", "hdf5", "recording", "room"], object: int = 0
) -> HttpResponseBase:
    return downloads.run_export(request.user, pk, kind, object)


@router.post("/runs/{int:pk}/repeat", response={201: RunOut})
def repeat(request: HttpRequest, pk: int) -> Any:
    return Status(201, actions.repeat(request.user, pk))


@router.get("/runs/{int:pk}/room", response=dict[str, Any])
def run_room(request: HttpRequest, pk: int) -> Any:
    """A `sketch` of the room that it was tracked in, and `before_and_after` if it has that from another run."""
    own = load(request.user, Run, pk)
    return {"sketch": rooms.sketch(own.room_file.name), "before_and_after": rooms.before_and_after(request.user, own)}


@router.post("/runs/{int:pk}/room", response={201: RunOut})
def learn_room(request: HttpRequest, pk: int) -> Any:
    """A new run on its frames, which learns the room and leaves that as a calibration."""
    return Status(201, rooms.learn_from_run(request.user, pk))


@router.post("/runs/{int:pk}/final-room", response={201: RunOut})
def track_in_final_room(request: HttpRequest, pk: int) -> Any:
    """A new run on a live run's frames, all in the room that it ended in."""
    return Status(201, rooms.track_in_final_room(request.user, pk))


@router.post("/runs/{int:pk}/truth", response={200: RunOut, 202: JobOut})
def attach_truth(
    request: HttpRequest, pk: int, body: Form[TruthIn], file: File[UploadedFile], wait: bool = True
) -> Any:
    """With `wait=false` the answer is a job, to follow at `/jobs/{id}`."""
    if wait:
        return truth.attach_truth_now(request.user, pk, body, Upload.of(file))
    return Status(202, truth.queue_truth(request.user, pk, body, Upload.of(file)))


@router.delete("/runs/{int:pk}/truth", response=RunOut)
def take_back_truth(request: HttpRequest, pk: int) -> Any:
    """The run gets the truth that it had before the last file was attached."""
    return truth.take_back_truth(request.user, pk, wait=True)


@router.get("/experiments", response=list[OwnedOut])
@paginate
def experiments(request: HttpRequest, search: Query[Search]) -> Any:
    return find(request.user, Experiment, search)


@router.post("/experiments", response={201: OwnedOut})
def make_experiment(request: HttpRequest, body: OwnedIn) -> Any:
    return Status(201, filing.save_experiment(request.user, None, body))


@router.get("/experiments/{int:pk}", response=OwnedOut)
def experiment(request: HttpRequest, pk: int) -> Experiment:
    return load(request.user, Experiment, pk)


@router.patch("/experiments/{int:pk}", response=OwnedOut)
def change_experiment(request: HttpRequest, pk: int, body: OwnedIn) -> Experiment:
    return filing.save_experiment(request.user, pk, body)
