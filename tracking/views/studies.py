"""The pages of studies, and of a rig's guided evaluation."""

from typing import Any

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.safestring import mark_safe
from django.views.decorators.http import require_POST

from tracking.actions import evaluations
from tracking.actions.access import load, require, visible
from tracking.actions.studies import report_of
from tracking.downloads import attachment
from tracking.models import Calibration, Evaluation, Role, Study
from tracking.studies.catalogue import STUDIES
from tracking.studies.report_html import blocks_html, standalone_html

from .forms.studies import CatalogueForm, PoseForm
from .generic import form_page, listing
from .refusals import reporting, reporting_on
from .rigs import safety_context
from .verdicts import plan_verdict

OUTCOMES: dict[str, Any] = {"report": evaluations.make_report, "references": evaluations.make_references}


def overview(request: HttpRequest) -> HttpResponse:
    listed = visible(request.user, Evaluation).select_related("rig", "project", "created_by")
    context = {"catalogue": STUDIES, "evaluations": listed}
    return render(request, "studies/list.html", listing(request, Study) | context)


def new(request: HttpRequest, name: str) -> HttpResponse:
    if name not in STUDIES:
        raise Http404
    return form_page(request, CatalogueForm.of(name), STUDIES[name].title, "Start")


def study(request: HttpRequest, pk: int) -> HttpResponse:
    found, report = load(request.user, Study, pk), None
    with reporting(request):
        report = report_of(found) if found.file else None
    blocks = mark_safe(blocks_html(report)) if report else ""  # it escapes all text itself
    context = {"study": found, "blocks": blocks, "verdict": plan_verdict(request.user, found, report)}
    return render(request, "studies/detail.html", context)


def report_file(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Study, pk)
    text = standalone_html([report_of(found) | {"title": found.name}], settings.ASSETS / "static")
    return HttpResponse(text, headers=attachment(f"study-{found.pk}-{found.name}", "html"))


def evaluation(request: HttpRequest, pk: int) -> HttpResponse:
    found = load(request.user, Evaluation, pk)
    recorded, proposed = found.recorded(), evaluations.proposed_poses(found) if found.rig.scene else []
    following = proposed[len(recorded)].tolist() if len(recorded) < len(proposed) else None
    form = PoseForm(found.dof, request.POST if request.method == "POST" else None)
    if form.is_bound:
        require(request.user, Role.OPERATOR, found)
    with reporting_on(form):
        if form.is_valid():
            evaluations.record(request.user, pk, form.order())
            return redirect(found)
    context = {
        "evaluation": found,
        "form": form,
        "recorded": recorded,
        "proposed": len(proposed),
        "following": following,
        "job": found.runs.foremost(),
        "outcomes": [
            own for model in (Study, Calibration) for own in visible(request.user, model).filter(inputs__evaluation=pk)
        ],
    }
    return render(
        request,
        "studies/evaluation.html",
        context | ({} if found.rig.binned else safety_context(request.user, found.rig)),
    )


@require_POST
def conclude(request: HttpRequest, pk: int, outcome: str) -> HttpResponse:
    with reporting(request):
        return redirect(OUTCOMES[outcome](request.user, pk))
    return redirect("evaluation", pk)
