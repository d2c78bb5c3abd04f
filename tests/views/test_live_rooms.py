"""A rig's run learns its room, with the mapper in a process of its own."""

import os
import subprocess
import threading

import pytest
from django.db import connection

from benchmarks.lab import wait_for
from tests.jobs import work_on
from tests.pages import call
from tests.views.test_rooms import change, drafted, finished, furnished, hurried, panel, positions
from tracking.models import Calibration, Run

__all__ = ["furnished"]
pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("broker")]


def mappers():
    """The ids of this process's children that run one."""
    listing = subprocess.run(["pgrep", "-P", str(os.getpid()), "-f", "helper_process"], capture_output=True)
    return set(listing.stdout.split())


@pytest.mark.slow
def test_the_final_room_tracks_every_frame_again_and_becomes_the_rigs_only_if_it_is_better(member, furnished):
    change(furnished, rate=3)  # so that 48 pairs make a lap
    live = hurried(member, rig=furnished.pk, seconds=16)
    assert "must have learned" in call(member, "post", f"runs/{live.pk}/final-room", status=400)["detail"]
    assert (work_on(live).status, live.room_report["origin"], live.warnings) == ("finished", "live", [])
    assert "Learned room, Bench (v1)" in panel(member, live)
    assert "Track again in the final room" in member.get(f"/runs/{live.pk}/verdict").text
    assert Calibration.objects.get(kind="room").project == live.project is not None
    shown = positions(live)

    final = finished(member, f"runs/{live.pk}/final-room")
    before, after = call(member, "get", f"runs/{final.pk}/room")["before_and_after"]
    assert after["position_error"] < min(0.015, before["position_error"] / 2)
    assert final.room_file.read() == live.room_file.read()
    assert (positions(live) == shown).all()

    worse = work_on(hurried(member, rig=furnished.pk, seconds=8, own_room=False))
    assert "does not become the rig's, because it has fewer keyframes than" in panel(member, worse)
    assert drafted(member, rig=furnished.pk).inputs.calibrations["room"].id == live.room_report["calibration"]

    change(furnished, furnished=False, rate=200)
    finished(member, "calibrations/background", rig=furnished.pk, pairs=40)
    change(furnished, rate=3)
    anew = work_on(hurried(member, rig=furnished.pk, seconds=12))
    assert "furniture has moved. The room is learned anew" in anew.warnings[0]
    assert Calibration.objects.get(pk=anew.room_report["calibration"]).version == 2


@pytest.mark.slow
def test_a_stop_ends_the_mapper_and_keeps_the_latest_map(member, furnished):
    change(furnished, rate=10)
    run = Run.objects.get(pk=call(member, "post", "runs", {"rig": furnished.pk, "seconds": None}, 201)["id"])
    others = mappers()
    seen = []

    def stop_once_there_is_a_map():
        try:
            wait_for(lambda: Run.objects.get(pk=run.pk).room_report.get("map"), "the first map", pause=0.2)
            seen.extend(mappers() - others)
        finally:
            run.request_stop()
            connection.close()

    (thread := threading.Thread(target=stop_once_there_is_a_map)).start()
    work_on(run)
    thread.join()
    assert (run.status, run.room_report["origin"], len(seen)) == ("stopped", "live", 1)
    assert not mappers() - others
    assert run.room_report["keyframes"] >= 10
    assert run.room_file.size
    assert run.pairs == run.raw_pairs
