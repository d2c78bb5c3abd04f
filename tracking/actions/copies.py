"""Giving a project its own copy of a scene or an object that it would otherwise lose."""

from collections.abc import Iterable

from tracking.models import Calibration, Evaluation, Job, Recording, Scene, TrackedObject
from tracking.models.base import Owned


def hand_over_copy(thing: Scene | TrackedObject, users: Iterable[Owned], reason: str) -> None:
    """The `users` of each project go on with a copy of the thing as it is stored. `reason` goes into its notes."""
    copies: dict[int | None, int] = {}
    for user in users:
        if user.project_id not in copies:
            copies[user.project_id] = _copy(thing, user.project_id, reason)
        if isinstance(thing, Scene):  # a job has its scene within it
            Recording.objects.filter(pk=user.pk).update(scene=copies[user.project_id])
        else:
            _replace_object(user, thing.pk, copies[user.project_id])


def _copy(thing: Scene | TrackedObject, project: int | None, reason: str) -> int:
    copy = type(thing).objects.get(pk=thing.pk)
    copy.pk = None
    copy._state.adding = True
    copy.project_id = project
    copy.created_by = None
    copy.notes = f"This project's own copy, from before {reason}.\n{copy.notes}".strip()
    copy.save()
    return copy.pk


def _replace_object(user: Owned, old: int, new: int) -> None:
    """Only the number changes. What a job tracked stays as it is."""
    if isinstance(user, Evaluation):
        user.object_id = new
        user.save(update_fields=["object"])
    if isinstance(user, Recording):
        user.contents["objects"] = [new if pk == old else pk for pk in user.contents["objects"]]
        user.save(update_fields=["contents"])
    if isinstance(user, Job):
        objects = [tracked.changed(id=new) if tracked.id == old else tracked for tracked in user.inputs.objects]
        user.row.update(inputs=user.inputs.changed(objects=objects))
    if isinstance(user, Calibration) and user.report.get("object") == old:
        user.report["object"] = new
        user.save(update_fields=["report"])
