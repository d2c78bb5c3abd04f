"""Studies, and the guided evaluation of a rig."""

from typing import Any, Literal

from django.http import HttpRequest
from ninja import Field, Query, Router, Schema, Status
from ninja.pagination import paginate

from tracking.actions import evaluations
from tracking.actions.access import load
from tracking.engine import InputError
from tracking.models import Evaluation, Role, Study
from tracking.studies.catalogue import STUDIES
from tracking.views.forms.studies import CatalogueForm, EvaluationForm, EvaluationNotesForm, FrameForm, StudyNotesForm
from tracking.views.jobs import start
from tracking.views.studies import report_of

from .calibrations import CalibrationOut
from .common import Id, In, JobOut, JobSearch, NamedIn, OwnedIn, OwnedOut, Search, found, through_form
from .runs import RunOut

router = Router(tags=["Studies"])


class StudyIn(OwnedIn):
    study: str = Field(description=", ".join(STUDIES))
    scene: Id | None = None
    object: Id | None = None
    options: dict[str, Any] = Field({}, description="As the flags of `nlos study`, with _ for -")


class FrameIn(OwnedIn):
    run: Id
    frame: int
    object: int = 0
    across: str = "x"
    up: str = "y"


class EvaluationIn(OwnedIn):
    rig: Id
    object: Id
    dof: Literal[3, 6] = 3
    pairs: int = 100


class PoseIn(In):
    pose: tuple[float, float, float, float, float, float] = Field(description="As measured: x y z rx ry rz")


class PlacementOut(Schema):
    run_id: int
    pose: list[float]


class EvaluationOut(OwnedOut):
    rig_id: int
    object_id: int
    dof: int
    pairs: int
    recorded: list[PlacementOut]


@router.get("/studies", response=list[JobOut])
@paginate
def studies(request: HttpRequest, search: Query[JobSearch]) -> Any:
    return found(request, Study, search)


@router.post("/studies", response={201: JobOut})
def start_study(request: HttpRequest, body: StudyIn) -> Any:
    if body.study not in STUDIES:
        raise InputError(f"The studies are {', '.join(STUDIES)}.")
    options = STUDIES[body.study].checked(body.options).model_dump()
    return Status(201, through_form(request, CatalogueForm.of(body.study), body.given() | options))


@router.post("/studies/frame", response={201: JobOut})
def slice_frame(request: HttpRequest, body: FrameIn) -> Any:
    """The cost of one frame of a stored run."""
    return Status(201, through_form(request, FrameForm, body.given()))


@router.get("/studies/{int:pk}", response=JobOut)
def study(request: HttpRequest, pk: int) -> Study:
    return load(request.user, Study, pk)


@router.patch("/studies/{int:pk}", response=JobOut)
def change_study(request: HttpRequest, pk: int, body: OwnedIn) -> Study:
    return through_form(request, StudyNotesForm, body.given(), pk=pk)


@router.get("/studies/{int:pk}/report", response=dict[str, Any])
def report(request: HttpRequest, pk: int) -> Any:
    """Once it has finished. Each table and figure in `blocks` has a `key`, a `header` and `rows`."""
    return report_of(load(request.user, Study, pk))


@router.get("/evaluations", response=list[EvaluationOut])
@paginate
def list_evaluations(request: HttpRequest, search: Query[Search]) -> Any:
    return found(request, Evaluation, search)


@router.post("/evaluations", response={201: EvaluationOut})
def begin_evaluation(request: HttpRequest, body: EvaluationIn) -> Any:
    return Status(201, through_form(request, EvaluationForm, body.given()))


@router.get("/evaluations/{int:pk}", response=EvaluationOut)
def evaluation(request: HttpRequest, pk: int) -> Evaluation:
    return load(request.user, Evaluation, pk)


@router.patch("/evaluations/{int:pk}", response=EvaluationOut)
def change_evaluation(request: HttpRequest, pk: int, body: NamedIn) -> Evaluation:
    return through_form(request, EvaluationNotesForm, body.given(), pk=pk)


@router.post("/evaluations/{int:pk}/poses", response={201: RunOut})
def record_pose(request: HttpRequest, pk: int, body: PoseIn) -> Any:
    """The laser fires."""
    own = load(request.user, Evaluation, pk, Role.OPERATOR)
    return Status(201, evaluations.record(own, list(body.pose), request.user))


@router.post("/evaluations/{int:pk}/report", response={201: JobOut})
def make_report(request: HttpRequest, pk: int) -> Any:
    return Status(201, start(request, evaluations.draft_report(load(request.user, Evaluation, pk, Role.OPERATOR))))


@router.post("/evaluations/{int:pk}/references", response={201: CalibrationOut})
def make_references(request: HttpRequest, pk: int) -> Any:
    return Status(201, start(request, evaluations.draft_references(load(request.user, Evaluation, pk, Role.OPERATOR))))
