"""Runs and experiments."""

from typing import Annotated, Any, Literal, Self

from django.http import HttpRequest, HttpResponseBase
from ninja import Field, File, Form, Query, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate
from pydantic import model_validator

from tracking.actions.access import load
from tracking.actions.comparison import compare
from tracking.actions.drafts import draft_repeat
from tracking.actions.exports import provenance
from tracking.engine import InputError
from tracking.engine.pose import AXES
from tracking.formats.poses import COLUMNS, TRUE
from tracking.models import Calibration, Experiment, Recording, Rig, Role, Run
from tracking.models.runs import PAGE, tidy_tags
from tracking.views.forms.jobs import OBJECT_FIELDS
from tracking.views.forms.runs import CALIBRATION_KINDS, ExperimentForm, RunForm, RunNotesForm, TruthForm, source_key
from tracking.views.jobs import start
from tracking.views.refusals import cleaned
from tracking.views.runs import chosen_runs, download

from .common import Id, In, JobOut, JobSearch, OwnedIn, OwnedOut, Search, found, through_form

router = Router(tags=["Runs and experiments"])
SOURCES: dict[str, Any] = {"rig": Rig, "recording": Recording, "run": Run}
Objects = Annotated[list[Id], Field(max_length=len(OBJECT_FIELDS))]


class SettingsIn(In):
    method: Literal["default", "paper"] | None = None
    dof: Literal[3, 6] | None = None
    background: Literal["auto", "measured", "plane", "none"] | None = None
    backend: Literal["auto", "cpu", "cuda", "reference"] | None = None
    independent: bool | None = None
    locks: dict[Literal["x", "y", "z", "rx", "ry", "rz"], float] | None = None
    motion_filter: bool | None = None
    acceleration: float | None = None
    angular_acceleration: float | None = None


class RunChange(OwnedIn):
    experiment: Id | None = None
    tags: list[str] | None = None

    def as_form(self) -> dict[str, Any]:
        return self.given() | ({} if self.tags is None else {"tags": ",".join(tidy_tags(self.tags))})


class RunIn(RunChange):
    """Give one source. What is left out is as the page would suggest for it."""

    rig: Id | None = None
    recording: Id | None = None
    run: Id | None = Field(None, description="To analyse its frames again")
    objects: Objects | None = Field(None, description="[] for one of unknown shape")
    settings: SettingsIn = SettingsIn()
    calibrations: list[Id] = []
    seconds: float | None = Field(120, description="For a rig. null runs until it is stopped.")
    keep_frames: bool = True

    @model_validator(mode="after")
    def has_one_source(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in SOURCES) != 1:
            raise ValueError(f"Give exactly one of {', '.join(SOURCES)}.")
        return self


class RunOut(JobOut):
    object_names: list[str]
    settings: dict[str, Any]
    pairs: int
    raw_pairs: int
    raw_bytes: int
    summary: dict[str, Any]
    experiment_id: int | None
    parent_id: int | None
    tags: list[str] = Field(validation_alias="tag_names")


class RunSearch(JobSearch):
    experiment: int | None = None
    tag: str | None = None


class PosesOut(Schema):
    items: list[dict[str, Any]]
    next: int | None


class TruthIn(In):
    offset: float = Field(0, description="For a TUM trajectory: its clock at the run's first pair")
    object: int = 0


@router.get("/runs", response=list[RunOut])
@paginate
def runs(request: HttpRequest, search: Query[RunSearch]) -> Any:
    return found(request, Run, search)


@router.post("/runs", response={201: RunOut})
def start_run(request: HttpRequest, body: RunIn) -> Any:
    source = next(load(request.user, model, pk) for kind, model in SOURCES.items() if (pk := getattr(body, kind)))
    values = body.as_form() | body.settings.model_dump(exclude_none=True)
    values |= {"source": source_key(source), "seconds": body.seconds, "discard_frames": not body.keep_frames}
    if body.settings.locks is not None:
        values |= {f"locks_{axis}": values["locks"].get(axis) for axis in AXES}
    if body.objects is not None:
        values |= object_values(body.objects)
    for calibration in (load(request.user, Calibration, pk) for pk in body.calibrations):
        if calibration.kind not in CALIBRATION_KINDS:
            raise InputError(f"{calibration} cannot be chosen: it comes with a rig's scene.")
        values[f"{calibration.kind}_calibration"] = calibration.pk
    return Status(201, through_form(request, RunForm, values))


@router.get("/runs/compare", response=dict[str, Any])
def compare_runs(request: HttpRequest, run: Query[list[Id]]) -> Any:
    """Each run's statistics and thinned paths, and the settings that differ."""
    return compare(chosen_runs(request.user, run))


@router.get("/runs/{int:pk}", response=RunOut)
def run(request: HttpRequest, pk: int) -> Run:
    return load(request.user, Run, pk)


@router.patch("/runs/{int:pk}", response=RunOut)
def change_run(request: HttpRequest, pk: int, body: RunChange) -> Run:
    return through_form(request, RunNotesForm, body.as_form(), pk=pk)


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
    request: HttpRequest, pk: int, kind: Literal["csv", "tum", "hdf5", "recording"], object: int = 0
) -> HttpResponseBase:
    return download(load(request.user, Run, pk), kind, object)


@router.post("/runs/{int:pk}/repeat", response={201: RunOut})
def repeat(request: HttpRequest, pk: int) -> Any:
    old = load(request.user, Run, pk, Role.OPERATOR)
    return Status(201, start(request, draft_repeat(old), old.tag_names))


@router.post("/runs/{int:pk}/truth", response=RunOut)
def attach_truth(request: HttpRequest, pk: int, body: Form[TruthIn], file: File[UploadedFile]) -> Run:
    own = load(request.user, Run, pk, Role.OPERATOR)
    cleaned(form := TruthForm(body.given(), {"file": file}))
    form.save(own)
    return load(request.user, Run, pk)


@router.get("/experiments", response=list[OwnedOut])
@paginate
def experiments(request: HttpRequest, search: Query[Search]) -> Any:
    return found(request, Experiment, search)


@router.post("/experiments", response={201: OwnedOut})
def make_experiment(request: HttpRequest, body: OwnedIn) -> Any:
    return Status(201, through_form(request, ExperimentForm, body.given()))


@router.get("/experiments/{int:pk}", response=OwnedOut)
def experiment(request: HttpRequest, pk: int) -> Experiment:
    return load(request.user, Experiment, pk)


@router.patch("/experiments/{int:pk}", response=OwnedOut)
def change_experiment(request: HttpRequest, pk: int, body: OwnedIn) -> Experiment:
    return through_form(request, ExperimentForm, body.given(), pk=pk)


def object_values(objects: list[int]) -> dict[str, int | None]:
    return dict.fromkeys(OBJECT_FIELDS) | dict(zip(OBJECT_FIELDS, objects, strict=False))
