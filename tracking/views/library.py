"""The pages of scenes and recordings."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from tracking.actions.access import load, visible
from tracking.actions.library import check_recording
from tracking.actions.search import with_related
from tracking.downloads import attachment
from tracking.formats.scenes import scene_text
from tracking.models import Recording, Run, Scene, TrackedObject

from .generic import RECENT


def scene(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "scenes/detail.html", {"scene": load(request.user, Scene, pk)})


def scene_file(request: HttpRequest, pk: int) -> HttpResponse:
    headers = attachment("scene", "toml")
    return HttpResponse(
        scene_text(load(request.user, Scene, pk).geometry), content_type="application/toml", headers=headers
    )


def recording(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Recording, pk)
    objects = visible(request.user, TrackedObject).filter(pk__in=found.contents["objects"])
    runs = with_related(visible(request.user, Run).filter(recording=found))[:RECENT]
    picture = found.contents.get("picture") or {}
    spots = [picture.get("images"), *picture.get("more_spots", [])]
    return render(
        request, "recordings/detail.html", {"recording": found, "runs": runs, "objects": objects, "spots": spots}
    )


@require_POST
def check(request: HttpRequest, pk: int) -> HttpResponse:
    return redirect(check_recording(request.user, pk))
