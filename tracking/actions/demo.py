"""What a new lab starts with: a simulated rig that is ready to run."""

from dataclasses import replace

from django.db import transaction

from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.scenes import scene_table
from tracking.jobs.performing import perform
from tracking.models import Rig, Scene, TrackedObject
from tracking.models.rigs import SimulatorOptions
from tracking.simulation.setups import SETUPS
from tracking.simulation.shapes import SHAPES
from tracking.workers.calibrations import calibrate

from .drafts import draft_background, draft_walk

WALK_SECONDS = 10.0  # the virtual operator is quick


def create_demo() -> None:
    """Does nothing in a lab that has a scene or a rig already."""
    office = SETUPS["office"]
    with transaction.atomic():
        if Scene.objects.exists() or Rig.objects.exists():
            return
        table = scene_table(replace(office.scene, room=office.room.bounds))
        scene = Scene.objects.create(name="Demo office", notes="A simulated room.", table=table)
        objects = {name: TrackedObject(name=name.capitalize()) for name in SHAPES}
        for name, own in objects.items():
            own.set_mesh(stl_bytes(SHAPES[name]()), f"{name}.stl")
            own.save()
        options = SimulatorOptions(motion="tumble", furnished=True).model_dump()
        rig = Rig.objects.create(name="Demo rig", scene=scene, hidden_object=objects["fish"], options=options)
    background = draft_background(rig).amend(paced=False)
    background.save()
    perform(background, calibrate)
    rig.refresh_from_db()
    # This one is left to the rig's worker, so that the start waits for neither the compiler nor the learning.
    draft_walk(rig, rig.hidden_objects, 6, WALK_SECONDS).amend(paced=False).save()
