"""The lab's workers, its disk, its bin, and the chores on its runs."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from tracking.actions import bin as the_bin
from tracking.actions.access import load, visible
from tracking.actions.lab import disk_use, unserved_queues, worker_states
from tracking.models import Chore, Rig, Run

from .refusals import reporting


def workers(request: HttpRequest) -> HttpResponse:
    context = {"workers": worker_states(), "unserved": unserved_queues(visible(request.user, Rig))}
    return render(request, "lab/workers.html", context)


def disk(request: HttpRequest) -> HttpResponse:
    use = disk_use(request.user)
    largest = visible(request.user, Run).filter(raw_bytes__gt=0).order_by("-raw_bytes")[:10]
    return render(request, "lab/disk.html", {"use": use, "used": use["total"] - use["free"], "largest": largest})


def bin_page(request: HttpRequest) -> HttpResponse:
    deletions = the_bin.deletions(request.user)
    rows = [(own, isinstance(own, Run) and deletions.get(own.pk)) for own in the_bin.binned(request.user)]
    return render(request, "lab/bin.html", {"rows": rows})


def chore(request: HttpRequest, pk: int) -> HttpResponse:
    """Its progress, and once it has finished, the place where its outcome is seen."""
    found = load(request.user, Chore, pk)
    run = visible(request.user, Run).filter(chores=found).first()
    if found.status == Chore.Status.FINISHED:
        return redirect(run or "bin")
    return render(request, "chores/detail.html", {"chore": found, "run": run})


@require_POST
def throw_away(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    thing = the_bin.find(request.user, kind, pk, is_binned=False)
    with reporting(request):
        the_bin.throw_away(request.user, thing)
        return redirect("bin")
    return redirect(thing)


@require_POST
def restore(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    thing = the_bin.find(request.user, kind, pk, is_binned=True)
    with reporting(request):
        the_bin.restore(request.user, thing)
        return redirect(thing)
    return redirect("bin")


@require_POST
def destroy(request: HttpRequest, kind: str, pk: int) -> HttpResponse:
    thing = the_bin.find(request.user, kind, pk, is_binned=True)
    with reporting(request):
        return redirect(the_bin.destroy(request.user, thing) or "bin")
    return redirect("bin")
