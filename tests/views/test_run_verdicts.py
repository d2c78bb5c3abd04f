"""The sentence that a run opens with, and its button."""

import numpy as np
import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.template.loader import render_to_string
from django.test.utils import CaptureQueriesContext

from tests.jobs import work_on
from tests.pages import NASTY, call, form_values
from tests.views.test_histograms import tracked, upload
from tracking.actions import drafts
from tracking.actions.figures import Figures
from tracking.engine import Settings
from tracking.engine.sensors.camera.fixed_method import OUT_OF_ORDER
from tracking.formats.scenes import scene_table
from tracking.models import Pose, Role, Run
from tracking.pipeline.summary import Summary
from tracking.simulation.stage import spots_around
from tracking.verdict import length, share
from tracking.views.verdicts import run_verdict

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
LEARNED = {"origin": "calibration", "learned": True, "coverage": 0.9}


@pytest.fixture
def user(member):
    return User.objects.get(username="member")


@pytest.fixture
def ended(rig, project):
    """Makes a rig's run whose poses are each `error` from the truth, now to one side and now to the other."""

    def make(error=0.01, sigma=0.02, frames=40, travel=0.4, rows=None, settings=None, **fields):
        run = drafts.draft_run(rig, rig.hidden_objects, Settings(**{"background": "measured"} | (settings or {})))
        usual = {"status": "finished", "project": project, "room_report": LEARNED, "raw_pairs": frames}
        for name, value in (usual | {"pairs": frames, "camera": {"shape": [64, 80]}} | fields).items():
            setattr(run, name, value)
        table = []
        for frame, x in enumerate(np.linspace(-travel, 0, frames).tolist()):
            row = {"frame": frame, "object": 0, "status": "ok", "reason": "", "solve_ms": 1}
            row |= {"x": x, "y": 0.6, "z": 0, "rx": 0, "ry": 0, "rz": 0, "sx": sigma, "sy": 0, "sz": 0}
            if error is not None:
                row |= {"true_x": x + error * (-1) ** frame, "true_y": 0.6, "true_z": 0}
            table.append(row | (rows(row) if rows else {}))
        (summary := Summary()).add_rows(table)
        run.summary = summary.as_dict()
        run.save()
        Pose.objects.bulk_create(Pose.from_row(run, row) for row in table)
        return run

    return make


def failing(status, reason, every=1):
    gone = {} if status == "poor_fit" else dict.fromkeys(["x", "y", "z", "sx"])
    return lambda row: {} if row["frame"] % every else {"status": status, "reason": reason} | gone


def test_the_grade_follows_the_error_and_never_flatters(user, ended):
    good = run_verdict(user, ended())
    assert (good.grade, good.result) == ("good", "1.0 cm RMS from the simulated truth. 100% of the poses are ok.")
    assert [run_verdict(user, ended(error, sigma=0.1)).grade for error in (0.04, 0.09)] == ["fair", "poor"]

    too_sure = run_verdict(user, ended(sigma=0.001))
    assert too_sure.grade == "fair"
    assert "too narrow: 0% lie within 3σ" in too_sure.result
    assert run_verdict(user, ended(rows=failing("poor_fit", "odd"))).grade == "poor"
    turned = ended(settings={"dof": 6}, rows=lambda row: {"true_rx": 40, "true_ry": 0, "true_rz": 0})
    assert (run_verdict(user, turned).grade, run_verdict(user, turned).result[:16]) == ("poor", "1.0 cm and 40.0°")
    glimpsed = run_verdict(
        user, ended(None, rows=lambda row: {} if row["frame"] else {"true_x": -0.4, "true_y": 0.6, "true_z": 0})
    )
    assert (glimpsed.grade, "covers 2% of the poses" in glimpsed.result) == ("unchecked", True)


def test_without_truth_the_figure_is_called_the_trackers_own(user, ended):
    verdict = run_verdict(user, ended(None, sigma=0.005))
    assert verdict.grade == "unchecked"
    assert verdict.result.startswith("No truth to check against: the tracker's own uncertainty is 0.5 cm")
    assert verdict.step.label == "Attach ground truth"
    assert run_verdict(user, ended(None, sigma=0.1)).grade == "poor"
    assert "cm" not in run_verdict(user, ended(None, sigma=0.001, settings={"method": "paper"})).result


