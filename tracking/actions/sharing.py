"""What keeps one person's change of a scene, an object or a rig from spoiling another's results.

A reservation forbids the change. Other projects that rest on the thing keep a copy. Everyone else is warned.
"""

from collections.abc import Iterable
from itertools import chain
from typing import Any

from django.db import transaction
from django.db.models.functions import Now
from django.forms.utils import pretty_name

from tracking.engine import InputError
from tracking.models import Calibration, Change, Job, Reservation, Rig, Role, Run, Scene, TrackedObject
from tracking.models.base import Named, Owned
from tracking.models.calibrations import finished_calibrations
from tracking.models.changes import Shared
from tracking.models.usage import users_of

from .access import role, workplaces
from .copies import hand_over_copy
from .moving import save_and_move
from .queues import start

MOST_NAMED = 5  # of one thing's changes, in a warning
# The columns that bear on a result. One that holds a table is compared key by key.
BEARING: dict[type, tuple[str, ...]] = {
    Scene: ("table",),
    TrackedObject: ("mesh_file", "units", "up", "width", "centred", "uniform", "surfel_count", "gloss", "roughness"),
    Rig: ("scene", "exposure_ms", "options", "hidden_object", "second_hidden_object"),
}


@transaction.atomic
def save_shared(user: Any, thing: Shared, *only: str) -> None:
    """Save it, or `only` those columns of it."""
    if old := type(thing).objects.select_for_update().filter(pk=thing.pk).first():
        if what := "; ".join(_differences(old, thing, only or BEARING[type(thing)])):
            spare_others(user, old)
            thing.changes.create(user=user, what=what)
        elif isinstance(thing, Owned) and thing.project_id not in (None, getattr(old, "project_id", None)):
            _check_unreserved(user, old)  # the holder would lose sight of it
    if isinstance(thing, Rig):
        thing.save(update_fields=only or None)
    else:
        save_and_move(user, thing, *only)


def spare_others(user: Any, thing: Named) -> None:
    """Call it before a stored thing is changed or taken away, in the same transaction."""
    _check_unreserved(user, thing)
    if isinstance(thing, Scene | TrackedObject):
        owned = (users for users in users_of(thing) if issubclass(users.model, Owned))
        others = chain(*(users.exclude(project=None).exclude(project__in=workplaces(user)) for users in owned))
        hand_over_copy(thing, [other for other in others if _rests_on(other, thing)], f"{user} changed the shared one")


def start_warned(user: Any, run: Run, objects: Iterable[TrackedObject]) -> Run:
    """Start it, with a warning of each change that others have made, and that this user's runs have not told of."""
    source, used = run.rig or run.recording, list[Shared](objects)
    used += [source.scene] if source and source.scene and source.scene.table == run.inputs.scene else []
    used += [run.rig, *run.rig.hidden_objects] if run.rig else []
    told: list[Change] = []
    for thing in dict.fromkeys(used):
        others = thing.changes.filter(time__gte=user.date_joined).exclude(user=user).select_related("user")
        if news := [own for own in others if user.pk not in own.warned]:
            more = f" And {len(news) - MOST_NAMED} more before that." * (len(news) > MOST_NAMED)
            run.warnings += [f"{thing} has been changed. {'. '.join(map(str, news[:MOST_NAMED]))}.{more}"]
            told += news
    start(user, run)
    for change in told:
        change.warned.append(user.pk)
    Change.objects.bulk_update(told, ["warned"])
    return run


def _check_unreserved(user: Any, thing: Named) -> None:
    for held in Reservation.objects.filter(until__gt=Now()).exclude(user=user).select_related("user", "rig"):
        if _covers(held, thing):
            raise InputError(str(held) if thing == held.rig else f"{thing} must stay as it is while {held}")


def _differences(old: Shared, new: Shared, columns: Iterable[str]) -> Iterable[str]:
    for name in (own for own in columns if own in BEARING[type(old)]):
        before, after = getattr(old, name), getattr(new, name)
        if isinstance(old, Rig) and isinstance(new, Rig) and name == "options":
            before, after = old.full_options, new.full_options
        if isinstance(before, dict):  # with no values, since a device's paths are the admins' alone
            keys = (key for key in before | after if key != "format")  # a scene's format only follows its other keys
            yield from (pretty_name(key) for key in keys if before.get(key) != after.get(key))
        elif before != after and name == "mesh_file":
            yield "File"
        elif before != after:
            label = str(getattr(old._meta.get_field(name), "verbose_name", name))
            yield f"{pretty_name(label)} from {_shown(before)} to {_shown(after)}"


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def _covers(held: Reservation, thing: Named) -> bool:
    rig = held.rig
    if isinstance(thing, Calibration):
        return thing.rig == rig and thing.status == Calibration.Status.FINISHED
    if not isinstance(thing, TrackedObject):
        return thing in (rig, rig.scene)
    # A real rig names no object. Those that count are the holder's last run's, and those that its room holds for.
    last = Run.objects.filter(rig=rig, created_by=held.user)[:1]
    room = finished_calibrations(rig, "room", workplaces(held.user))[:1]
    tracked = [snapshot.id for job in (*last, *room) for snapshot in job.inputs.objects]
    return thing in rig.hidden_objects or (thing.pk in tracked and role(held.user, thing) >= Role.VIEWER)


def _rests_on(other: Named, thing: Scene | TrackedObject) -> bool:
    """A job that tracked an earlier state of the object gains nothing from a copy of this one."""
    if isinstance(other, Job) and isinstance(thing, TrackedObject):
        return all(thing.is_like(tracked) for tracked in other.inputs.objects if tracked.id == thing.pk)
    return True
