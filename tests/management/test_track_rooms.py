import numpy as np
import pytest
from django.core.management import CommandError

from tests.tracked import positions
from tracking.pipeline.simulated import write_recording
from tracking.simulation.drawn_rooms import drawn_setup, drawn_walk
from tracking.simulation.shapes import fish
from tracking.simulation.transport import LIVE, Body


@pytest.mark.slow
def test_it_learns_by_default_and_a_saved_room_gives_the_same_poses(track, tmp_path, capsys):
    setup, walk, room = drawn_setup(2), tmp_path / "walk", tmp_path / "room.npz"
    poses = drawn_walk(setup.scene.volume, 32, 2, False)
    write_recording(walk, setup, {"fish": Body(fish())}, poses[:, None], quality=LIVE)
    learned = track("--save-room", room, folder=walk)
    assert "Learned the room from" in capsys.readouterr().out
    after, before = (positions(own) - poses[:, :3] for own in (learned, track("--no-learn-room", folder=walk)))
    assert np.linalg.norm(after) < np.linalg.norm(before) / 2
    assert positions(track("--room", room, folder=walk)) == pytest.approx(positions(learned))


@pytest.mark.slow
def test_live_learns_in_one_pass_and_saves_the_room_that_it_ends_in(track, tmp_path):
    setup, walk, room = drawn_setup(2), tmp_path / "walk", tmp_path / "room.npz"
    poses = drawn_walk(setup.scene.volume, 48, 2, False)[:18]
    write_recording(walk, setup, {"fish": Body(fish())}, poses[:, None], quality=LIVE)
    live = positions(track("--live", "--save-room", room, folder=walk))
    typical = positions(track("--no-learn-room", folder=walk))
    assert np.array_equal(live[:10], typical[:10])
    assert np.linalg.norm((live - poses[:, :3])[12:]) < np.linalg.norm((typical - poses[:, :3])[12:])
    going_on, final = (positions(track("--room", room, *more, folder=walk)) for more in (["--live"], []))
    assert np.array_equal(going_on[:10], final[:10])


@pytest.mark.parametrize("live", [[], ["--live"]])
def test_too_short_a_recording_is_tracked_but_saves_no_room(track, tmp_path, live):
    with pytest.raises(CommandError, match="no room is saved, because fewer than"):
        track("--save-room", tmp_path / "room.npz", *live)
    assert (tmp_path / "poses.csv").exists()
    assert not (tmp_path / "room.npz").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--save-room", "{}/new.npz", "--independent"], "nothing to save"),
        (["--room", "{}/old.npz", "--save-room", "{}/new.npz"], "cannot go with --save-room"),
        (["--live", "--independent"], "cannot go with --independent"),
        (["--room", "{}/old.npz"], "old.npz.*damaged"),
    ],
)
def test_room_options_that_cannot_work_are_refused(track, tmp_path, options, cause):
    (tmp_path / "old.npz").write_text("not a room")
    with pytest.raises(CommandError, match=cause):
        track(*(own.format(tmp_path) for own in options))
