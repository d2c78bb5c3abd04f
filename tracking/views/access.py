"""The one rule of who may see what: every signed-in user sees the whole lab."""

from typing import Any, TypeVar

from django.core.exceptions import PermissionDenied
from django.db.models import Model, QuerySet
from django.shortcuts import get_object_or_404

from tracking.models import Job

Stored = TypeVar("Stored", bound=Model)


def visible(user: Any, model: type[Stored]) -> QuerySet[Stored]:
    if issubclass(model, Job):
        Job.objects.reap()  # so that whoever looks never sees a dead job as running
    everything = model._default_manager.all()
    return everything if user.is_authenticated else everything.none()


def load(user: Any, model: type[Stored], pk: int) -> Stored:
    return get_object_or_404(visible(user, model), pk=pk)


def require_admin(user: Any) -> None:
    if not user.is_superuser:
        raise PermissionDenied("Only an admin can do this.")
