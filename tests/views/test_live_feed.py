"""The websocket, through the real server, broker and worker."""

import json
from itertools import islice

import pytest
from websockets.exceptions import ConnectionClosedError, InvalidStatus
from websockets.sync.client import connect

from benchmarks.lab import PASSWORD, USER, Lab, wait_for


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
    "options",
    [
        {"additional_headers": {}},
        {"origin": "http://elsewhere.invalid"},
        {"origin": "http://127.0.0.1:1"},  # a page on another port of this computer
        {"origin": None},
    ],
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


@pytest.mark.parametrize("route", ["ws/runs/{}/", "api/v1/runs/{}/stream"])
def test_a_stream_takes_a_members_token_and_closes_when_either_is_taken_away(lab, route):
    name, run = f"guest{len(route)}", lab.start_run()
    guest = Lab(lab.folder)
    guest.address = lab.address
    link = lab.api("POST", "people", username=name)["link"].removeprefix(lab.address)
    guest.get(link)
    guest.post(f"{link.rsplit('/', 2)[0]}/set-password/", new_password1=PASSWORD, new_password2=PASSWORD)

    def stream(token):
        address = f"ws://127.0.0.1:{lab.port}/{route.format(run)}"
        return connect(address, proxy=None, max_size=None, additional_headers={"Authorization": f"Bearer {token}"})

    token = guest.api("POST", "tokens", name="Robot")
    for refused in ("wrong", token["token"]):
        with pytest.raises(InvalidStatus, match="403"):
            stream(refused).recv()
    membership = f"projects/1/members/{name}"
    for take_away in (lambda: lab.api("DELETE", membership), lambda: guest.api("DELETE", f"tokens/{token['id']}")):
        lab.api("PUT", membership, role="viewer")
        with stream(token["token"]) as feed:
            assert next(own for own in map(json.loads, feed) if own["type"] == "poses")["rows"][0][0] == 0
            take_away()
            with pytest.raises(ConnectionClosedError, match="4403"):
                list(feed)
    lab.post(f"/runs/{run}/stop/")
