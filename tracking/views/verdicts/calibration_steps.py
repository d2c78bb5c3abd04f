"""What to do after a calibration: use it, go on in the guide, or make it again."""

from dataclasses import replace
from typing import Any

from tracking.actions.access import visible
from tracking.engine import InputError
from tracking.models import Calibration, Evaluation, Recording, Rig
from tracking.verdict import Grade, Step, Verdict

from . import steps
from .calibrations import LITTLE_CLIPPED, judge, made_it_worse

RECORDINGS_TRIED = 20
# Each step of the guides, with the words of a button that leads to it.
TO_DO = {
    "camera": "Check the exposure",
    "wall": "Measure the wall",
    "sides": "Confirm left and right",
    "scene": "Give the spot and the volume",
    "pixels": "Calibrate the pixels",
    "background": "Measure the empty room",
    "room": "Walk the object about",
}
Kind = Calibration.Kind


def calibration_verdict(user: Any, calibration: Calibration) -> Verdict | None:
    """None while it is queued or running."""
    if calibration.is_active:
        return None
    verdict = judge(calibration)
    if calibration.version and (why_not := _why_outdated(calibration)):
        return replace(verdict, limit=f"Runs no longer take it. {why_not}", step=_again(user, calibration))
    if calibration.kind == Kind.REFERENCE and calibration.version and made_it_worse(calibration):
        step = _track(user, "Track without them", calibration)
        return replace(verdict, step=step or _again(user, calibration))
    if not verdict.grade.is_usable:
        return replace(verdict, step=_again(user, calibration))
    if calibration.kind == Kind.BACKGROUND and verdict.grade is Grade.FAIR and _clips(calibration):
        return replace(verdict, step=_again(user, calibration))
    return replace(verdict, step=_use(user, calibration))


def _why_outdated(calibration: Calibration) -> str:
    try:
        if calibration.rig and calibration.kind != Kind.WALL:
            calibration.check_fits(calibration.rig)
    except InputError as problem:
        return str(problem)
    return ""


def _clips(calibration: Calibration) -> bool:
    return any(own.get("clipped", 0) > LITTLE_CLIPPED for own in calibration.report.get("spots", [calibration.report]))


def _again(user: Any, calibration: Calibration) -> Step | None:
    if calibration.rig:
        step = "camera" if _clips(calibration) and not _why_outdated(calibration) else calibration.kind
        return steps.guide(user, f"{TO_DO[step]} again", calibration.rig, step)
    if evaluation := Evaluation.objects.filter(pk=calibration.inputs.evaluation or 0).first():
        return steps.look_at(user, "Check the measured poses", evaluation)
    if calibration.kind == Kind.PIXELS:
        return steps.form(user, "Upload other images", "pixels-new")
    if calibration.kind == Kind.REFERENCE and calibration.recording and steps.may_use(user, calibration.recording):
        values = _run_values(calibration) | {"own_references": "on" * calibration.inputs.own_references}
        return steps.form(user, "Learn them again", "references-new", source=calibration.recording.pk, **values)
    return None


def _use(user: Any, calibration: Calibration) -> Step | None:
    if rig := calibration.rig:
        order = list(rig.sensor.guide)
        made_in = "sides" if "zone_order" in calibration.report else calibration.kind
        if later := order[order.index(made_in) + 1 :]:
            return steps.guide(user, TO_DO[later[0]], rig, later[0])
    label = {"room": "Track in it", "reference": "Track with them"}.get(calibration.kind, "Track with it")
    step = _track(user, label, calibration, **{f"{calibration.kind}_calibration": calibration.pk})
    return step or steps.form(user, "Upload a recording to track", "recording-new")


def _track(user: Any, label: str, calibration: Calibration, **chosen: Any) -> Step | None:
    is_for_any_object = calibration.kind in (Kind.PIXELS, Kind.BACKGROUND)
    values = {} if is_for_any_object else _run_values(calibration) | {"own_references": ""}
    return steps.new_run(user, label, _likely_source(user, calibration), **values, **chosen)


def _run_values(calibration: Calibration) -> dict[str, Any]:
    inputs = calibration.inputs
    return steps.objects_of(calibration) | {"dof": inputs.dof, "retroreflective": "on" * inputs.retroreflective}


def _likely_source(user: Any, calibration: Calibration) -> Rig | Recording | None:
    """Its own if it can be used there, and else the newest recording that it fits."""
    rig = visible(user, Rig).filter(pk=calibration.inputs.rig.id or 0).first() if calibration.inputs.rig else None
    recordings = visible(user, Recording).select_related("scene")
    if calibration.project:
        recordings = recordings.filter(project=calibration.project)
    own = recordings.filter(pk=calibration.recording_id or 0).first()
    for source in (rig, own, *recordings.order_by("-pk")[:RECORDINGS_TRIED]):
        if source and steps.works(calibration.check_fits, source):
            return source
    return None
