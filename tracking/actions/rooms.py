"""Learning a room from a walk or from a run, and what there is to show of one."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tracking.engine import InputError, Settings
from tracking.models import Calibration, Rig, Role, Run, TrackedObject
from tracking.models.rooms import stored_room

from . import drafts
from .access import chosen, load, project_for, project_of, require, visible
from .figures import Figures
from .filing import NamedIn, describe_draft
from .queues import start
from .runs import Objects, chosen_objects, suggested, with_its_frames
from .sharing import start_warned
from .validation import Between, Id

WALK_SECONDS = Between(2, 600)


class WalkIn(NamedIn):
    rig: Id
    objects: Objects | None = Field(None, description="[] for one of unknown shape. By default, a simulated rig's own.")
    dof: Literal[3, 6] | None = Field(None, description="6 if the object turns")
    seconds: float = drafts.WALK_SECONDS


def start_walk(user: Any, order: WalkIn) -> Calibration:
    require(user, Role.OPERATOR)
    WALK_SECONDS.check("seconds", order.seconds)
    usual = suggested(rig := chosen(user, Rig, "rig", order.rig))
    objects = chosen_objects(user, usual["objects"] if order.objects is None else order.objects)
    walk = drafts.draft_walk(rig, objects, order.dof or usual["settings"]["dof"], order.seconds)
    walk.project = project_of(user, *objects)
    describe_draft(user, walk, order)
    return start(user, walk)


def learn_from_run(user: Any, pk: int) -> Run:
    """A new analysis of its frames, which leaves the room that it learns as a calibration."""
    return start_warned(user, *draft_learning(user, load(user, Run, pk, Role.OPERATOR)))


def draft_learning(user: Any, old: Run) -> tuple[Run, list[TrackedObject]]:
    """It stores nothing, so it also tells whether the room can be learned."""
    if not old.inputs.sensor.has_room:
        raise InputError(f"A learned room is for a camera's images, and {old} is of histograms.")
    settings = Settings(**(usual := suggested(old))["settings"])
    settings = replace(settings, method="default", independent=False, learn_room=True)
    objects: list[TrackedObject] = chosen_objects(user, [pk or 0 for pk in usual["objects"]])
    project = project_for(user, None, *with_its_frames(old), *objects)
    run = drafts.draft_run(old, objects, settings, own_room=False, project=project).amend(improves=old.pk)
    drafts.offer_own_references(run, old, None)
    run.name = f"{old.unnumbered_name[:100]}, room learned"
    run.experiment = old.experiment
    return run, objects


def track_in_final_room(user: Any, pk: int) -> Run:
    """A new analysis of a live run's frames, all in the room that it ended in. The live poses stay."""
    return start_warned(user, *draft_in_final_room(user, load(user, Run, pk, Role.OPERATOR)))


def draft_in_final_room(user: Any, old: Run) -> tuple[Run, list[TrackedObject]]:
    if old.is_active or old.room_report.get("origin") != "live":
        raise InputError(f"{old} has no final room: it must have learned the room while it tracked, and have ended.")
    settings = replace(Settings(**old.settings).for_final_room(), backend="auto")
    if old.room_report.get("dropped_background"):
        settings = replace(settings, background="plane")
    objects: list[TrackedObject] = chosen_objects(user, [tracked.id or 0 for tracked in old.inputs.objects])
    project = project_for(user, None, *with_its_frames(old), *objects)
    run = drafts.draft_run(old, objects, settings, own_room=False, project=project).amend(room_of=old.pk)
    run.name = f"{old.unnumbered_name[:100]}, in its final room"
    run.experiment = old.experiment
    return run, objects


def before_and_after(user: Any, run: Run) -> list[dict[str, Any]]:
    """The run that this one has its room from, and then this one. Nothing, if either has no figures to show."""
    old = visible(user, Run).filter(pk=run.inputs.improves or run.inputs.room_of or 0).first()
    return [_figures(own) for own in (old, run)] if old and not run.is_active and run.pairs else []


def sketch(name: str | None) -> dict[str, Any] | None:
    """Of the room in a stored file, in metres. Each point is uncertain along the ray from the spot, by its `sigma`."""
    if not name:
        return None
    room = stored_room(name)
    points = room.points()
    drawn = {name: np.round(values.astype(float), 3).tolist() for name, values in points._asdict().items()}
    roughness = float(np.median(points.sigma)) if len(points.sigma) else None
    return drawn | {"roughness": roughness, "taught_at": room.poses[..., :3].reshape(-1, 3).round(3).tolist()}


def _figures(run: Run) -> dict[str, Any]:
    figures = Figures.of(run)
    facts = {"run": run.pk, "learned": bool(run.room_file), "live": run.room_report.get("origin") == "live"}
    return facts | {name: getattr(figures, name) for name in ("position_error", "angle_error", "uncertainty", "ok")}
