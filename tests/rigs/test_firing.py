"""One press makes one job, Stop ends the job that fires, and a view fires only while its user watches."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.test import Client
from django.utils import timezone

from benchmarks.lab import wait_for
from tests.jobs import done, real_rig, running, work_on
from tests.pages import call
from tracking.actions import drafts
from tracking.jobs.queues import submit
from tracking.models import Calibration, Job, LaserEvent, Reservation, Run, Shot

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]
PAGE = {"csrfmiddlewaretoken": "as one page has it"}


@pytest.fixture
def table(bench):
    return real_rig(bench.options())


def firing_view(rig, user="member"):
    view = Shot.draft(rig, Shot.Kind.VIEW, with_laser=True)
    view.created_by = User.objects.get(username=user)
    return view


def reserve(client, rig):
    call(client, "put", f"rigs/{rig.pk}/reservation", {"note": "Aligning", "hours": 1})


def test_the_emergency_stop_needs_no_session_and_a_stranger_cannot_fill_the_log(table, bench):
    stranger = Client(enforce_csrf_checks=True)
    assert stranger.post("/lasers/stop/", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    with running(drafts.draft_background(table, 100_000)) as job:
        wait_for(lambda: bench.flashes, "light")
        for _ in range(3):
            stranger.post("/lasers/stop/")
        assert table.control.refusal()
    assert (job.status, job.message) == ("stopped", "Emergency stop by someone who was not signed in.")
    assert not bench.is_lit
    assert LaserEvent.objects.filter(kind="emergency").count() <= 1


@pytest.mark.parametrize("route", ["start/", "guide/background/", "shoot/"])
def test_a_form_that_is_sent_twice_at_once_makes_one_job(member, rig, route):
    def press(visit):
        (tab := Client()).cookies = member.cookies
        try:
            return tab.post(f"/rigs/{rig.pk}/{route}", PAGE | {"visit": visit, "pairs": 10, "kind": "lag"}).url
        finally:
            connection.close()

    with ThreadPoolExecutor(3) as browser:
        assert len(set(browser.map(press, [1, 1, 1]))) == 1
    assert Job.objects.count() == 1
    press(2)
    assert Job.objects.count() == 2


def test_a_refused_press_can_be_tried_again_and_disarming_is_never_skipped(member, rig):
    rig.control.trip("A fault.")
    member.post(f"/rigs/{rig.pk}/start/", PAGE)
    rig.control.arm(None, timedelta(minutes=1))
    member.post(f"/rigs/{rig.pk}/start/", PAGE)
    assert Run.objects.count() == 1
    for _ in range(2):
        rig.control.row.update(armed_until=timezone.now() + timedelta(minutes=1))
        member.post(f"/rigs/{rig.pk}/disarm/", PAGE)
        assert not rig.control.row.get().is_armed


def test_the_guides_stop_is_that_of_the_running_job_and_not_of_the_newest(member, neighbour, rig):
    first, second = (call(user, "post", "calibrations/background", {"rig": rig.pk}) for user in (member, neighbour))
    assert Calibration.objects.get(pk=first["id"]).claim()
    page = member.get(f"/rigs/{rig.pk}/guide/background/").text
    assert (f"/jobs/{first['id']}/stop/" in page, f"/jobs/{second['id']}/stop/" in page) == (True, False)


def test_an_evaluation_records_one_pose_at_a_time(member, rig):
    done(drafts.draft_background(rig, 10).amend(paced=False))
    evaluation = call(member, "post", "evaluations", {"name": "Monday", "rig": rig.pk, "object": rig.hidden_object_id})
    route, pose = f"evaluations/{evaluation['id']}/poses", {"pose": [-0.2, 0.6, 0, 0, 0, 0]}
    call(member, "post", route, pose)
    assert "is still queued" in call(member, "post", route, pose, 400)["detail"]


def test_a_firing_view_gives_way_when_a_reservation_runs_out(member, table, bench):
    reserve(member, table)
    with running(view := firing_view(table)):
        wait_for(lambda: bench.flashes, "light")
        submit(drafts.draft_background(table, 10))
        Shot.objects.update(watched=timezone.now() + timedelta(hours=1))
        assert view.may_go_on()
        Reservation.objects.update(until=timezone.now())
        wait_for(lambda: not view.row.active().exists(), "the view's end", 20)
    assert not bench.is_lit


def test_a_view_whose_user_left_while_it_waited_never_fires_though_another_looks(member, neighbour, table, bench):
    submit(view := firing_view(table))
    Shot.objects.update(watched=timezone.now() - timedelta(seconds=30))
    neighbour.get(f"/shots/{view.pk}/view")
    assert (work_on(view).is_active, bench.flashes) == (False, 0)


def test_only_its_holder_or_an_admin_arms_a_reserved_rig(member, neighbour, admin_client, table):
    reserve(member, table)
    call(neighbour, "post", "calibrations/background", {"rig": table.pk})
    assert "When it ends, 1 queued job will fire" in member.get(table.get_absolute_url()).text
    call(member, "post", "lasers/stop")
    route, order = f"rigs/{table.pk}/arm", {"name": table.name, "minutes": 1}
    assert "only they or an admin" in call(neighbour, "post", route, order, 400)["detail"]
    assert table.control.refusal()
    for client in (member, admin_client):
        assert call(client, "post", route, order)["armed_until"]