@pytest.mark.parametrize(
    ("given", "words", "label"),
    [
        ({"room_report": {}}, "room's light is not learned", "Learn the room"),
        ({"room_report": {}, "travel": 0.01}, "moves too little", "Walk the object about"),
        ({"room_report": {}, "raw_pairs": 0}, "room's light is not learned", "Walk the object about"),
        ({"room_report": LEARNED | {"coverage": 0.2}}, "only 20% of the volume", "Walk the object about"),
        ({"settings": {"background": "plane"}}, "No background", "Capture a background"),
        ({"settings": {"method": "paper"}}, "published method", "Track with the default method"),
        ({"rows": lambda row: {"true_rx": 30, "true_ry": 0, "true_rz": 0}}, "turns by 30°", "Track its rotation too"),
        ({"rows": lambda row: {"true_x": row["x"] + 0.05}}, "steady offset of 5.0 cm", "Measure reference poses"),
        (
            {"rows": failing("bad_frame", "it is dark", 2)},
            "50% of the frames cannot be used: it is dark",
            "Check the camera",
        ),
        ({"rows": failing("no_object", "empty")}, "100% of the frames show no object", "Check the background"),
        ({"status": "failed"}, "those frames alone", "Try again"),
        ({"status": "stopped"}, "Reference poses would", "Measure reference poses"),
        ({"status": "interrupted", "frames": 0}, "", "Try again"),
    ],
)
def test_each_limit_has_a_step_that_works_for_an_operator_alone(member, user, project, ended, given, words, label):
    verdict = run_verdict(user, run := ended(**given))
    assert (words in verdict.limit, verdict.step.label) == (True, label), verdict
    if verdict.step.post:
        assert member.post(verdict.step.address).url == Run.objects.exclude(pk=run.pk).get().get_absolute_url()
    elif (page := member.get(verdict.step.address)).request["PATH_INFO"].endswith("/new/"):
        assert member.post(verdict.step.address, form_values(page)).status_code == 302
    else:
        assert page.status_code == 200
    project.set_member(user, Role.VIEWER)
    assert (step := run_verdict(user, run).step) is None or step.label.startswith(("Download", "See"))


def test_a_rig_that_may_not_fire_is_not_offered_another_try(user, rig, ended):
    rig.control.trip("Its door was opened.")
    assert run_verdict(user, ended(status="failed")).step.address == rig.get_absolute_url()


def test_the_room_is_not_learned_twice_from_one_run(member, user, ended):
    run = ended(room_report={})
    learning = member.post(run_verdict(user, run).step.address).url
    assert run_verdict(user, run).step.address == learning


def test_spots_in_the_wrong_order_lead_to_the_scene(user, rig, ended):
    rig.scene.table = scene_table(spots_around(rig.scene.camera_geometry, 3))
    verdict = run_verdict(user, ended(rows=failing("poor_fit", OUT_OF_ORDER)))
    assert (verdict.grade, verdict.step.address) == ("poor", f"/rigs/{rig.pk}/guide/scene/")


def test_histograms_are_offered_their_references_and_never_a_room(member, user, histograms, tmp_path):
    run = tracked(member, recording=upload(member, histograms, tmp_path).pk, own_references=False)
    verdict = run_verdict(user, run)
    assert (verdict.grade, verdict.step.label) == ("good", "Track with its references")
    assert "room" not in verdict.limit
    member.post(verdict.step.address, form_values(member.get(verdict.step.address)))
    assert Run.objects.first().inputs.own_references


def test_a_run_with_nothing_to_judge_says_so(user, ended):
    assert run_verdict(user, ended(status="running")) is run_verdict(user, ended(status="queued")) is None
    assert run_verdict(user, ended(frames=0, status="stopped")).result == "It was stopped before its first pose."
    empty = run_verdict(user, ended(rows=failing("no_object", "")))
    assert (empty.grade.label, empty.result) == ("No result", "None of its 40 frames shows an object.")


def test_a_long_run_costs_one_query_for_a_sample(user, ended):
    run = ended(frames=2001)
    assert run_verdict(user, run).grade == "good"
    with CaptureQueriesContext(connection) as queries:
        Figures.of(run)
    assert len(queries) == 1
    assert queries[0]["sql"].count(",") < 450


def test_a_reason_stays_text(user, ended):
    verdict = run_verdict(user, ended(rows=failing("bad_frame", NASTY, 2)))
    assert "<b>&quot;" not in (html := render_to_string("parts/verdict.html", {"verdict": verdict}))
    assert "&lt;/script&gt;" in html


def test_a_real_analysis_is_judged_by_its_summary(member, user, uploaded):
    run = work_on(Run.objects.get(pk=call(member, "post", "runs", {"recording": uploaded.pk})["id"]))
    verdict = run_verdict(user, run)
    assert verdict.result.startswith(f"{length(run.summary['position_error'])} RMS from the simulated truth")
    assert verdict.limit.startswith("The room's light is not learned, because fewer than")
    assert verdict.step is None  # to learn from the same frames again would fail again


def test_figures_are_rounded_without_flattery():
    assert [share(own) for own in (0, 0.001, 0.5, 0.999, 1)] == ["0%", "1%", "50%", "99%", "100%"]
    assert [length(own) for own in (0.00042, 0.0042, 0.01, 0.0999, 1.23)] == [
        "0.42 mm",
        "0.42 cm",
        "1.0 cm",
        "10 cm",
        "123 cm",
    ]
