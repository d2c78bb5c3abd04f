"""A job's hold on a rig with a camera: owned, supervised, open, and accounted for in the audit log."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from math import inf
from typing import Any

import numpy as np
from django.db import Error as DatabaseError

from hardware.exposure import clip_level
from hardware.lag import levels_in_pattern
from hardware.light_check import DeadLaserError, LightCheck, SaturationError
from hardware.pairing import Bench, operating
from hardware.permit import Permit
from hardware.protocols import Camera, DeviceError, Frame, FrameLostError, Laser, LaserStuckError, confirms
from hardware.registry import make_device
from tracking.engine import InputError, Pair, Round
from tracking.models import Job, LaserControl, Rig
from tracking.models.rigs import too_few_lasers
from tracking.pipeline.loop import Capture

from .holder import Holder, report_losses, rig_lock
from .pacing import EvenPace
from .safety import supervised
from .simulator import Simulator


class Session:
    def __init__(self, job: Job, progress: Holder, bench: Bench, simulator: Simulator | None) -> None:
        self._job, self._progress, self._bench, self._simulator = job, progress, bench, simulator
        assert job.inputs.rig
        self.set_exposure(job.inputs.rig.exposure_ms / 1000, job.inputs.exact)
        self.shape, self.full_scale = bench.camera.shape, clip_level(bench.camera.full_scale)

    @property
    def facts(self) -> dict[str, Any]:
        return {"shape": self.shape, "full_scale": self.full_scale, "exposure_ms": 1000 * self.exposure}

    def set_exposure(self, seconds: float, exact: bool) -> None:
        self.exposure = self._bench.set_exposure(seconds, exact)
        full_scale, outputs = clip_level(self._bench.camera.full_scale), self._bench.outputs
        self._lights = [LightCheck(full_scale, spot if outputs > 1 else None) for spot in range(outputs)]

    def captures(self, seconds: float = inf) -> Iterator[Capture]:
        """The frames that begin within `seconds`: pairs, or rounds of the scene's spots. A lost one is its reason.

        A round's time and truth are those of its middle.
        """
        job, simulator = self._job, self._simulator
        spots = range(job.inputs.spots)
        self._begin_firing(spots)
        measured, pace = {0: np.array(job.inputs.held)} if job.inputs.held else {}, EvenPace(len(spots))
        began = first = None
        while True:
            began = self._now() if began is None else began
            if self._now() - began >= seconds:
                return
            starts, pairs = [], []
            for spot in spots:
                if spot and not simulator:  # whose clock stands still between exposures
                    time.sleep(pace.pause)
                starts.append(self._now())
                pairs.append(self._checked_pair(spot))
            middle = sum(starts) / len(starts)
            first = middle if first is None else first
            is_round = len(pairs) > 1 and any(isinstance(own, Pair) for own in pairs)
            truth, held_from = simulator.truth(middle) if simulator else measured, time.monotonic()
            yield Capture(Round(tuple(pairs)) if is_round else pairs[0], middle - first, truth, time.time())
            pace.held_up(time.monotonic() - held_from)

    def whole_frames(self) -> Iterator[Pair | Round]:
        """Those of which no pair was lost."""
        for frame in (own.frame for own in self.captures()):
            if isinstance(frame, Pair) or (
                isinstance(frame, Round) and all(isinstance(own, Pair) for own in frame.pairs)
            ):
                yield frame

    def lit_pairs(self, spot: int) -> Iterator[Pair]:
        """For a look, in which saturation is no fault."""
        self._begin_firing([spot])
        while True:
            if isinstance(pair := self._checked_pair(spot, blinded_too=True), Pair):
                yield pair

    def conclude(self) -> None:
        """Judge each spot's light after a capture that may have been too short to show a fault by itself."""
        for light in self._lights:
            light.conclude()

    def unlit_frames(self) -> Iterator[Frame]:
        while True:
            try:
                yield self._bench.unlit_frame()
            except FrameLostError:
                self._report_losses()

    def levels_in_pattern(self) -> Iterator[float]:
        self._begin_firing([0])
        for level in levels_in_pattern(self._bench, self.full_scale):
            if np.isnan(level):
                self._report_losses()
            yield level

    def check_laser(self) -> bool:
        return check_off(self._bench)

    def _now(self) -> float:
        return self._simulator.camera.seconds if self._simulator else time.monotonic()

    def _begin_firing(self, spots: Sequence[int]) -> None:
        job, outputs = self._job, self._bench.outputs
        assert job.rig
        if max(spots) >= outputs:
            raise InputError(too_few_lasers(job.rig, outputs, max(spots) + 1))
        self._progress.permit.check()
        numbers = ", ".join(str(spot + 1) for spot in spots)
        which = f", spots {numbers} in turn" if len(spots) > 1 else f", spot {numbers}" if outputs > 1 else ""
        job.rig.control.record(LaserControl.State.FIRING, f"Job {job.pk}{which}.", job.created_by)

    def _checked_pair(self, spot: int, blinded_too: bool = False) -> Pair | str:
        try:
            on, off = self._bench.pair(spot)
        except FrameLostError as loss:
            self._report_losses()
            return str(loss)
        light = self._lights[spot]
        with suppress(*([SaturationError] if blinded_too else [])):
            light.add(on, off)
        if light.warning and not blinded_too:
            self._progress.warn(light.warning, f"saturation {spot}")
        return Pair(on, off)

    def _report_losses(self) -> None:
        report_losses(self._progress, self._bench.lost, "pairs" if self._job.fires else "frames")


