"""An object's page, the preview on its form, and its drawing for other pages."""

from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.views.decorators.http import require_POST

from tracking.actions.access import editable, load
from tracking.actions.library import preview_object
from tracking.engine import InputError, Mesh
from tracking.engine.objects.point_clouds import tiles
from tracking.engine.objects.surfels import Surfels
from tracking.models import TrackedObject
from tracking.models.inputs import ObjectSnapshot
from tracking.models.objects import geometry_of

from .forms.library import ObjectForm
from .refusals import cleaned

MOST_TRIANGLES, MOST_IN_A_RUN = 20_000, 3000  # a finer mesh is drawn as its surfels' tiles


def tracked_object(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, TrackedObject, pk)
    mesh, surfels = geometry_of(found.snapshot())
    context = {"object": found, "drawing": _drawing(mesh, surfels, MOST_TRIANGLES), "area": surfels.areas.sum()}
    return render(request, "objects/detail.html", context | _findings(found, found.mesh_name, mesh, surfels))


@require_POST
def preview(request: HttpRequest, pk: int | None = None) -> JsonResponse:
    """What the form would give as it stands."""
    found, data = editable(request.user, TrackedObject, pk), request.POST.dict() | {"name": "Preview"}
    form = ObjectForm(data, request.FILES, instance=found, user=request.user)
    try:
        cleaned(form)
        found, name, mesh, surfels = preview_object(*form.arguments())
    except InputError as problem:
        return JsonResponse({"findings": render_to_string("objects/findings.html", {"refusal": problem})})
    findings = render_to_string("objects/findings.html", _findings(found, name, mesh, surfels))
    return JsonResponse({"findings": findings, "drawing": _drawing(mesh, surfels, MOST_TRIANGLES)})


def drawing(snapshot: ObjectSnapshot) -> dict[str, Any]:
    return _drawing(*geometry_of(snapshot), MOST_IN_A_RUN)


def _drawing(mesh: Mesh, surfels: Surfels, most: int) -> dict[str, Any]:
    arrays = {name: getattr(surfels, name) for name in ("positions", "normals", "areas", "albedo")}
    if len(mesh.areas) > most:
        mesh = tiles(surfels.positions, surfels.normals, surfels.areas, surfels.albedo.clip(0, 1))
    arrays |= {"corners": mesh.triangles.reshape(-1, 3), "shades": mesh.albedo}
    return {name: array.round(8).tolist() for name, array in arrays.items()}


def _findings(found: TrackedObject, name: str, mesh: Mesh, surfels: Surfels) -> dict[str, Any]:
    facts = {"triangles": len(mesh.areas), "size": mesh.bounds[1] - mesh.bounds[0]}
    return facts | {"warnings": found.doubts(name, surfels), "repairs": found.repairs}
