"""The bin. Nothing leaves it by itself, and nothing that is in use is ever destroyed."""

from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import ProtectedError, Q
from django.http import Http404
from django.utils import timezone

from tracking.engine import InputError
from tracking.models import (
    Calibration,
    Chore,
    Evaluation,
    Experiment,
    Job,
    Recording,
    Rig,
    Role,
    Run,
    Scene,
    Shot,
    Study,
    TrackedObject,
    files,
)
from tracking.models.base import Binnable
from tracking.workers.deletion import delete_run

from .access import binning_role, load, require, visible
from .queues import start
from .search import with_related
from .sharing import spare_others
from .usage import usage_of

KINDS: dict[str, type[Binnable]] = {
    model.plural: model
    for model in (Run, Study, Evaluation, Experiment, Recording, Calibration, Scene, TrackedObject, Rig)
}
BIN_ROWS = 200  # of each kind


def binned(user: Any) -> list[Binnable]:
    newest = (with_related(visible(user, model, True)).order_by("-binned")[:BIN_ROWS] for model in KINDS.values())
    things = [own for kind in newest for own in kind]
    return sorted(things, key=lambda own: own.binned or own.created, reverse=True)


def deletions(user: Any) -> dict[int, Chore]:
    """The jobs that are deleting runs or waiting to, by the run's id."""
    chores = Chore.objects.active().filter(kind=Chore.Kind.DELETION, pk__in=visible(user, Chore))
    return {own.subject_id: own for own in chores if own.subject_id}


def find(user: Any, kind: str, pk: int, is_binned: bool) -> Binnable:
    if kind not in KINDS:
        raise Http404
    return load(user, KINDS[kind], pk, binned=is_binned)


@transaction.atomic
def throw_away(user: Any, thing: Binnable) -> None:
    require(user, binning_role(user, thing), thing)
    if busy := _active_jobs(thing):
        raise InputError(f"{thing} cannot go into the bin while job {busy.pk} is {busy.status}: stop that first.")
    if rig := _rig_using(thing):
        raise InputError(f"{thing} cannot go into the bin while the rig {rig} uses it.")
    spare_others(user, thing)
    if isinstance(thing, Rig):
        thing.control.disarm("It was put into the bin.")
    if isinstance(thing, Calibration):
        thing.note_on_rig(user, "put into the bin")
    type(thing)._default_manager.filter(pk=thing.pk).update(binned=timezone.now())


@transaction.atomic
def restore(user: Any, thing: Binnable) -> None:
    require(user, binning_role(user, thing), thing)
    if isinstance(thing, Calibration):
        spare_others(user, thing)
        thing.note_on_rig(user, "restored")
    if isinstance(thing, Run):
        if not Run.objects.filter(pk=thing.pk, doomed=False).update(doomed=False):  # which locks a deletion out
            raise InputError(f"{thing} is partly deleted already, and cannot be restored.")
        for waiting in thing.chores.active():
            waiting.request_stop("The run was restored.")
    _take_out(thing)


def destroy(user: Any, thing: Binnable) -> Chore | None:
    """For a long run it is a job. All else goes at once."""
    if isinstance(thing, Run) and (thing.is_long or thing.doomed):
        return queue_deletion(user, thing)
    destroy_now(user, thing)
    return None


def queue_deletion(user: Any, run: Run) -> Chore:
    require(user, Role.MANAGER, run)
    _check_unused(user, run)
    return deletions(user).get(run.pk) or start(user, Chore.draft(Chore.Kind.DELETION, run))


def destroy_now(user: Any, thing: Binnable) -> None:
    """Rows go first and files after, so that no row ever names a file that is gone."""
    require(user, Role.MANAGER, thing)
    _check_unused(user, thing)
    if isinstance(thing, Run):
        delete_run(thing)
        return
    folder = thing.folder if isinstance(thing, Recording) else None
    shots = list(Shot.objects.filter(rig=thing)) if isinstance(thing, Rig) else []
    try:
        with transaction.atomic():
            Shot.objects.filter(pk__in=[own.pk for own in shots]).delete()
            thing.delete()
    except ProtectedError:
        raise InputError(f"{thing} has just come into use, and so is still needed.") from None
    for name in filter(None, [*_spare_files(thing), *(own.file.name for own in shots)]):
        default_storage.delete(name)
    if folder:
        files.delete_folder(folder)


def _take_out(thing: Binnable) -> None:
    """With what it cannot do without."""
    type(thing)._default_manager.filter(pk=thing.pk).update(binned=None)
    if isinstance(thing, Rig | Recording) and thing.scene:
        _take_out(thing.scene)
    for own in thing.hidden_objects if isinstance(thing, Rig) else ():
        _take_out(own)


def _active_jobs(thing: Binnable) -> Job | None:
    links = {
        Rig: Q(rig=thing.pk),
        Recording: Q(recording=thing.pk),
        Run: Q(pk=thing.pk) | Q(chore__subject=thing.pk),
        Calibration: Q(pk=thing.pk),
        Study: Q(pk=thing.pk),
    }
    return Job.objects.active().filter(links[type(thing)]).first() if type(thing) in links else None


def _rig_using(thing: Binnable) -> Rig | None:
    links: dict[type, Q] = {
        Scene: Q(scene=thing.pk),
        TrackedObject: Q(hidden_object=thing.pk) | Q(second_hidden_object=thing.pk),
    }
    return Rig.objects.filter(links[type(thing)], binned=None).first() if type(thing) in links else None


def _check_unused(user: Any, thing: Binnable) -> None:
    if usage := usage_of(user, thing):
        raise InputError(f"{thing} cannot be deleted for good while it is still needed by {usage}.")


def _spare_files(thing: Binnable) -> list[str | None]:
    if isinstance(thing, Calibration | Study):
        return [thing.file.name]
    if not isinstance(thing, TrackedObject):
        return []
    # These are named by their content, so other objects and past runs can share them.
    return [
        name
        for name in (thing.mesh_file.name, thing.geometry_file.name)
        if not TrackedObject.objects.filter(Q(mesh_file=name) | Q(geometry_file=name)).exists()
        and not Job.objects.filter(inputs__icontains=name).exists()
    ]
