import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.db.models.functions import Now
from django.test.utils import CaptureQueriesContext

from tests.jobs import work_on
from tests.pages import call
from tracking.actions.queues import entries
from tracking.models import Job, Reservation, Run
from tracking.workers.heartbeat import WorkerHeartbeat

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def queue_up(client, rig, name):
    return call(client, "post", "runs", {"rig": rig.pk, "name": name, "seconds": 0.01})["id"]


def names(client, rig):
    return [job["name"] for job in call(client, "get", f"rigs/{rig.pk}/queue")["jobs"]]


def test_everyone_sees_the_queue_which_runs_in_the_order_that_it_is_given(member, neighbour, rig):
    first, second, third = (queue_up(member, rig, name) for name in "ABC")
    queue_up(neighbour, rig, "D")
    member.post(f"/jobs/{third}/move/", {"earlier": ""})
    call(member, "post", f"jobs/{first}/move", {"places": 1})
    assert names(member, rig) == ["C", "A", "B", "A job of another project"]
    member.post(f"/jobs/{third}/stop/")
    assert names(neighbour, rig) == ["A job of another project"] * 2 + ["D"]
    assert [work_on(Run.objects.get(pk=pk)).status for pk in (second, first, second)] == [
        "queued",
        "finished",
        "finished",
    ]
    assert "no longer in the queue" in call(member, "post", f"jobs/{first}/move", {"places": 1}, 400)["detail"]


def test_the_queue_shows_a_job_whenever_it_starts(member, rig):
    job, user = Job.objects.get(pk=queue_up(member, rig, "A")), User.objects.get()
    with CaptureQueriesContext(connection) as queries:
        entries(user, rig)
    for moment in range(len(queries)):
        job.row.update(status="queued")
        counter = count()

        def start_meanwhile(execute, *query, moment=moment, counter=counter):
            if next(counter) == moment:
                job.row.update(status="running", heartbeat=Now())
            return execute(*query)

        with connection.execute_wrapper(start_meanwhile):
            assert [own["name"] for own in entries(user, rig)] == ["A"], moment


def test_a_reservation_lets_its_holder_pass_and_keeps_the_others_waiting(member, neighbour, rig):
    WorkerHeartbeat("worker", ["rig.main"], 0).beat()
    theirs = Run.objects.get(pk=queue_up(neighbour, rig, "Theirs"))
    member.post(f"/rigs/{rig.pk}/reserve/", {"note": "Aligning <b>", "hours": 1})
    mine = Run.objects.get(pk=queue_up(member, rig, "Mine"))
    assert [work_on(own).status for own in (theirs, mine, theirs)] == ["queued", "finished", "queued"]
    assert neighbour.get(f"/rigs/{rig.pk}/queue").text.count("Aligning &lt;b&gt;") == 2
    call(neighbour, "put", f"rigs/{rig.pk}/reservation", {"note": "No, mine", "hours": 1}, 400)
    call(neighbour, "put", f"rigs/{rig.pk}/exposure", {"exposure_ms": 5}, 400)
    call(neighbour, "delete", f"rigs/{rig.pk}/reservation", status=403)
    Reservation.objects.update(until="2020-01-01T00:00Z")
    assert work_on(theirs).status == "finished"


def test_simultaneous_starts_never_share_a_rig(member, rig, monkeypatch):
    jobs = [Job.objects.get(pk=queue_up(member, rig, name)) for name in "AB"] * 3
    line, won = threading.Barrier(len(jobs)), []
    # Each finds that it is its turn, as they could if the queue were reordered between their looks.
    own = threading.local()
    monkeypatch.setattr("tracking.models.jobs.JobQuerySet.next_on", lambda *_: own.job)

    def claim(job):
        own.job = job
        line.wait()
        won.append(job.claim())
        connection.close()

    threads = [threading.Thread(target=claim, args=[job]) for job in jobs]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert (sorted(won), Job.objects.running().count()) == ([False] * 5 + [True], 1)


def test_a_job_outlasts_the_broker_and_is_offered_again(member, rig, broker):
    broker.kill()
    try:
        job = Job.objects.get(pk=queue_up(member, rig, "Patient"))
    finally:
        broker.start()
    assert (job.status, job.offered) == ("queued", None)
    WorkerHeartbeat("worker", ["rig.main"], 1).beat()
    assert job.row.get().offered


def test_a_start_is_answered_while_the_broker_hangs(member, rig, broker):
    def start():
        with closing(connection):
            return queue_up(member, rig, "Patient")

    assert Job.objects.get(pk=queue_up(member, rig, "Before")).offered
    Job.objects.end("stopped")
    with ThreadPoolExecutor(1) as pool:
        broker.process.send_signal(signal.SIGSTOP)
        try:
            job = Job.objects.get(pk=pool.submit(start).result(30))
        finally:
            broker.process.send_signal(signal.SIGCONT)
    assert (job.status, job.offered) == ("queued", None)
