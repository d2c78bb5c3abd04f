"""How far each step of a camera's guide has come. A step's tick is its verdict's, so the two cannot disagree."""

from dataclasses import replace
from math import inf, isclose
from typing import Any

from django.urls import reverse

from hardware.exposure import AIM, DIM, is_flicker_free
from tracking.actions.access import visible
from tracking.actions.rig_calibrations import wall_of
from tracking.actions.shots import lag_check, lag_warning
from tracking.models import Calibration, Project, Rig, Shot
from tracking.models.calibrations import finished_calibrations, newest_fitting
from tracking.verdict import Grade, Step, Verdict, share

from . import steps
from .calibration_steps import TO_DO, calibration_verdict
from .calibrations import judge


class CameraGuide:
    def __init__(self, user: Any, rig: Rig) -> None:
        self._user, self._rig = user, rig
        self.wall = next(iter(finished_calibrations(rig, Calibration.Kind.WALL)), None)
        projects = visible(user, Project)
        self._made = {kind: newest_fitting(rig, kind, None, projects)[0] for kind in ("pixels", "background", "room")}
        self._made["wall"] = self.wall
        self._verdicts = {kind: judge(own) for kind, own in self._made.items() if own}
        self._verdicts["camera"] = camera_verdict(user, rig)
        if self.wall and wall_of(rig) == self.wall:
            self._verdicts["scene"] = self._scene()

    def mark(self, step: str) -> str:
        """`done`, `fair` for one that is done with a doubt, `poor`, or nothing for one that is still to do."""
        grade = self._verdicts[step].grade if step in self._verdicts else Grade.NOTHING
        if grade is Grade.NOTHING or (step == "camera" and grade is Grade.UNCHECKED):
            return ""
        return "done" if grade in (Grade.GOOD, Grade.UNCHECKED) else grade.value

    def verdict(self, step: str) -> Verdict | None:
        """For that step's own page, which needs no button to itself."""
        made = self._made.get(step)
        verdict = calibration_verdict(self._user, made) if made else self._verdicts.get(step)
        if verdict and verdict.step and verdict.step.address == reverse(f"guide-{step}", args=[self._rig.pk]):
            return replace(verdict, step=None)
        return verdict

    def run_values(self) -> dict[str, Any]:
        """For the form of a first run. A room is taken only with the objects that it was learned for."""
        return steps.objects_of(room) | {"dof": room.inputs.dof} if (room := self._made["room"]) else {}

    def _scene(self) -> Verdict:
        assert self._rig.scene
        scene, user, rig = self._rig.scene.camera_geometry, self._user, self._rig
        size = " × ".join(f"{100 * own:.0f}" for own in scene.volume.size)
        result = f"The rig has this view, {scene.spots} spot{'s' * (scene.spots > 1)}, and a volume of {size} cm."
        if self.mark("wall") == "poor":
            step = steps.guide(user, f"{TO_DO['wall']} again", rig, "wall")
            return Verdict(Grade.POOR, result, "Its view is from a poor fit of the wall.", step)
        if self.mark("camera") in ("", "poor"):
            limit = "Settle the exposure first: all that follows holds for one exposure only."
            return Verdict(Grade.UNCHECKED, result, limit, steps.guide(user, TO_DO["camera"], rig, "camera"))
        limit = "They are as you typed them: only tracking at measured poses can check them."
        return Verdict(Grade.UNCHECKED, result, limit, steps.guide(user, TO_DO["pixels"], rig, "pixels"))


def camera_verdict(user: Any, rig: Rig) -> Verdict:
    """The laser adds its light, so only a look at each spot can approve an exposure."""
    spots, exposure = rig.scene.spots if rig.scene else 1, f"{rig.exposure_ms:.4g} ms"
    views, lag = {spot: own.report for spot, own in Shot.lit_views(rig).items() if spot < spots}, lag_check(rig)
    if lag and lag.report["lag"]:
        return Verdict(
            Grade.POOR, "The camera's images lag behind the laser.", "Every pair is wrong until that is mended."
        )
    for spot, seen in sorted(views.items()):
        # A camera may round an exposure. What clips at one clips at any that is longer, and the other way round.
        is_same = isclose(seen["exposure_ms"], rig.exposure_ms, rel_tol=0.02)
        if seen["saturated"] and (is_same or seen["exposure_ms"] < rig.exposure_ms):
            result = f"At {exposure}, {share(seen['clipped'])} of the pixels clip with {_name(spot, spots)} firing."
            return Verdict(Grade.POOR, result, "Shorten the exposure.", _look(rig, spot, spots))
        if seen["saturated"] or not (is_same or seen["exposure_ms"] > rig.exposure_ms):
            del views[spot]
    if (unseen := next((own for own in range(spots) if own not in views), None)) is not None:
        result = f"The exposure of {exposure} is not checked with {_name(unseen, spots)} firing."
        limit = "Arm the rig to check it." if rig.control.refusal() else "The laser adds light, and may make it clip."
        return Verdict(Grade.UNCHECKED, result, limit, _look(rig, unseen, spots))

    result = f"At {exposure} the image does not saturate, with {'each spot' if spots > 1 else 'the laser'} firing."
    onwards = "pixels" if wall_of(rig) else "wall"
    step = steps.guide(user, TO_DO[onwards], rig, onwards)
    brightest = max(own.get("bright", 1) * min(rig.exposure_ms / own["exposure_ms"], 1) for own in views.values())
    if brightest < DIM:
        limit = f"It reaches only {share(brightest)} of full scale: uncap the lens, or lengthen the exposure."
    elif any(AIM * rig.exposure_ms > own.get("longest_ms", inf) for own in views.values()):
        limit = "That leaves too little room for the light of an object near the wall: take the suggested exposure."
    elif not is_flicker_free(rig.exposure_ms / 1000, rig.mains):
        limit = f"Lamps on {rig.mains} Hz mains flicker at this exposure."
    elif not (limit := lag_warning(rig)):
        return Verdict(Grade.GOOD, result, f"It is free of {rig.mains} Hz flicker.", step)
    return Verdict(Grade.FAIR, result, limit, step)


def _name(spot: int, spots: int) -> str:
    return f"spot {spot + 1}" if spots > 1 else "the laser"


def _look(rig: Rig, spot: int, spots: int) -> Step | None:
    lit = Shot.objects.active().filter(rig=rig, kind=Shot.Kind.VIEW, fires=True, stop_requested=False)
    if rig.control.refusal() or any(own.inputs.spot == spot for own in lit):
        return None
    fields = (("kind", "view"), ("laser", "on"), ("spot", str(spot + 1)))
    return Step(f"Check it with {_name(spot, spots)} firing", reverse("rig-shoot", args=[rig.pk]), True, fields)
