"""The home page, and the queries of lists."""

from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from tests.pages import NASTY
from tracking.actions import drafts
from tracking.engine import Settings
from tracking.models import Experiment, Reservation, Rig, Study

SUMMARY = {"statuses": {"ok": 999, "lost": 1}, "position_error": 0.0123}


def use(rig, project, name):
    """Something of every kind that the page shows, on a copy of the rig."""
    user, now = User.objects.get(username="member"), timezone.now()
    rig = Rig.objects.create(name="Table", scene=rig.scene, hidden_object=rig.hidden_object)
    own = {"name": name, "project": project, "created_by": user}
    states = [
        {"status": "failed", "ended": now, "message": f"{name} broke."},
        {"status": "finished", "ended": now, "summary": SUMMARY, "experiment": Experiment.objects.create(**own)},
        *[{"status": "queued"}] * 5,
        {"status": "running", "heartbeat": now + timedelta(hours=1), "stage": "Tracking", "done": 7, "total": 9},
    ]
    jobs = [(drafts.draft_run(rig, [], Settings()), state) for state in states]
    jobs += [(drafts.draft_background(rig), {"status": "finished", "ended": now}), (Study(), {})]
    for job, state in jobs:
        for field, value in (own | state).items():
            setattr(job, field, value)
        job.save()
    Reservation.objects.create(rig=rig, user=user, note="Aligning", until=now + timedelta(hours=1))
    return rig


def test_a_new_lab_offers_its_demo_until_there_is_something_to_tell(member, rig):
    assert "Start Bench" in (page := member.get("/").text)
    assert "The lab now" not in page
    rig.control.trip("The shutter jammed.")
    assert "The shutter jammed." in (page := member.get("/").text)
    assert "Start Bench" not in page


def test_it_shows_queues_reservations_faults_and_results_and_of_other_projects_only_whose_jobs_wait(
    member, neighbour, rig, project
):
    use(rig, project, "Undisclosed")
    for address in ("/", "/overview"):
        ours, theirs = member.get(address), neighbour.get(address)
        lab = ours.context["lab"]
        assert (lab.running, lab.waiting, lab.failure_count, lab.runs_this_week) == (1, 6, 1, 8)
        assert [own.status for own in lab.rigs[1].queue.head] == ["running", "queued", "queued", "queued"]
        for private in ("Undisclosed broke.", "99% ok", "1.23 cm", 'max="9" value="7"', "Watch the live run"):
            assert (private in ours.text, private in theirs.text) == (True, False), private
        for public in ("Reserved by member", "Aligning", "And 2 more.", "Nothing serves the queue rig.main"):
            assert (public in ours.text, public in theirs.text) == (True, True), public
        assert ("Undisclosed" in theirs.text, theirs.text.count("A job of another project")) == (False, 5)


@pytest.mark.parametrize("address", ["/", "/runs/", "/calibrations/", "/rigs/", "/studies/", "/experiments/"])
def test_more_in_the_lab_takes_no_more_queries_and_names_stay_text(member, rig, project, address):
    counts = []
    for _ in range(2):
        use(rig, project, NASTY)
        with CaptureQueriesContext(connection) as queries:
            assert "</script><b>" not in member.get(address).text
        counts.append(len(queries))
    assert counts[0] == counts[1] < 50
