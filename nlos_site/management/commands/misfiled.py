"""`nlos misfiled`."""

from collections.abc import Iterator
from typing import Any

from django.core.management.base import BaseCommand

from nlos_site.management.refusals import refusing
from tracking.models import Calibration, Evaluation, Recording, Rig, Run, Scene, Study
from tracking.models.base import Owned
from tracking.models.usage import inputs_of


class Command(BaseCommand):
    help = "List the work that is outside the project of one of its inputs, and so shows that input to others."

    def handle(self, **options: Any) -> None:
        with refusing():
            lines = [
                f"{_described(thing)} is made from {_described(source)}."
                for model in (Recording, Evaluation, Calibration, Run, Study)
                for thing in model.objects.order_by("pk")
                for source in _strangers(thing)
            ]
            lines += [
                f"rig {rig.name!r} ({rig.get_absolute_url()}), which everyone sees, uses {_described(used)}."
                for rig in Rig.objects.filter(binned=None)
                for used in (rig.scene, *rig.hidden_objects)
                if used and used.project
            ]
        self.stdout.write("\n".join(lines) or "All work is in the project of its inputs.")


def _strangers(thing: Owned) -> Iterator[Owned]:
    yield from (source for source in inputs_of(thing) if source.project_id not in (None, thing.project_id))
    if isinstance(thing, Study) and thing.inputs.options and thing.inputs.scene:  # it keeps the numbers alone
        equal = [scene for scene in Scene.objects.all() if scene.table == thing.inputs.scene]
        if all(scene.project_id not in (None, thing.project_id) for scene in equal):
            yield from equal[:1]


def _described(thing: Owned) -> str:
    place = "the bin" if thing.binned else thing.get_absolute_url()
    return f"{thing.kind_name} {thing.name!r} ({place}) of {thing.project or 'the whole lab'}"
