"""The pages of scenes, objects and recordings."""

from typing import Any

import numpy as np
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from tracking.formats.scenes import scene_text
from tracking.models import Recording, Run, Scene, TrackedObject
from tracking.models.objects import geometry_of

from .access import load, visible
from .downloads import attachment
from .forms.filters import with_related
from .generic import RECENT

MOST_TRIANGLES = 3000  # a finer mesh is drawn as its surfels alone


def scene(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "scenes/detail.html", {"scene": load(request.user, Scene, pk)})


def scene_file(request: HttpRequest, pk: int) -> HttpResponse:
    headers = attachment("scene", "toml")
    return HttpResponse(
        scene_text(load(request.user, Scene, pk).geometry), content_type="application/toml", headers=headers
    )


def tracked_object(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, TrackedObject, pk)
    mesh, surfels = geometry_of(found.snapshot())
    facts = {"triangles": len(mesh.areas), "area": surfels.areas.sum(), "size": mesh.bounds[1] - mesh.bounds[0]}
    return render(request, "objects/detail.html", {"object": found, "drawing": drawing(found.snapshot())} | facts)


def recording(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Recording, pk)
    objects = visible(request.user, TrackedObject).filter(pk__in=found.contents["objects"])
    runs = with_related(visible(request.user, Run).filter(recording=found))[:RECENT]
    return render(request, "recordings/detail.html", {"recording": found, "runs": runs, "objects": objects})


def drawing(snapshot: dict[str, Any]) -> dict[str, Any]:
    mesh, surfels = geometry_of(snapshot)
    arrays = {name: getattr(surfels, name) for name in ("positions", "normals", "areas", "albedo")}
    arrays["corners"] = mesh.triangles.reshape(-1, 3) if len(mesh.areas) <= MOST_TRIANGLES else np.empty((0, 3))
    return {name: array.round(8).tolist() for name, array in arrays.items()}
