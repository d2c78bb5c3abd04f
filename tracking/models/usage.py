"""What each stored thing rests on, and what rests on it."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet

from tracking.engine.tracker import MAX_OBJECTS

from .base import Binnable, Owned
from .calibrations import Calibration
from .chores import Chore
from .experiments import Experiment
from .jobs import Job
from .objects import TrackedObject
from .recordings import Recording
from .rigs import Rig
from .runs import Run
from .scenes import Scene
from .studies import Evaluation, Study


def users_of(thing: Binnable) -> list[QuerySet[Any]]:
    """All that cannot do without it, kind by kind, with what is in the bin."""
    if isinstance(thing, Scene):
        return [Rig.objects.filter(scene=thing), Recording.objects.filter(scene=thing)]
    if isinstance(thing, TrackedObject):
        return _users_of_object(thing)
    if isinstance(thing, Calibration):
        return _jobs(Q(**{f"inputs__calibrations__{thing.kind}__id": thing.pk}))
    if isinstance(thing, Recording):
        return _jobs(Q(recording=thing))
    if isinstance(thing, Rig):
        return [Evaluation.objects.filter(rig=thing), *_jobs(Q(rig=thing))]
    return [thing.reanalyses.all()] if isinstance(thing, Run) else []


def made_from(thing: Owned) -> Iterator[Owned]:
    """Its users, and the work that only shows or groups it."""
    more: list[QuerySet[Any]] = []
    if isinstance(thing, Run):
        more = [thing.chores.all(), Study.objects.filter(inputs__of_run=thing.pk)]
        more.append(Run.objects.filter(inputs__room_of=thing.pk))
    elif isinstance(thing, Experiment):
        more = [thing.runs.all()]
    elif isinstance(thing, Evaluation):
        more = [
            thing.runs,
            Experiment.objects.filter(pk=thing.experiment_id or 0),
            *_jobs(Q(inputs__evaluation=thing.pk)),
        ]
    for things in (*users_of(thing), *more):
        yield from things


def inputs_of(thing: Owned) -> list[Owned]:
    """The stored things that it was made from, of those that can belong to a project."""
    found: list[Owned | None] = []
    if isinstance(thing, Recording):
        found += [thing.scene, *TrackedObject.objects.filter(pk__in=thing.contents["objects"])]
    if isinstance(thing, Evaluation):
        found += [thing.object]
    if isinstance(thing, Experiment):
        found += Evaluation.objects.filter(experiment=thing)
    if isinstance(thing, Job):
        found += _job_inputs(thing)
    return list(filter(None, found))


def _job_inputs(job: Job) -> list[Owned | None]:
    inputs = job.inputs
    found: list[Owned | None] = [
        job.recording,
        *TrackedObject.objects.filter(pk__in=[snapshot.id or 0 for snapshot in inputs.objects]),
        *Calibration.objects.filter(pk__in=[snapshot.id or 0 for snapshot in inputs.calibrations.values()]),
        *Evaluation.objects.filter(pk=inputs.evaluation or 0),
    ]
    if isinstance(job, Run) and job.pk:
        found += [job.parent, *Evaluation.objects.filter(placements__run=job)]
        found += Run.objects.filter(pk=inputs.room_of or 0)
    if isinstance(job, Study | Chore):
        found += Run.objects.filter(pk=inputs.of_run or 0)
    if isinstance(job, Calibration):
        found += TrackedObject.objects.filter(pk=job.report.get("object", 0))
    return found


def _users_of_object(thing: TrackedObject) -> list[QuerySet[Any]]:
    bundles = Recording.objects.values_list("pk", "contents__objects")  # SQLite cannot search a JSON list
    tracks_it = Q(calibration__report__object=thing.pk)
    for place in range(MAX_OBJECTS):
        tracks_it |= Q(**{f"inputs__objects__{place}__id": thing.pk})
    return [
        Rig.objects.filter(Q(hidden_object=thing) | Q(second_hidden_object=thing)),
        Recording.objects.filter(pk__in=[pk for pk, objects in bundles if thing.pk in objects]),
        Evaluation.objects.filter(object=thing),
        *_jobs(Q(pk__in=Job.objects.filter(tracks_it).values("pk"))),
    ]


def _jobs(condition: Q) -> list[QuerySet[Any]]:
    return [kind.objects.filter(condition) for kind in (Calibration, Run, Study)]
