"""Starting the calibrations that take a worker."""

from typing import Any, Literal

from tracking.models import Calibration, Recording, Rig, Role

from . import drafts
from .access import chosen, project_for, require
from .filing import NamedIn, describe_draft
from .queues import start
from .runs import Objects, OwnReferences, chosen_objects
from .validation import Between, Id

BACKGROUND_PAIRS = Between(10, 100_000)


class BackgroundIn(NamedIn):
    rig: Id
    pairs: int = drafts.BACKGROUND_PAIRS


class ReferencesIn(NamedIn):
    recording: Id
    objects: Objects
    dof: Literal[3, 6] = 3
    retroreflective: bool = False
    own_references: OwnReferences = None


def capture_background(user: Any, order: BackgroundIn) -> Calibration:
    require(user, Role.OPERATOR)
    BACKGROUND_PAIRS.check("pairs", order.pairs)
    calibration = drafts.draft_background(chosen(user, Rig, "rig", order.rig), order.pairs)
    describe_draft(user, calibration, order)
    return start(user, calibration)


def learn_references(user: Any, order: ReferencesIn) -> Calibration:
    require(user, Role.OPERATOR)
    recording = chosen(user, Recording, "recording", order.recording)
    objects = chosen_objects(user, order.objects)
    project = project_for(user, None, recording, *objects)
    calibration = drafts.draft_references(recording, objects, order.dof, order.retroreflective, order.own_references)
    calibration.project = project
    describe_draft(user, calibration, order)
    return start(user, calibration)
