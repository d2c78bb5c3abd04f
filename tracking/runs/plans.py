"""Turning a user's choices into jobs that are ready to submit."""

import secrets
from collections.abc import Sequence
from typing import TypeVar

from django.utils import timezone

from tracking.engine import InputError, Settings
from tracking.models import Calibration, Job, Recording, Rig, Run, Shot, TrackedObject
from tracking.models.calibrations import check_image_size

BACKGROUND_PAIRS = 300
RUN_SECONDS = 120.0
# What the simulator's operator does for each kind of shot.
PROPS = {"view": "marks", "wall": "marks", "dark": "cap", "flat": "even", "sweep": "even", "check": "cap"}
RigJob = TypeVar("RigJob", bound=Job)


def plan_run(
    source: Rig | Recording,
    objects: list[TrackedObject],
    settings: Settings,
    calibrations: Sequence[Calibration] = (),
    seconds: float | None = RUN_SECONDS,
) -> Run:
    """With no objects, the shape is unknown. With no `seconds`, a rig runs until it is stopped."""
    names = " and ".join(own.name for own in objects) or "Unknown object"
    run = Run(name=f"{names}, {source.name}"[:120], settings=settings.as_dict())
    chosen = {own.kind: own for own in calibrations}
    wanted = [Calibration.Kind.PIXELS]
    if settings.background in ("auto", "measured"):
        wanted.append(Calibration.Kind.BACKGROUND)
    else:
        chosen.pop(Calibration.Kind.BACKGROUND, None)

    if isinstance(source, Rig):
        _on_rig(run, source, fires=True)
        _set_length(run, source, seconds)
        for kind in (own for own in wanted if own not in chosen):
            newest, why_not = newest_fitting(source, kind)
            chosen |= {kind: newest} if newest else {}
            run.warnings += [f"{why_not} It is not used."] if why_not else []
        chosen |= {wall.kind: wall} if (wall := wall_of(source)) else {}
    else:
        run.take_source(source)
        if settings.motion_filter and not source.rate:
            raise InputError(
                f"The motion filter needs the pairs a second of {source.name}: edit the recording to add them."
            )
    for calibration in chosen.values():
        calibration.check_fits(source, objects)
    run.inputs["objects"] = [own.snapshot() for own in objects]
    run.inputs["calibrations"] = {kind: own.snapshot() for kind, own in chosen.items()}
    return run


def plan_repeat(run: Run) -> Run:
    """The same inputs and settings again. The simulator gets new noise, and a real rig must still be as it was."""
    again = Run(name=run.name, rig=run.rig, recording=run.recording, inputs=dict(run.inputs), settings=run.settings)
    if rig := run.rig:
        again.fires, again.inputs["seed"] = True, secrets.randbits(31)
        if rig.has_devices:
            _check_unchanged(run, rig)
            again.inputs["rig"] = rig.snapshot()  # an old port or polarity must never be used
    return again


def plan_background(rig: Rig, pairs: int = BACKGROUND_PAIRS) -> Calibration:
    calibration = _on_rig(new_calibration(rig, Calibration.Kind.BACKGROUND), rig, fires=True)
    calibration.inputs |= {"pairs": pairs, "prop": "empty"}
    return calibration


def plan_references(recording: Recording, objects: list[TrackedObject], dof: int) -> Calibration:
    if not recording.contents["truth"]:
        raise InputError(f"{recording.name} has no usable truth.csv, so it gives no measured poses.")
    calibration = new_calibration(recording, Calibration.Kind.REFERENCE)
    calibration.inputs |= {"objects": [own.snapshot() for own in objects], "dof": dof}
    return calibration


def plan_shot(rig: Rig, kind: Shot.Kind, with_laser: bool = False, board: bool = False) -> Shot:
    shot = Shot(name=f"{kind.label}, {rig.name}"[:120], kind=kind, fires=with_laser, watched=timezone.now())
    shot.take_source(rig)
    exact = kind not in (Shot.Kind.VIEW, Shot.Kind.SWEEP)  # the live view is where a wrong exposure is put right
    shot.inputs |= {"seed": secrets.randbits(31), "prop": "board" if board else PROPS[kind], "exact": exact}
    return shot


def new_calibration(source: Rig | Recording, kind: Calibration.Kind) -> Calibration:
    calibration = Calibration(name=f"{kind.label}, {source.name}"[:120], kind=kind)
    calibration.take_source(source)
    return calibration


def finished_calibrations(rig: Rig, kind: str) -> list[Calibration]:
    return list(Calibration.objects.filter(rig=rig, kind=kind, status=Job.Status.FINISHED).order_by("-version")[:50])


def newest_fitting(rig: Rig, kind: str) -> tuple[Calibration | None, str]:
    """The rig's newest calibration that holds for it now. If it has others alone, why the newest does not."""
    why_not = ""
    for calibration in finished_calibrations(rig, kind):
        try:
            calibration.check_fits(rig)
        except InputError as problem:
            why_not = why_not or str(problem)
        else:
            return calibration, ""
    return None, why_not


def wall_of(rig: Rig) -> Calibration | None:
    """The one that the view of the rig's scene comes from."""
    walls = finished_calibrations(rig, Calibration.Kind.WALL)
    return next((own for own in walls if rig.scene and rig.scene.geometry.same_view(own.wall_view)), None)


def _on_rig(job: RigJob, rig: Rig, fires: bool) -> RigJob:
    if not rig.scene:
        raise InputError(f"{rig} has no scene yet: measure its wall in the guide, or choose a scene for it.")
    job.take_source(rig)
    job.fires, job.inputs["seed"] = fires, secrets.randbits(31)
    return job


def _set_length(run: Run, rig: Rig, seconds: float | None) -> None:
    if rig.has_devices:
        run.inputs |= {"pairs": None, "seconds": seconds}
    else:
        run.inputs["pairs"] = max(1, round(seconds * rig.simulator.rate)) if seconds else None


def _check_unchanged(run: Run, rig: Rig) -> None:
    if (then := run.inputs["rig"]["exposure_ms"]) != rig.exposure_ms:
        raise InputError(
            f"That run had an exposure of {then:g} ms, but {rig} has {rig.exposure_ms:g} ms: start a new one."
        )
    if not rig.scene or rig.scene.table != run.inputs["scene"]:
        raise InputError(f"That run had another scene than {rig} has now: start a new one.")
    for calibration in run.inputs["calibrations"].values() if rig.image_shape else ():
        check_image_size(calibration, rig.image_shape)