@contextmanager
def open_rig(job: Job, progress: Holder, with_laser: bool = True) -> Iterator[Session]:
    """Only a job that `fires` may take pairs. Without the laser, it needs no arming and no closed interlock."""
    assert job.rig
    assert job.inputs.rig
    snapshot, progress.stage = job.inputs.rig, "Opening the devices"
    simulator = Simulator(job.inputs) if snapshot.driver == Rig.Driver.SIMULATED else None
    camera, laser = (simulator.camera, simulator.laser) if simulator else devices_of(snapshot.options)
    with (
        supervised(job, progress),
        holding(job.rig, camera, laser if with_laser else None, progress.permit, f"Job {job.pk}") as bench,
    ):
        session = Session(job, progress, bench, simulator)
        Rig.objects.filter(pk=job.rig.pk).update(image_shape=session.shape)
        progress.stage = "Preparing"
        yield session


def devices_of(options: dict[str, Any]) -> tuple[Camera, Laser]:
    camera, laser = options["camera"], options["laser"]
    return make_device("camera", camera["driver"], camera["options"]), make_device(
        "laser", laser["driver"], laser["options"]
    )


@contextmanager
def holding(rig: Rig, camera: Camera, laser: Laser | None, permit: Permit, holder: str) -> Iterator[Bench]:
    """Own and open a rig. Afterwards, record what is known of its laser, and latch any device's fault."""
    closings: list[bool] = []
    fault: DeviceError | None = None
    with rig_lock(rig):
        try:
            with operating(camera, laser, permit, lambda: closings.append(True)) as bench:
                yield bench
        except DeviceError as problem:
            fault = problem
            raise
        finally:
            if laser:
                with suppress(DatabaseError):  # the job is then found dead, which does the same
                    _account(rig.control, laser, bool(closings), fault, holder)


def check_off(bench: Bench) -> bool:
    """Whether the device confirms that it is off. It is a fault if it says that it is on."""
    assert bench.laser
    if bench.laser.is_lit():
        raise LaserStuckError("The laser reports that it is on, although it was never switched on. Cut its power now.")
    return confirms(bench.laser)


def _account(control: LaserControl, laser: Laser, closed: bool, fault: DeviceError | None, holder: str) -> None:
    # With no feedback, nothing tells a shutter that is stuck open from a dead laser.
    if isinstance(fault, LaserStuckError) or (isinstance(fault, DeadLaserError) and not confirms(laser)):
        control.row.update(distrusted=True)
    if not (closed and control.row.filter(distrusted=False).exists()):
        control.record(LaserControl.State.UNKNOWN, f"{holder} could not confirm that it is off.")
    elif confirms(laser):
        control.record(LaserControl.State.OFF, f"{holder}.")
    else:
        control.record(LaserControl.State.UNCONFIRMED, f"{holder} switched it off. The device gives no feedback.")
    if fault:
        control.trip(str(fault), gravest=isinstance(fault, LaserStuckError))
