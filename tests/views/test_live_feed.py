"""The websocket, through the real server, broker and worker."""

from itertools import islice

import pytest
from websockets.exceptions import ConnectionClosedError, InvalidStatus

from benchmarks.lab import PASSWORD, USER, wait_for


def frames(messages):
    return [row[0] for message in messages if message["type"] == "poses" for row in message["rows"]]


def stored(lab, run):
    return lab.json(f"/api/v1/runs/{run}")["pairs"]


def test_early_late_stalled_and_reconnecting_viewers_all_get_every_pose_once(lab):
    run = lab.start_run()
    early, stalled, dropped = lab.watch(run), lab.watch(run, max_queue=1), lab.watch(run)
    first_of_early, first_of_stalled = next(early), next(stalled)
    seen = frames(islice(dropped, 30))
    dropped.close()
    wait_for(lambda: stored(lab, run) > len(seen) + 30, "the run to go on without its viewers")
    late, resumed = lab.watch(run), lab.watch(run, first=len(seen))
    first_of_late, first_of_resumed = next(late), next(resumed)
    lab.post(f"/runs/{run}/stop/")

    messages = [first_of_early, *early]
    everything = list(range(stored(lab, run)))
    assert frames(messages) == frames([first_of_stalled, *stalled]) == frames([first_of_late, *late]) == everything
    assert seen + frames([first_of_resumed, *resumed]) == frames(lab.watch(run)) == everything
    assert messages[-1]["status"] == "stopped"
    assert any(message["type"] == "preview" for message in messages)


@pytest.mark.parametrize(
    "options", [{"additional_headers": {}}, {"origin": "http://elsewhere.invalid"}, {"origin": None}]
)
def test_a_socket_needs_a_login_and_our_origin(lab, options):
    run = lab.start_run(seconds=0.1)
    assert frames(lab.watch(run))
    with pytest.raises(InvalidStatus, match="403"):
        next(lab.watch(run, **options))


def test_signing_out_closes_the_socket(lab):
    run = lab.start_run()
    next(feed := lab.watch(run))
    lab.post("/logout/")
    with pytest.raises(ConnectionClosedError, match="4403"):
        list(feed)
    lab.post("/login/", username=USER, password=PASSWORD)
    lab.post(f"/runs/{run}/stop/")
    assert list(lab.watch(run))[-1]["status"] == "stopped"
