"""The time-of-flight driver against the emulated board, on a pseudo-terminal."""

import os
import struct
from contextlib import closing, contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware.drivers import vl53l8ch
from hardware.drivers.vl53l8ch import FrameParser
from hardware.protocols import DeviceError
from hardware.registry import make_device
from tests.emulators.vl53l8ch import Board


@contextmanager
def streaming(board, first_bin=10, **options):
    with board, closing(make_device("sensor", "vl53l8ch", {"port": board.port, **options})) as sensor:
        sensor.open()
        sensor.start(first_bin)
        yield sensor


def spoiling(frame, change):
    return Board(spoil=lambda number, lines: change(lines) if number == frame else lines)


def test_it_sends_its_settings_and_reads_each_frame_with_its_signs():
    with streaming(board := Board(), bins=48, rate=20) as sensor:
        readings = [sensor.read() for _ in range(5)]
    assert board.commands == [(16, 1, 20, 10, 10, 48, 1, 0, 0, 1, 1, 4, 4)]
    counts = np.array([reading.counts for reading in readings])
    assert counts == pytest.approx(np.array(board.sent[:5]), abs=1e-3)
    assert counts.min() < 0
    assert (np.diff([reading.time for reading in readings]) > 0).all()


def test_a_new_start_gives_no_frame_of_the_old_one():
    with streaming(board := Board()) as sensor:
        sensor.read()
        sensor.start(20)
        first = sensor.read().counts
    assert first == pytest.approx(board.sent[0], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda lines: lines[:9], "cut short"),
        (lambda lines: lines[1:], "garbled"),
        (lambda lines: [*lines[:5], *lines[6:]], "garbled"),
        (lambda lines: [*lines[:5], lines[5][:40], *lines[6:]], "garbled"),
        (lambda lines: [*lines[:5], lines[5][:40] + "\xff\x00" + lines[5][42:], *lines[6:]], "garbled"),
        (lambda lines: [*lines[:5], lines[5] + lines[6], *lines[7:]], "garbled"),
    ],
    ids=["short", "no mark", "a zone missing", "a short line", "noise", "no line end"],
)
def test_a_spoiled_frame_costs_that_frame(change, reason):
    with streaming(board := spoiling(2, change)) as sensor:
        frames = [sensor.read().counts for _ in range(5)]
    assert reason in frames[2]
    for number in (0, 1, 3, 4):
        assert frames[number] == pytest.approx(board.sent[number], abs=1e-3)


@given(st.lists(st.binary(min_size=1).map(bytes.strip).filter(bool) | st.just(b"D"), max_size=20))
def test_after_any_noise_the_next_whole_frame_is_read(noise):
    parser = FrameParser(2)
    lines = [*noise, b"D", *(b"%d 7 900 1500 -250" % zone for zone in range(16))]
    last = [parser.add(line, 0.0) for line in lines][-1]
    assert last.counts.tolist() == [[1.5, -0.25]] * 16


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (["ERROR at process_config(1) : too large"], "refused its settings.*too large"),
        (["Sensor configuration applied"], "did not take its settings: its frames are not 16 zones of 64 bins"),
        (["Hello"], "did not take its settings: press its reset button"),
    ],
)
def test_a_board_that_streams_its_defaults_is_noticed(monkeypatch, answer, cause):
    monkeypatch.setattr(vl53l8ch, "START_SECONDS", 2.0)
    with pytest.raises(DeviceError, match=cause), streaming(Board(refusal=answer)):
        pass


def test_a_pulled_cable_is_named_after_the_last_frame_that_came():
    frames = []
    with streaming(board := Board(unplug_after=lambda board: board.commands and len(board.sent) == 6)) as sensor:
        frames += [sensor.read().counts for _ in range(6)]
        with pytest.raises(DeviceError, match="disconnected"):
            sensor.read()
    assert np.array(frames) == pytest.approx(np.array(board.sent), abs=1e-3)


def test_a_board_that_restarts_ends_the_stream():
    with streaming(spoiling(1, lambda lines: ["Sensor configuration applied"])) as sensor:
        sensor.read()
        with pytest.raises(DeviceError, match="restarted"):
            sensor.read()


def test_a_board_that_falls_silent_ends_the_stream(monkeypatch):
    monkeypatch.setattr(vl53l8ch, "SILENCE_SECONDS", 0.5)
    with streaming(Board(spoil=lambda number, lines: [] if number else lines)) as sensor:
        sensor.read()
        with pytest.raises(DeviceError, match="no whole frame"):
            sensor.read()


def test_a_port_with_no_board_is_named(monkeypatch):
    monkeypatch.setattr(vl53l8ch, "START_SECONDS", 0.3)
    master, slave = os.openpty()
    with closing(make_device("sensor", "vl53l8ch", {"port": os.ttyname(slave)})) as sensor:
        sensor.open()
        with pytest.raises(DeviceError, match="Nothing answers"):
            sensor.start(1)
    assert len(os.read(master, 100)) == struct.calcsize("<13H")
    os.close(master)
    os.close(slave)


def test_more_bins_than_the_board_holds_are_refused_before_it_is_asked():
    with pytest.raises(DeviceError, match="bins: Input should be less than or equal to 75"):
        make_device("sensor", "vl53l8ch", {"port": "none", "bins": 76})
