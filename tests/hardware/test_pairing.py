import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.lab import wait_for
from hardware.drivers.simulated import SimulatedCamera, SimulatedLaser
from hardware.ownership import RigInUseError, owning
from hardware.pairing import operating
from hardware.permit import Permit, RevokedError
from hardware.protocols import DeviceError, FrameLostError, LaserStuckError
from hardware.registry import make_device
from tests.benches import PLUGIN


def devices(capture):
    laser = SimulatedLaser()
    return SimulatedCamera(capture, laser, (1, 1), 255, period=0.01, paced=False), laser


def test_a_pair_is_on_then_off_and_leaves_the_laser_off():
    camera, laser = devices(lambda seconds, lit: np.array([seconds, lit]))
    with operating(camera, laser) as bench:
        assert np.array([bench.pair(), bench.pair()]).tolist() == [[[0, 1], [0.01, 0]], [[0.02, 1], [0.03, 0]]]
        assert not laser.is_on


@pytest.mark.parametrize("failure", [DeviceError, KeyboardInterrupt, SystemExit])
def test_the_laser_goes_off_when_the_exposure_fails(failure):
    def capture(seconds, lit):
        assert lit
        raise failure

    camera, laser = devices(capture)
    with operating(camera, laser) as bench:
        with pytest.raises(failure):
            bench.pair()
        assert not laser.is_on


def test_leaving_closes_the_devices_even_if_one_fails_to_close():
    camera, laser = devices(lambda seconds, lit: np.zeros(1))
    camera.close = lambda: 1 / 0
    with pytest.raises(ZeroDivisionError), operating(camera, laser):
        laser.switch(on=True)
    assert not laser.is_on
    with pytest.raises(DeviceError, match="not open"):
        laser.switch(on=True)


@given(st.lists(st.sampled_from(["whole"] * 3 + ["dropped", "timed out"]), max_size=40))
def test_whatever_is_lost_costs_one_pair_and_no_label_slips(events):
    waiting, losses = list(events), []

    def capture(seconds, lit):
        event = waiting.pop(0) if waiting and len(losses) < 9 else "whole"
        if event == "dropped":
            losses.append(event)
            raise FrameLostError(event)
        if event == "timed out" and lit:  # the gate's own watchdog, in the middle of the exposure
            losses.append(event)
            laser.is_on, lit = False, 0.5
        return np.array(float(lit))

    camera, laser = devices(capture)
    pairs = []
    with operating(camera, laser) as bench:
        for _ in range(30):
            try:
                pairs.append(bench.pair())
            except FrameLostError:
                assert not laser.is_on
    assert all(pair == (1, 0) for pair in pairs)
    assert bench.lost.total() == len(losses) == 30 - len(pairs)


def test_a_laser_that_stays_on_gives_no_off_frame():
    camera, laser = devices(lambda seconds, lit: np.zeros(1))
    laser.is_lit = lambda: True
    with operating(camera, laser) as bench, pytest.raises(LaserStuckError, match="Cut its power"):
        bench.pair()


def test_a_permit_that_nobody_renews_fires_nothing(monkeypatch):
    monkeypatch.setattr("hardware.permit.PATIENCE", 0.05)
    seen = []
    with operating(*devices(lambda seconds, lit: seen.append(lit)), Permit(0)) as bench, pytest.raises(RevokedError):
        bench.pair()
    assert not seen


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGQUIT])
def test_repeated_signals_end_a_script_with_its_laser_off(bench, number):
    script = f"""
import sys
sys.path.append({str(PLUGIN)!r})
from hardware.pairing import operating
from hardware.registry import make_device
options = {{"folder": {str(bench.folder)!r}}}
camera = make_device("camera", "file-camera", options | {{"frame_seconds": 600}})
with operating(camera, make_device("laser", "file-laser", options)) as bench:
    bench.set_exposure(0.001)
    while True:
        bench.pair()
"""
    default = lambda: signal.signal(number, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.DEVNULL, preexec_fn=default) as process:
        bench.hold_lit()
        process.send_signal(number)
        process.send_signal(number)
        wait_for(lambda: not bench.is_lit, "darkness", 30)
        bench.trouble("")
    assert process.returncode
    assert not bench.is_lit


def test_a_rig_has_one_owner(tmp_path):
    with owning(tmp_path / "lock"), pytest.raises(RigInUseError), owning(tmp_path / "lock"):
        pass
    with owning(tmp_path / "lock"):
        assert (tmp_path / "lock").exists()


def test_a_signal_that_another_thread_receives_ends_the_light_in_a_long_exposure(bench):
    """The system may give a signal to any thread, and Python handles it only once the main one wakes."""
    options = bench.options(frame_seconds=20)
    camera, laser = (
        make_device(role, options[role]["driver"], options[role]["options"]) for role in ("camera", "laser")
    )

    def interrupt():
        try:
            bench.hold_lit()
            signal.pthread_kill(threading.get_ident(), signal.SIGTERM)
            wait_for(lambda: not bench.is_lit, "darkness", 15)
            return True
        finally:
            bench.trouble("")

    with ThreadPoolExecutor() as pool, pytest.raises(SystemExit), operating(camera, laser) as opened:  # noqa: PT012
        opened.set_exposure(0.001)
        went_dark = pool.submit(interrupt)
        while True:
            opened.pair()
    assert went_dark.result()
