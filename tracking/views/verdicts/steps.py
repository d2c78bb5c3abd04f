"""The buttons of verdicts. Each is None for a user who may not take that step, or if it could not work."""

from collections.abc import Callable
from itertools import zip_longest
from typing import Any
from urllib.parse import urlencode

from django.core.exceptions import PermissionDenied
from django.urls import reverse

from tracking.actions import drafts, rooms
from tracking.actions.access import role, usable, visible
from tracking.actions.runs import Source
from tracking.engine import InputError
from tracking.models import Job, Rig, Role, Run, Scene
from tracking.verdict import Step

from ..forms.jobs import OBJECT_FIELDS
from ..forms.runs import source_key


def works(attempt: Callable[..., object], *arguments: Any) -> bool:
    """`attempt` must store nothing."""
    try:
        attempt(*arguments)
    except (InputError, PermissionDenied):
        return False
    return True


def may_use(user: Any, thing: Any) -> bool:
    """Whether the user can start something new from it."""
    return bool(thing) and role(user) >= Role.OPERATOR and usable(user, type(thing)).filter(pk=thing.pk).exists()


def form(user: Any, label: str, route: str, /, *arguments: Any, **values: Any) -> Step | None:
    """To a form that makes something, with these values filled in."""
    address = reverse(route, args=arguments) + (f"?{urlencode(values)}" if values else "")
    return Step(label, address) if role(user) >= Role.OPERATOR else None


def guide(user: Any, label: str, rig: Rig | None, step: str) -> Step | None:
    return form(user, label, f"guide-{step}", rig.pk) if rig and may_use(user, rig) else None


def edit_scene(user: Any, label: str, scene: Scene) -> Step | None:
    may_edit = may_use(user, scene) and role(user, scene) >= Role.OPERATOR
    return Step(label, reverse("scene-edit", args=[scene.pk])) if may_edit else None


def new_run(user: Any, label: str, source: Source | None, **values: Any) -> Step | None:
    if not (source and may_use(user, source)):
        return None
    if isinstance(source, Run) and (not source.frames_source or source.frames_source.binned):
        return None
    return form(user, label, "run-new", source=source_key(source), **values)


def objects_of(job: Job) -> dict[str, Any]:
    """As a form's values."""
    return dict(zip_longest(OBJECT_FIELDS, (own.id for own in job.inputs.objects), fillvalue=""))


def on_run(user: Any, label: str, name: str, run: Run, post: bool = False) -> Step | None:
    return Step(label, reverse(name, args=[run.pk]), post) if role(user, run) >= Role.OPERATOR else None


def repeat(user: Any, run: Run) -> Step | None:
    step = on_run(user, "Try again", "run-repeat", run, post=True)
    if step and run.rig and run.rig.control.refusal():
        return look_at(user, "Go to the rig, to arm it", run.rig)
    return step if step and works(drafts.draft_repeat, run) else None


def learn_room(user: Any, run: Run) -> Step | None:
    step = on_run(user, "Learn the room", "run-learn-room", run, post=True)
    return step if step and works(rooms.draft_learning, user, run) else None


def final_room(user: Any, run: Run) -> Step | None:
    step = on_run(user, "Track again in the final room", "run-final-room", run, post=True)
    return step if step and works(rooms.draft_in_final_room, user, run) else None


def look_at(user: Any, label: str, thing: Any) -> Step | None:
    is_seen = thing and visible(user, type(thing)).filter(pk=thing.pk).exists()
    return Step(label, thing.get_absolute_url()) if is_seen else None
