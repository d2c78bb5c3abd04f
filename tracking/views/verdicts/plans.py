"""The planner's answer, with the step towards building what it advises."""

from dataclasses import replace
from typing import Any

from tracking.actions.access import role, visible
from tracking.engine.scene import CORNERS
from tracking.formats.scenes import scene_table
from tracking.models import Role, Scene, Study
from tracking.studies.plan_answer import Place, plan_answer
from tracking.studies.subjects import PAPERS_SETUP
from tracking.verdict import ENDINGS, Grade, Step, Verdict

from ..forms.devices import shown_devices
from ..forms.scenes import MORE_SPOTS
from . import steps


def plan_verdict(user: Any, study: Study, report: dict[str, Any] | None) -> Verdict | None:
    """None for any other study, and while it is queued or running."""
    if study.inputs.study != "plan" or study.is_active:
        return None
    scene = next((own for own in visible(user, Scene) if own.table == study.inputs.scene), None)
    if not report:
        ending = (
            f"It {ENDINGS[study.status]} before it had a result." if study.status in ENDINGS else "It has no report."
        )
        return Verdict(Grade.NOTHING, ending, step=_replan(user, study, scene))
    if not (answer := plan_answer(report)):
        return None
    if answer.replan:
        step = _replan(user, study, scene)
    elif answer.spots or not scene:
        step = _new_scene(user, study, answer.spots)
    else:
        step = _new_rig(user, study, scene)
    return replace(answer.verdict, step=step)


def _object(study: Study) -> int | str:
    return next((own.id or "" for own in study.inputs.objects), "")


def _replan(user: Any, study: Study, scene: Scene | None) -> Step | None:
    values = study.inputs.options | {"scene": scene.pk if scene else "", "object": _object(study)}
    return steps.form(user, "Change the plan", "study-new", "plan", **values)


def _new_rig(user: Any, study: Study, scene: Scene) -> Step | None:
    values = {"name": f"Trial of {scene}"[:120], "scene": scene.pk, "hidden_object": _object(study)}
    return steps.form(user, "Try it on a simulated rig", "rig-new", **values) if role(user) >= Role.MANAGER else None


def _new_scene(user: Any, study: Study, spots: tuple[Place, ...]) -> Step | None:
    scene = study.inputs.camera_geometry if study.inputs.scene else PAPERS_SETUP.scene
    points: dict[str, Any] = dict(zip(CORNERS, scene.view[:, ::2], strict=True))
    points |= dict(zip(("laser_spot", *MORE_SPOTS), spots or scene.laser_spots[:, ::2], strict=False))
    for name, box in (("volume", scene.volume), ("room", scene.room)):
        points |= {f"{name}_min": box.low, f"{name}_max": box.high} if box else {}
    points |= shown_devices(scene_table(scene))
    values = {name: ",".join(f"{value:z.3f}" for value in point) for name, point in points.items()}
    label = f"Make a scene with {'these spots' if len(spots) > 1 else 'this spot'}" if spots else "Make it a scene"
    return steps.form(user, label, "scene-new", name=f"From {study}"[:120], **values)
