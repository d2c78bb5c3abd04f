"""Starting studies, and reading their reports."""

from typing import Any

from django.http import Http404
from pydantic import Field

from tracking.engine import InputError
from tracking.models import Role, Run, Scene, Study, TrackedObject
from tracking.models.inputs import Inputs
from tracking.studies.catalogue import STUDIES
from tracking.studies.reports import read_report

from .access import chosen, optional, require
from .filing import OwnedIn, describe_draft
from .queues import start
from .runs import with_its_frames
from .validation import FROM_ZERO, Id, InvalidError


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


def start_study(user: Any, order: StudyIn) -> Study:
    require(user, Role.OPERATOR)
    if order.study not in STUDIES:
        raise InputError(f"The studies are {', '.join(STUDIES)}.")
    scene, thing = optional(user, Scene, "scene", order.scene), optional(user, TrackedObject, "object", order.object)
    describe_draft(user, study := _draft_study(order.study, order.options, scene, thing), order, scene, thing)
    return start(user, study)


def slice_frame(user: Any, order: FrameIn, **options: Any) -> Study:
    """The cost of one frame of a stored run. `options` are further ones of the cost slice."""
    require(user, Role.OPERATOR)
    run = chosen(user, Run, "run", order.run)
    FROM_ZERO.check("frame", order.frame)
    FROM_ZERO.check("object", order.object)
    axes = {name: own for name, own in order.given("across", "up").items() if own}
    study = _draft_frame(run, order.frame, order.object, options | axes)
    describe_draft(user, study, order, *with_its_frames(run))
    return start(user, study)


def report_of(study: Study) -> dict[str, Any]:
    if not study.file:
        raise Http404
    return read_report(study.report_bytes())


def _draft_study(name: str, options: dict[str, Any], scene: Scene | None, thing: TrackedObject | None) -> Study:
    if scene and not scene.sensor.has_studies:
        raise InvalidError("scene", f"{scene} is {scene.sensor.name}'s, but the studies are of a camera.")
    entry = STUDIES[name]
    inputs = Inputs.of(study=name, options=entry.checked(options).model_dump(), simulated=True)
    inputs = inputs.changed(objects=[thing.snapshot()] if thing else [], **({"scene": scene.table} if scene else {}))
    return Study(name=", ".join(map(str, filter(None, [entry.title, thing, scene])))[:120], inputs=inputs)


def _draft_frame(run: Run, frame: int, index: int, options: dict[str, Any]) -> Study:
    if not run.inputs.sensor.has_studies:
        raise InputError(f"{run} tracked histograms, but the cost is shown only for a camera's frames.")
    if not run.frames_source:
        raise InputError(f"{run} did not keep its raw frames.")
    if frame >= min(run.pairs, run.pairs if run.recording_id else (run.parent or run).raw_pairs):
        raise InputError(f"{run} has no stored frame {frame}.")
    if index >= len(run.object_names):
        raise InputError(f"The run's objects end at {len(run.object_names) - 1}.")
    checked = STUDIES["cost-slice"].checked(options).model_dump()
    inputs = Inputs.of(
        study="frame", options=checked, simulated=run.is_simulated, of_run=run.pk, frame=frame, object=index
    )
    return Study(name=f"Cost at {'round' if run.inputs.spots > 1 else 'pair'} {frame} of {run}"[:120], inputs=inputs)
