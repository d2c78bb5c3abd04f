"""The state of the lab's workers and of its disk."""

import shutil
from collections.abc import Iterable
from typing import Any

from django.conf import settings
from django.db import connection
from django.db.models import Sum

from tracking.models import Job, Project, Recording, Rig, Run, Worker, files
from tracking.models.workers import ANALYSIS_QUEUE

from .access import visible


def worker_states() -> list[dict[str, Any]]:
    Job.objects.reap()
    living = set(Worker.living().values_list("name", flat=True))
    busy = list(Job.objects.running().values_list("worker", flat=True))
    return [{**own, "alive": own["name"] in living, "jobs": busy.count(own["name"])} for own in Worker.objects.values()]


def unserved_queues(rigs: Iterable[Rig]) -> list[str]:
    return sorted({ANALYSIS_QUEUE, *(own.queue for own in rigs)} - Worker.served_queues())


def disk_use(user: Any) -> dict[str, Any]:
    """In bytes. `total` and `free` are of the web server's data folder."""

    def size(model: type[Run | Recording], field: str, project: Project, binned: bool = False) -> int:
        return visible(user, model, binned).filter(project=project).aggregate(all=Sum(field))["all"] or 0

    projects = [
        {
            "id": own.pk,
            "name": own.name,
            "raw_frames": size(Run, "raw_bytes", own),
            "recordings": size(Recording, "size", own),
            "bin": size(Run, "raw_bytes", own, True) + size(Recording, "size", own, True),
        }
        for own in visible(user, Project)
    ]
    total, _, free = shutil.disk_usage(settings.DATA_DIR)
    state = {"total": total, "free": free, "nearly_full": files.room_left() <= 0, "database": _database_size()}
    return state | {"projects": projects}


def _database_size() -> int:
    pages = "SELECT page_size * page_count FROM pragma_page_size, pragma_page_count"
    with connection.cursor() as cursor:
        cursor.execute(pages if connection.vendor == "sqlite" else "SELECT pg_database_size(current_database())")
        return int(cursor.fetchone()[0])
