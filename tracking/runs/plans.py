"""Turning a user's choices into jobs that are ready to submit."""

import secrets
from collections.abc import Sequence

from tracking.engine import InputError, Settings
from tracking.models import Calibration, Job, Recording, Rig, Run, TrackedObject

BACKGROUND_PAIRS = 300
RUN_SECONDS = 120.0


def plan_run(
    source: Rig | Recording,
    objects: list[TrackedObject],
    settings: Settings,
    calibrations: Sequence[Calibration] = (),
    seconds: float | None = RUN_SECONDS,
) -> Run:
    """With no objects, the shape is unknown. With no `seconds`, a rig runs until it is stopped."""
    chosen = {own.kind: own for own in calibrations}
    if settings.background not in ("auto", "measured"):
        chosen.pop(Calibration.Kind.BACKGROUND, None)
    elif (
        isinstance(source, Rig) and Calibration.Kind.BACKGROUND not in chosen and (newest := newest_background(source))
    ):
        chosen[newest.kind] = newest
    for calibration in chosen.values():
        calibration.check_fits(source, objects)
    if isinstance(source, Recording) and settings.motion_filter and not source.rate:
        raise InputError(
            f"The motion filter needs the pairs a second of {source.name}: edit the recording to add them."
        )

    names = " and ".join(own.name for own in objects) or "Unknown object"
    run = Run(name=f"{names}, {source.name}"[:120], settings=settings.as_dict())
    run.take_source(source)
    run.inputs["objects"] = [own.snapshot() for own in objects]
    run.inputs["calibrations"] = {kind: own.snapshot() for kind, own in chosen.items()}
    if isinstance(source, Rig):
        _set_length(run, max(1, round(seconds * source.simulator.rate)) if seconds else None)
    return run


def plan_repeat(run: Run) -> Run:
    """The same inputs and settings again. A simulated rig gets new noise."""
    again = Run(name=run.name, rig=run.rig, recording=run.recording, inputs=dict(run.inputs), settings=run.settings)
    if run.rig:
        _set_length(again, run.inputs["pairs"])
    return again


def plan_background(rig: Rig, pairs: int = BACKGROUND_PAIRS) -> Calibration:
    calibration = Calibration(name=f"Background, {rig.name}"[:120], kind=Calibration.Kind.BACKGROUND)
    calibration.take_source(rig)
    _set_length(calibration, pairs)
    return calibration


def plan_references(recording: Recording, objects: list[TrackedObject], dof: int) -> Calibration:
    if not recording.contents["truth"]:
        raise InputError(f"{recording.name} has no usable truth.csv, so it gives no measured poses.")
    calibration = Calibration(name=f"References, {recording.name}"[:120], kind=Calibration.Kind.REFERENCE)
    calibration.take_source(recording)
    calibration.inputs |= {"objects": [own.snapshot() for own in objects], "dof": dof}
    return calibration


def newest_background(rig: Rig) -> Calibration | None:
    """The newest one that was captured with the rig's present scene and laser power."""
    finished = Calibration.objects.filter(rig=rig, kind=Calibration.Kind.BACKGROUND, status=Job.Status.FINISHED)
    power = rig.simulator.laser_power
    return next(
        (
            own
            for own in finished
            if (own.inputs["scene"], own.inputs["rig"]["options"]["laser_power"]) == (rig.scene.table, power)
        ),
        None,
    )


def _set_length(job: Job, pairs: int | None) -> None:
    job.inputs |= {"pairs": pairs, "seed": secrets.randbits(31)}
