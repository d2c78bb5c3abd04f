"""What a new lab starts with: a simulated rig that is ready to run."""

from dataclasses import replace

from django.contrib.auth.models import User
from django.db import transaction

from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.scenes import scene_table
from tracking.jobs.performing import perform
from tracking.models import Calibration, Job, Rig, Scene, TrackedObject
from tracking.models.jobs import ACTIVE
from tracking.models.simulators import SimulatorOptions
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.workers.calibrations import calibrate
from tracking.workers.compiling import compiled_first

from .drafts import draft_background, draft_walk

NAME, SIMULATED = "Demo rig", Rig.Driver.SIMULATED
WALK_SECONDS = 10.0  # the virtual operator is quick


def create_demo() -> Job | None:
    """Returns the walk in which the rig learns its room, if that is still to be done by the rig's worker.

    Until the lab has a user, this also takes up a first start that was cut short.
    """
    rig = _new_rig() or (not User.objects.exists() and Rig.objects.filter(name=NAME, driver=SIMULATED).first())
    if not rig:
        return None
    rig.control.row.update(fault="")  # on a busy machine, its simulated camera may have counted as hung
    good = Calibration.objects.filter(rig=rig, status__in=[Job.Status.FINISHED, *ACTIVE])
    if not good.filter(kind=Calibration.Kind.BACKGROUND, status=Job.Status.FINISHED).exists():
        rig.jobs.active().end(Job.Status.INTERRUPTED, "NLOS Lab was stopped before it ended.")
        background = draft_background(rig).amend(paced=False)
        background.save()
        perform(background, compiled_first(calibrate))
        rig.refresh_from_db()
    if not (walk := good.filter(kind=Calibration.Kind.ROOM).first()):
        walk = draft_walk(rig, rig.hidden_objects, 6, WALK_SECONDS).amend(paced=False)
        walk.save()
    return walk if walk.is_active else None


@transaction.atomic
def _new_rig() -> Rig | None:
    """None in a lab that has a scene or a rig already."""
    if Scene.objects.exists() or Rig.objects.exists():
        return None
    office = SETUPS["office"]
    table = scene_table(replace(office.scene, room=office.room.bounds))
    scene = Scene.objects.create(name="Demo office", notes="A simulated room.", table=table)
    objects = {name: TrackedObject(name=name.capitalize()) for name in SHAPES}
    for name, own in objects.items():
        own.set_mesh(stl_bytes(SHAPES[name]()), f"{name}.stl")
        own.save()
    options = SimulatorOptions(motion="tumble", furnished=True).model_dump()
    return Rig.objects.create(name=NAME, scene=scene, hidden_object=objects["fish"], options=options)
