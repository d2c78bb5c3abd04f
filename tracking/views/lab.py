"""The lab's workers, its disk and its bin."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from tracking.actions import bin as the_bin
from tracking.actions.access import visible
from tracking.actions.lab import disk_use, worker_states
from tracking.models import Rig, Run, Worker
from tracking.models.workers import ANALYSIS_QUEUE, RIG_QUEUE_PREFIX

from .refusals import reporting


def workers(request: HttpRequest) -> HttpResponse:
    wanted = {ANALYSIS_QUEUE, *(RIG_QUEUE_PREFIX + own.station for own in visible(request.user, Rig))}
    context = {"workers": worker_states(), "unserved": sorted(wanted - Worker.served_queues())}
    return render(request, "lab/workers.html", context)


def disk(request: HttpRequest) -> HttpResponse:
    use = disk_use(request.user)
    largest = visible(request.user, Run).filter(raw_bytes__gt=0).order_by("-raw_bytes")[:10]
    return render(request, "lab/disk.html", {"use": use, "used": use["total"] - use["free"], "largest": largest})


def bin_page(request: HttpRequest) -> HttpResponse:
    return render(request, "lab/bin.html", {"things": the_bin.binned(request.user)})


@require_POST
def throw_away(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    thing = the_bin.find(request.user, kind, pk, is_binned=False)
    with reporting(request):
        the_bin.throw_away(request.user, thing)
        return redirect("bin")
    return redirect(thing)


@require_POST
def restore(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    the_bin.restore(request.user, thing := the_bin.find(request.user, kind, pk, is_binned=True))
    return redirect(thing)


@require_POST
def destroy(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    thing = the_bin.find(request.user, kind, pk, is_binned=True)
    with reporting(request):
        the_bin.destroy(request.user, thing)
    return redirect("bin")
