from typing import Any

from django.db import migrations

OUR_LASERS = ("micromanager", "serial-gate", "simulated")


def name_the_copies(apps: Any, schema_editor: Any) -> None:
    """A run whose project was given a copy of its object still named the original, and found the copy by its shape."""
    objects = apps.get_model("tracking", "TrackedObject").objects.filter(binned=None).order_by("-pk")
    alike: dict[tuple[Any, ...], list[int]] = {}
    for pk, *likeness in objects.values_list("pk", "project", "geometry_file", "gloss", "roughness"):
        alike.setdefault(tuple(likeness), []).append(pk)

    jobs = apps.get_model("tracking", "Job").objects
    for pk, project, inputs in list(jobs.exclude(project=None).values_list("pk", "project", "inputs")):
        for tracked in inputs.get("objects", []):
            likeness = [tracked["geometry"], tracked["gloss"], tracked["roughness"]]
            copies = alike.get((project, *likeness), [])
            if copies and tracked["id"] not in (*copies, *alike.get((None, *likeness), [])):
                tracked["id"] = copies[0]
                jobs.filter(pk=pk).update(inputs=inputs)


def doubt_other_drivers(apps: Any, schema_editor: Any) -> None:
    """A lab's own driver counted as confirming that it is off, without having said so. Its next job settles that."""
    controls = apps.get_model("tracking", "LaserControl").objects.filter(state="off", rig__driver="devices")
    for control in controls.select_related("rig"):
        if control.rig.options["laser"]["driver"] not in OUR_LASERS:
            controls.filter(pk=control.pk).update(state="unconfirmed")


class Migration(migrations.Migration):
    dependencies = [("tracking", "0014_earlier_truths_and_stated_axes")]

    operations = [
        migrations.RunPython(name_the_copies, migrations.RunPython.noop),
        migrations.RunPython(doubt_other_drivers, migrations.RunPython.noop),
    ]
