"""`GET /healthz`."""

from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.models import User
from django.db import DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from kombu.exceptions import OperationalError

from tracking.broker import BROKER_ERRORS, PATIENCE, broker_answers

from .celery import app


def database_answers() -> bool:
    try:
        User.objects.exists()
    except DatabaseError:
        return False
    return True


def worker_answers() -> bool:
    try:
        with app.connection_for_write() as connection:
            return bool(app.control.ping(timeout=PATIENCE, limit=1, connection=connection))
    except (OperationalError, *BROKER_ERRORS):
        return False


@login_not_required
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    down = [] if database_answers() else ["database"]
    # With no broker there is no way to ask a worker.
    down += ["broker"] if not broker_answers() else [] if worker_answers() else ["worker"]
    return JsonResponse({"status": "down" if down else "ok", "down": down}, status=503 if down else 200)
