"""Studies, and the guided evaluation of a rig."""

from typing import Any

from django.http import HttpRequest
from ninja import Query, Router, Schema, Status
from ninja.pagination import paginate

from tracking.actions import evaluations, filing
from tracking.actions import studies as actions
from tracking.actions.access import load
from tracking.actions.evaluations import EvaluationIn, PoseIn
from tracking.actions.filing import NamedIn, OwnedIn
from tracking.actions.search import JobSearch, Search, find
from tracking.actions.studies import FrameIn, StudyIn, report_of
from tracking.models import Evaluation, Study

from .calibrations import CalibrationOut
from .common import JobOut, OwnedOut
from .runs import RunOut

router = Router(tags=["Studies"])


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
    return find(request.user, Study, search)


@router.post("/studies", response={201: JobOut})
def start_study(request: HttpRequest, body: StudyIn) -> Any:
    return Status(201, actions.start_study(request.user, body))


@router.post("/studies/frame", response={201: JobOut})
def slice_frame(request: HttpRequest, body: FrameIn) -> Any:
    """The cost of one frame of a stored run."""
    return Status(201, actions.slice_frame(request.user, body))


@router.get("/studies/{int:pk}", response=JobOut)
def study(request: HttpRequest, pk: int) -> Study:
    return load(request.user, Study, pk)


@router.patch("/studies/{int:pk}", response=JobOut)
def change_study(request: HttpRequest, pk: int, body: OwnedIn) -> Study:
    return filing.refile(request.user, Study, pk, body)


@router.get("/studies/{int:pk}/report", response=dict[str, Any])
def report(request: HttpRequest, pk: int) -> Any:
    """Once it has finished. Each table and figure in `blocks` has a `key`, a `header` and `rows`."""
    return report_of(load(request.user, Study, pk))


@router.get("/evaluations", response=list[EvaluationOut])
@paginate
def list_evaluations(request: HttpRequest, search: Query[Search]) -> Any:
    return find(request.user, Evaluation, search)


@router.post("/evaluations", response={201: EvaluationOut})
def begin_evaluation(request: HttpRequest, body: EvaluationIn) -> Any:
    return Status(201, evaluations.begin(request.user, body))


@router.get("/evaluations/{int:pk}", response=EvaluationOut)
def evaluation(request: HttpRequest, pk: int) -> Evaluation:
    return load(request.user, Evaluation, pk)


@router.patch("/evaluations/{int:pk}", response=EvaluationOut)
def change_evaluation(request: HttpRequest, pk: int, body: NamedIn) -> Evaluation:
    return filing.refile(request.user, Evaluation, pk, body)


@router.post("/evaluations/{int:pk}/poses", response={201: RunOut})
def record_pose(request: HttpRequest, pk: int, body: PoseIn) -> Any:
    """The laser fires."""
    return Status(201, evaluations.record(request.user, pk, body))


@router.post("/evaluations/{int:pk}/report", response={201: JobOut})
def make_report(request: HttpRequest, pk: int) -> Any:
    return Status(201, evaluations.make_report(request.user, pk))


@router.post("/evaluations/{int:pk}/references", response={201: CalibrationOut})
def make_references(request: HttpRequest, pk: int) -> Any:
    return Status(201, evaluations.make_references(request.user, pk))
