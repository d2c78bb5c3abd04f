"""`nlos capture` against the emulated board."""

import csv
import io
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from benchmarks.lab import wait_for
from tests.emulators.vl53l8ch import Board
from tracking.engine.sensors.histograms.method import UNCONFIRMED
from tracking.formats.objects.meshes import stl_bytes
from tracking.formats.recordings import open_folder
from tracking.simulation.shapes import fish
from tracking.simulation.time_of_flight import STATED_DIRECTIONS, BoardModel, VirtualBoard

# A shell's background job ignores Ctrl-C, and its children would inherit that.
NLOS = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); from nlos_site.cli import main; main()"
AS_PRESUMED = BoardModel(zone_order="top-left-rows")


def capture(board, out, *options):
    call_command("capture", str(out), "--sensor", "vl53l8ch", "--port", board.port, *map(str, options))


def tracked(out):
    mesh, poses = out.parent / "fish.stl", out.parent / "poses.csv"
    mesh.write_bytes(stl_bytes(fish()))
    call_command("track", *map(str, [out, "--object", mesh, "--retroreflective", "--out", poses]))
    return list(csv.DictReader(poses.read_text().splitlines()))


def wall_error(out, model):
    with open_folder(out) as recording:
        return np.linalg.norm(recording.scene.wall_points - model.wall_points, axis=1).max()


@contextmanager
def on_a_terminal(board, out, *options):
    """The command's process, a wait for its next words, and a press of Enter."""
    keyboard, terminal = os.openpty()
    words = [sys.executable, "-c", NLOS, "capture", out, "--sensor", "vl53l8ch", "--port", board.port, *options]
    with subprocess.Popen(
        words, stdin=terminal, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:

        def says(text):
            assert any(text in line for line in process.stdout), text

        try:
            yield process, says, lambda: os.write(keyboard, b"\n")
        finally:
            process.kill()
            os.close(keyboard)
            os.close(terminal)


def test_it_finds_a_wall_that_is_turned_by_20_degrees(tmp_path, capsys):
    with Board(AS_PRESUMED) as board:
        capture(board, tmp_path, "--seconds", 1, "--no-background")
    assert wall_error(tmp_path, AS_PRESUMED) < 0.015
    assert not (tmp_path / "background.npy").exists()
    said = capsys.readouterr()
    assert "turned by 20°" in said.out
    assert "Left and right are not confirmed" in said.err


def test_no_pose_is_ok_until_left_and_right_are_confirmed(tmp_path):
    with Board(AS_PRESUMED) as board:
        board.has_object = True
        capture(board, tmp_path / "out", "--seconds", 0.5, "--no-background")
    assert {(row["status"], row["reason"]) for row in tracked(tmp_path / "out")} == {("poor_fit", UNCONFIRMED)}
    scene = tmp_path / "out" / "scene.toml"
    scene.write_text(scene.read_text().replace("zones_confirmed = false", "zones_confirmed = true"))
    assert {row["status"] for row in tracked(tmp_path / "out")} == {"ok"}


def test_a_labs_own_sensor_is_found_by_its_entry_point(tmp_path):
    corners = [0, 1, 3, 4, 6, 9, 11, 12, 15]
    counts = VirtualBoard(AS_PRESUMED, []).frame(0, 100)[0][corners]
    np.savez(tmp_path / "still.npz", counts=counts, directions=STATED_DIRECTIONS[corners])
    words = ["--sensor", "file-sensor", "--option", f"file={tmp_path / 'still.npz'}", "--zone-order", "top-left-rows"]
    call_command("capture", str(tmp_path / "out"), *words, "--seconds", "1", "--no-background")
    with open_folder(tmp_path / "out") as recording:
        assert recording.shape == (9, 60)
        assert recording.scene.zones_confirmed
        assert recording.scene.wall_points == pytest.approx(AS_PRESUMED.wall_points[corners], abs=0.015)


def test_a_user_confirms_left_and_right_and_the_recording_tracks(tmp_path):
    out = tmp_path / "capture"
    with Board() as board, on_a_terminal(board, out, "--seconds", "120") as (process, says, enter):
        says("Cover the left half")
        board.card = "left"
        says("Now cover the top half")
        board.card = "top"
        says("--zone-order bottom-right-columns")
        board.card = None
        enter()
        says("Take the object away")
        enter()
        says("Bring the object in")
        board.has_object = True
        enter()
        wait_for(lambda: (out / "frames.npy").exists() and (out / "frames.npy").stat().st_size > 2e5, "frames")
        process.send_signal(signal.SIGINT)
        says("Wrote")
        assert process.wait() == 0
    assert len(np.load(out / "frames.npy")) < 1000
    assert wall_error(out, board.model) < 0.015

    rows = tracked(out)
    first = np.argmin(abs(np.array(board.sent) - np.load(out / "frames.npy")[0]).sum(axis=(1, 2)))
    errors = [[float(row[axis]) for axis in "xyz"] - board.truth[first + int(row["frame"])][:3] for row in rows]
    assert {row["status"] for row in rows} == {"ok"}
    assert np.sqrt(np.mean(np.sum(np.square(errors), axis=1))) < 0.03


def test_a_pulled_cable_loses_nothing_and_a_garbled_frame_keeps_its_place(tmp_path):
    def is_pulled(board):
        return len(board.commands) == 2 and len(board.sent) == 40

    board = Board(AS_PRESUMED, spoil=lambda number, lines: lines[:4] if number == 30 else lines, unplug_after=is_pulled)
    with board, pytest.raises(CommandError, match=r"disconnected.*frames before that are saved"):
        capture(board, tmp_path, "--no-background")
    with open_folder(tmp_path) as recording:
        frames = list(recording.frames())
        assert len(recording.log.times) == len(frames)
    assert frames[-10] == "the frame was cut short"
    assert np.array([frame.counts for frame in frames[-9:]]) == pytest.approx(np.array(board.sent[-9:]), abs=1e-3)


def test_a_script_that_cannot_empty_the_room_is_told_so(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    with Board(AS_PRESUMED) as board, pytest.raises(CommandError, match="Nobody answered"):
        capture(board, tmp_path, "--seconds", 1)
    assert not list(tmp_path.iterdir())


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "frames.npy").write_bytes(b"earlier")
    with pytest.raises(CommandError, match="is not empty"):
        call_command("capture", str(tmp_path), "--sensor", "vl53l8ch", "--port", str(tmp_path / "no-port"))
    assert (tmp_path / "frames.npy").read_bytes() == b"earlier"
