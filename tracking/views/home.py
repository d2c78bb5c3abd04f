"""The first page: a new lab's invitation to start the demo, and after that the lab at a glance."""

from math import floor, log10
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import never_cache

from tracking.actions.access import visible
from tracking.actions.overview import is_new_lab, overview
from tracking.models import Rig, Run


def home(request: HttpRequest) -> HttpResponse:
    if is_new_lab():
        return render(request, "home/new.html", {"rig": visible(request.user, Rig).first()})
    return render(request, "home/overview.html", _context(request.user))


@never_cache
def panels(request: HttpRequest) -> HttpResponse:
    """The part of the page that keeps itself up to date."""
    return render(request, "home/panels.html", _context(request.user))


def _context(user: Any) -> dict[str, Any]:
    lab = overview(user)
    return {"lab": lab, "chart": _error_chart(lab.scored) if lab.scored else None}


def _error_chart(runs: list[Run]) -> dict[str, Any]:
    """In centimetres, on an axis from zero to a round number. Heights are per cent of that."""
    errors = [100 * run.summary["position_error"] for run in runs]
    largest = max(*errors, 0.01)
    top = next(own for step in (1, 2, 3, 4, 6, 8, 10) if (own := step * 10 ** floor(log10(largest))) >= largest)
    bars = [{"run": run, "height": f"{100 * error / top:.1f}"} for run, error in zip(runs, errors, strict=True)]
    return {"ticks": [f"{top * share:g}" for share in (1, 0.5, 0)], "bars": bars}
