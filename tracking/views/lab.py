"""The lab's workers, its disk and its bin."""

import shutil
from typing import Any

from django.conf import settings
from django.db import connection
from django.db.models import Sum
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from tracking.actions import bin as the_bin
from tracking.actions.access import binning_role, load, require, visible
from tracking.models import Job, Project, Recording, Rig, Role, Run, Worker, files
from tracking.models.base import Binnable
from tracking.models.workers import ANALYSIS_QUEUE, RIG_QUEUE_PREFIX

from .refusals import reporting

BIN_ROWS = 200  # of each kind


def workers(request: HttpRequest) -> HttpResponse:
    wanted = {ANALYSIS_QUEUE, *(RIG_QUEUE_PREFIX + own.station for own in visible(request.user, Rig))}
    context = {"workers": worker_states(), "unserved": sorted(wanted - Worker.served_queues())}
    return render(request, "lab/workers.html", context)


def worker_states() -> list[dict[str, Any]]:
    Job.objects.reap()
    living = set(Worker.living().values_list("name", flat=True))
    busy = list(Job.objects.running().values_list("worker", flat=True))
    return [{**own, "alive": own["name"] in living, "jobs": busy.count(own["name"])} for own in Worker.objects.values()]


def disk(request: HttpRequest) -> HttpResponse:
    use = disk_use(request.user)
    largest = visible(request.user, Run).filter(raw_bytes__gt=0).order_by("-raw_bytes")[:10]
    return render(request, "lab/disk.html", {"use": use, "used": use["total"] - use["free"], "largest": largest})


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


def bin_page(request: HttpRequest) -> HttpResponse:
    return render(request, "lab/bin.html", {"things": binned(request.user)})


def binned(user: Any) -> list[Binnable]:
    things = [
        own for model in the_bin.KINDS.values() for own in visible(user, model, True).order_by("-binned")[:BIN_ROWS]
    ]
    return sorted(things, key=lambda own: own.binned or own.created, reverse=True)


@require_POST
def throw_away(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    thing = for_binning(request.user, kind, pk, is_binned=False)
    with reporting(request):
        the_bin.throw_away(thing)
        return redirect("bin")
    return redirect(thing)


@require_POST
def restore(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    the_bin.restore(thing := for_binning(request.user, kind, pk, is_binned=True))
    return redirect(thing)


@require_POST
def destroy(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    thing = for_destroying(request.user, kind, pk)
    with reporting(request):
        the_bin.destroy(thing)
    return redirect("bin")


def for_binning(user: Any, kind: str, pk: int, is_binned: bool) -> Binnable:
    if kind not in the_bin.KINDS:
        raise Http404
    thing = load(user, the_bin.KINDS[kind], pk, binned=is_binned)
    require(user, binning_role(user, thing), thing)
    return thing


def for_destroying(user: Any, kind: str, pk: int) -> Binnable:
    require(user, Role.MANAGER, thing := for_binning(user, kind, pk, is_binned=True))
    return thing


def _database_size() -> int:
    pages = "SELECT page_size * page_count FROM pragma_page_size, pragma_page_count"
    with connection.cursor() as cursor:
        cursor.execute(pages if connection.vendor == "sqlite" else "SELECT pg_database_size(current_database())")
        return int(cursor.fetchone()[0])
