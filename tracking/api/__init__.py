"""The REST API under /api/v1/. A route parses its request, calls one action, and renders what that gives."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from ninja import NinjaAPI
from ninja.openapi.docs import DocsBase
from ninja.security import HttpBearer, django_auth

from tracking.actions.validation import REFUSALS

from . import calibrations, lab, library, rigs, runs, studies

DESCRIPTION = (
    "Send a personal token as `Authorization: Bearer TOKEN`. Lengths are metres and angles degrees. "
    "The websocket `/api/v1/runs/{id}/stream` takes the same header, and sends a run's poses as they are stored."
)


class PersonalToken(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Any:
        """The site's middleware has put the token's holder in the session's place."""
        return request.user if request.user.is_active else None


class LocalDocs(DocsBase):
    def render_page(self, request: HttpRequest, api: NinjaAPI, **kwargs: Any) -> HttpResponse:
        return render(request, "lab/api.html", {"schema": self.get_openapi_url(api, kwargs)})


api = NinjaAPI(
    title="NLOS Lab", version="1", description=DESCRIPTION, auth=[PersonalToken(), django_auth], docs=LocalDocs()
)
for module in (runs, library, calibrations, rigs, studies, lab):
    api.add_router("", module.router)


def _answering(status: int) -> Any:
    return lambda request, problem: api.create_response(request, {"detail": str(problem)}, status=status)


for refusal in REFUSALS:
    api.add_exception_handler(refusal, _answering(400))
api.add_exception_handler(PermissionDenied, _answering(403))
