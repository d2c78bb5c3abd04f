from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import migrations

MANAGER = 3


def fill(apps: Any, editor: Any) -> None:
    """One project takes all users and all work, so that everyone keeps what they had. What rigs use stays the lab's."""

    def rows(name: str) -> Any:
        return apps.get_model("tracking", name).objects

    project = rows("Project").create(name="Lab")
    for user in apps.get_model("auth", "User").objects.all():
        rows("Membership").create(project=project, user=user, role=MANAGER)
    scenes, *objects = (
        [pk for pk in rows("Rig").values_list(name, flat=True) if pk]
        for name in ("scene", "hidden_object", "second_hidden_object")
    )
    rows("Scene").exclude(pk__in=scenes).update(project=project)
    rows("TrackedObject").exclude(pk__in=objects[0] + objects[1]).update(project=project)
    rows("Job").filter(rig=None).update(project=project)
    rows("Job").filter(run__isnull=False).update(project=project)
    for recording in rows("Recording").all():
        size = sum(
            own.stat().st_size for own in Path(settings.MEDIA_ROOT, recording.folder).rglob("*") if own.is_file()
        )
        rows("Recording").filter(pk=recording.pk).update(project=project, size=size)


class Migration(migrations.Migration):
    dependencies = [("tracking", "0004_projects_and_experiments")]
    operations = [migrations.RunPython(fill, migrations.RunPython.noop)]
