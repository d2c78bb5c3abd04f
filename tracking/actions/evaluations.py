"""The guided evaluation of a rig: which pose comes next, recording it, and what is made of them all."""

from typing import Any, Literal

import numpy as np
from django.db import transaction
from pydantic import Field

from tracking.engine import InputError, Settings
from tracking.engine.arrays import Array
from tracking.engine.frames import MAX_REFERENCES
from tracking.models import Calibration, Evaluation, Experiment, Placement, Rig, Role, Run, Study, TrackedObject
from tracking.models.inputs import Inputs

from .access import chosen, editable, load, project_for
from .drafts import draft_run
from .filing import OwnedIn, describe
from .queues import start
from .sharing import start_warned
from .validation import Between, Id, In

REACH, ANGLE = 0.8, 20.0  # of the way to the volume's faces, and degrees
SHARED = ("rig", "scene", "objects", "calibrations")  # by all its poses
PAIRS = Between(2, 500)  # at each pose


class EvaluationIn(OwnedIn):
    rig: Id
    object: Id
    dof: Literal[3, 6] = 3
    pairs: int = 100


class PoseIn(In):
    pose: tuple[float, float, float, float, float, float] = Field(description="As measured: x y z rx ry rz")


def begin(user: Any, order: EvaluationIn) -> Evaluation:
    evaluation = editable(user, Evaluation)
    evaluation.rig = rig = chosen(user, Rig, "rig", order.rig)
    rig.sensor.require(rig.sensor.has_studies, "An evaluation", rig)
    evaluation.object = chosen(user, TrackedObject, "object", order.object)
    describe(user, evaluation, order, evaluation.object)
    PAIRS.check("pairs", order.pairs)
    if not rig.scene:
        raise InputError(f"{rig} has no scene yet: calibrate it first.")
    evaluation.dof, evaluation.pairs = order.dof, order.pairs
    evaluation.save()
    return evaluation


def proposed_poses(evaluation: Evaluation) -> list[Array]:
    """The middle of the volume, then both ends of each axis, and then each turn both ways."""
    assert evaluation.rig.scene
    volume = evaluation.rig.scene.camera_geometry.volume
    middle, steps = np.pad(volume.centre, (0, 3)), np.diag([*(REACH * volume.size / 2), ANGLE, ANGLE, ANGLE])
    moves = [sign * step for step in steps[: evaluation.dof] if step.any() for sign in (-1, 1)]
    return [(middle + move).round(2) + 0.0 for move in (np.zeros(6), *moves)]


def record(user: Any, pk: int, order: PoseIn) -> Run:
    """The pose goes around the tracker, as the run's truth."""
    evaluation, pose = load(user, Evaluation, pk, Role.OPERATOR), list(order.pose)
    rig = evaluation.rig
    if busy := evaluation.runs.active().first():  # the object stands in one place at a time
        raise InputError(f"{busy} is still {busy.status}: wait for it, or stop it, before you record another pose.")
    project = project_for(user, None, evaluation, evaluation.object)
    run = draft_run(rig, [evaluation.object], Settings(dof=evaluation.dof), project=project)
    _check_pose(evaluation, np.array(pose))
    if "background" not in run.inputs.calibrations:
        raise InputError(f"{rig} has no background for its present set-up: capture one in its guide first.")
    if not rig.has_devices and not rig.hidden_object:
        raise InputError(f"{rig} has no hidden object to place: edit the rig.")
    run.amend(pairs=evaluation.pairs, seconds=None, held=pose)
    if (earlier := evaluation.recorded()) and _set_up(earlier[0].run) != _set_up(run):
        raise InputError("The rig or the object has changed since the first pose: begin a new evaluation.")
    run.name = f"{evaluation.name[:100]}, pose {len(earlier) + 1}"
    with transaction.atomic():
        if not evaluation.experiment:
            evaluation.experiment = Experiment.objects.create(name=evaluation.name, project=project, created_by=user)
            evaluation.save(update_fields=["experiment"])
        run.experiment = evaluation.experiment
    start_warned(user, run, [evaluation.object])
    Placement.objects.create(evaluation=evaluation, run=run)
    return run


def make_report(user: Any, pk: int) -> Study:
    evaluation = load(user, Evaluation, pk, Role.OPERATOR)
    inputs, name = (
        _inputs(evaluation).changed(study="evaluation"),
        f"Accuracy of {evaluation.rig}, {evaluation}",
    )
    return start(user, Study(name=name[:120], project=evaluation.project, inputs=inputs))


def make_references(user: Any, pk: int) -> Calibration:
    evaluation = load(user, Evaluation, pk, Role.OPERATOR)
    inputs, name = _inputs(evaluation), f"Reference poses, {evaluation}"[:120]
    return start(
        user, Calibration(name=name, kind=Calibration.Kind.REFERENCE, project=evaluation.project, inputs=inputs)
    )


def _inputs(evaluation: Evaluation) -> Inputs:
    if not (placements := evaluation.recorded()):
        raise InputError("That takes at least 1 recorded pose.")
    first = placements[0].run
    shared = Inputs.of(**{name: getattr(first.inputs, name) for name in SHARED}, simulated=first.is_simulated)
    return shared.changed(
        dof=evaluation.dof, evaluation=evaluation.pk, placements=[own.snapshot() for own in placements]
    )


def _set_up(run: Run) -> list[Any]:
    calibrations = {kind: own.id for kind, own in run.inputs.calibrations.items()}
    objects = [(own.geometry, own.gloss, own.roughness) for own in run.inputs.objects]
    return [run.inputs.scene, objects, calibrations, run.inputs.rig and run.inputs.rig.exposure_ms]


def _check_pose(evaluation: Evaluation, pose: Array) -> None:
    assert evaluation.rig.scene
    volume = evaluation.rig.scene.camera_geometry.volume
    margin = 0.1 * volume.centre[1]
    if not ((pose[:3] >= volume.low - margin) & (pose[:3] <= volume.high + margin)).all() or pose[1] <= 0:
        raise InputError("That position lies outside the scene's volume: give it in metres, from the scene's origin.")
    if abs(pose[3:]).max() > (80 if evaluation.dof == 6 else 0):
        raise InputError("The angles must lie within ±80°, and be 0 with three degrees of freedom.")
    if len(evaluation.recorded()) >= MAX_REFERENCES:
        raise InputError(f"An evaluation has at most {MAX_REFERENCES} poses.")
