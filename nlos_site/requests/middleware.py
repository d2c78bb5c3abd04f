from collections.abc import Callable
from typing import Any

from django.contrib.auth import middleware
from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest, HttpResponse, JsonResponse

from tracking.models import Token

# No page loads anything from another host. Plotly needs inline styles, and eval for its 3D plots.
POLICY = (
    "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)
View = Callable[[HttpRequest], HttpResponse]


def content_security_policy(get_response: View) -> View:
    def respond(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response["Content-Security-Policy"] = POLICY
        return response

    return respond


def token_login(get_response: View) -> View:
    """In the API, a token stands in for the session. A wrong one never falls back on it."""

    def respond(request: HttpRequest) -> HttpResponse:
        if request.path.startswith("/api/") and Token.is_borne_by(header := request.headers.get("Authorization", "")):
            request.user = Token.holder(header) or AnonymousUser()
        return get_response(request)

    return respond


class LoginRequiredMiddleware(middleware.LoginRequiredMiddleware):
    """Every view needs a login unless it says otherwise. A program gets a status, where a person gets the form."""

    def handle_no_permission(self, request: HttpRequest, view_func: Any) -> Any:
        if request.path.startswith("/api/"):
            return JsonResponse(
                {"detail": "Sign in, or send a valid token."}, status=401, headers={"WWW-Authenticate": "Bearer"}
            )
        return super().handle_no_permission(request, view_func)
