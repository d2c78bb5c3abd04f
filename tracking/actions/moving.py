"""Moving a thing to another project, so that all work stays in the project of its private inputs.

What was made from it goes along. So does what it was made from, unless something that stays behind needs that too.
Then a scene or an object is copied, and for anything else the move is refused.
"""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any

from django.db import transaction

from tracking.engine import InputError
from tracking.models import Calibration, Experiment, Job, Project, Run, Scene, TrackedObject
from tracking.models.base import Owned
from tracking.models.usage import inputs_of, made_from, users_of

from .copies import hand_over_copy

Copyable = Scene | TrackedObject


@transaction.atomic
def save_and_move(user: Any, thing: Owned, *only: str) -> None:
    """Save it, or `only` those columns. If its project has changed, take along what belongs with it."""
    stored = type(thing)._default_manager.filter(pk=thing.pk).first()
    thing.save(update_fields=only or None)
    if not stored or stored.project_id == thing.project_id:
        return
    if isinstance(thing, Copyable):
        _leave_copies(user, thing)
    elif stored.project and thing.project:
        _take_along(user, thing, stored.project)
        thing.refresh_from_db()
    elif isinstance(thing, Calibration):
        _check_shared_calibration(thing)


def _leave_copies(user: Any, thing: Copyable) -> None:
    if not thing.project:  # everyone can go on using it
        return
    left = [other for other in chain(*users_of(thing)) if getattr(other, "project_id", None) != thing.project_id]
    if public := next((other for other in left if not getattr(other, "project_id", None)), None):
        raise InputError(f"{thing} must stay the whole lab's, because the {public.kind_name} {public} uses it.")
    hand_over_copy(thing, left, f"{user} moved the original")


def _check_shared_calibration(calibration: Calibration) -> None:
    """Of a move to or from the whole lab. Nothing goes along with that."""
    private = [source for source in inputs_of(calibration) if source.project]
    if stranger := next((source for source in private if source.project != calibration.project), None):
        raise InputError(f"{calibration} is made from a private {stranger.kind_name}, and belongs in its project.")
    if private or not calibration.project:
        return
    if calibration.rig:
        raise InputError(f"{calibration} must stay the whole lab's, because every run on {calibration.rig} takes it.")
    if any(users.exclude(project=calibration.project).exists() for users in users_of(calibration)):
        raise InputError(f"{calibration} must stay the whole lab's, because other projects have used it.")


def _take_along(user: Any, thing: Owned, origin: Project) -> None:
    products = _reached([thing], made_from, origin)
    group = _reached(products, inputs_of, origin)
    library = {member for member in group if isinstance(member, Copyable)}
    for source in group - products - library:
        _check_unneeded(source, group, origin)
    if busy := next((job for job in group if isinstance(job, Job) and job.is_active), None):
        raise InputError(f"{busy} would move too, but it is {busy.status}: wait for it, or stop it.")

    for member in group - library:
        _put(member, thing.project)
    for member in library:
        users = list(chain(*users_of(member)))
        if group.issuperset(users):
            _put(member, thing.project)
        else:
            hand_over_copy(member, (other for other in users if other in group), f"{user} moved {thing} here")
    _regroup([run for run in group if isinstance(run, Run)], thing.project)


def _reached(start: Iterable[Owned], links: Callable[[Owned], Iterable[Owned]], project: Project) -> set[Owned]:
    """The things themselves, and all of that project that their links lead to."""
    found = set(start)
    waiting = list(found)
    while waiting:
        new = {linked for linked in links(waiting.pop()) if linked.project_id == project.pk} - found
        found |= new
        waiting += new
    return found


def _check_unneeded(source: Owned, group: set[Owned], origin: Project) -> None:
    for other in made_from(source):
        if other.project_id == origin.pk and other not in group:
            raise InputError(
                f"It needs the {source.kind_name} {source}, and so does {other}, which would stay in {origin}. "
                f"Move that {source.kind_name}, or an experiment that holds all these runs: the runs then go along."
            )


def _put(thing: Owned, project: Project | None) -> None:
    type(thing)._default_manager.filter(pk=thing.pk).update(project=project)


def _regroup(runs: list[Run], project: Project | None) -> None:
    """An experiment follows its runs if they have all gone. Otherwise it stays, and they leave it."""
    for experiment in Experiment.objects.filter(pk__in={run.experiment_id or 0 for run in runs}).exclude(
        project=project
    ):
        if experiment.runs.exclude(project=project).exists():
            experiment.runs.filter(project=project).update(experiment=None)
        else:
            _put(experiment, project)
