"""Refusing a request that never reaches its view, in words for a person or as JSON for a program."""

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, TooManyFilesSent
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views import defaults

MOST_FILES = settings.DATA_UPLOAD_MAX_NUMBER_FILES
CAUSES: dict[type, str] = {
    TooManyFilesSent: f"An upload can have at most {MOST_FILES:,} files: put them into one ZIP archive.",
    RequestDataTooBig: "The request has too much text: send large things as files.",
}


def refusal(request: HttpRequest, status: int, words: str) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": words}, status=status)
    return render(request, "refused.html", {"words": words}, status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    usual = "The request is malformed, or is for another address than this lab's, which NLOS_PUBLIC_URL sets."
    return refusal(request, 400, CAUSES.get(type(exception), usual))


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if request.path.startswith("/api/"):
        return refusal(request, 404, "There is no such route: /api/v1/docs lists them.")
    return defaults.page_not_found(request, exception)


def failure(request: HttpRequest) -> HttpResponse:
    if request.path.startswith("/api/"):
        return refusal(request, 500, "The lab failed to answer. Its log has the cause.")
    return defaults.server_error(request)


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    return refusal(
        request, 403, "That form was opened before you last signed in: go back, reload it, and send it again."
    )
