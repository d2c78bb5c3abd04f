"""How far each step of a time-resolved sensor's guide has come."""

from dataclasses import replace
from typing import Any

from tracking.actions.rig_calibrations import wall_of
from tracking.models import Calibration, Rig, Shot
from tracking.models.calibrations import newest_fitting
from tracking.verdict import Grade, Step, Verdict

from . import steps
from .calibration_steps import TO_DO
from .calibrations import judge
from .sensor_calibrations import judge_plane


class SensorGuide:
    def __init__(self, user: Any, rig: Rig) -> None:
        self._verdicts: dict[str, Verdict] = {}
        if plane := Shot.newest(rig, Shot.Kind.PLANE):
            self._add("wall", judge_plane(plane.report), steps.guide(user, TO_DO["sides"], rig, "sides"))
        if confirmed := Shot.confirmed_sides(rig):
            if is_adopted(rig, confirmed):
                limit = "That holds until the sensor is moved, which a run notices."
                verdict = Verdict(Grade.GOOD, "Left and right are confirmed, and the rig has its scene.", limit)
                self._add("sides", verdict, steps.guide(user, TO_DO["background"], rig, "background"))
            else:
                limit = "Check the volume, and save it as the rig's scene."
                self._add("sides", Verdict(Grade.UNCHECKED, "Left and right are confirmed.", limit), None)
        if background := newest_fitting(rig, Calibration.Kind.BACKGROUND)[0]:
            self._add("background", judge(background), steps.new_run(user, "Track an object", rig))

    def mark(self, step: str) -> str:
        """`done`, `fair` for one that is done with a doubt, or nothing for one that is still to do."""
        grade = self._verdicts[step].grade if step in self._verdicts else None
        return {Grade.GOOD: "done", Grade.FAIR: "fair"}.get(grade or Grade.NOTHING, "")

    def verdict(self, step: str) -> Verdict | None:
        return self._verdicts.get(step)

    def run_values(self) -> dict[str, Any]:
        return {}

    def _add(self, name: str, verdict: Verdict, step: Step | None) -> None:
        self._verdicts[name] = replace(verdict, step=step)


def is_adopted(rig: Rig, sides: Shot) -> bool:
    wall = wall_of(rig)
    return bool(wall and wall.inputs.shot == sides.pk)
