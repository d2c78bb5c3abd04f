"""A job's hold on a rig with a time-resolved sensor: owned, supervised and open. It has no laser to switch."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from math import inf
from typing import Any

from hardware.protocols import Reading, TimeResolvedSensor
from hardware.registry import make_device
from tracking.engine import Histograms
from tracking.engine.sensors.histograms.mount import Mount
from tracking.models import Job, Rig
from tracking.pipeline.loop import Capture
from tracking.pipeline.sensor_setup import readings, start_tracking

from .holder import Holder, report_losses, rig_lock
from .safety import supervised
from .simulated_board import SimulatedBoard


class SensorSession:
    """It is itself a sensor, which ends with the job's permit and counts the frames that are lost."""

    full_scale = None

    def __init__(self, job: Job, progress: Holder, device: TimeResolvedSensor) -> None:
        self._job = job
        self._progress = progress
        self._device = device
        self._lost = Counter[str]()
        self.directions = device.directions
        self.bin_width = device.bin_width
        self.bins = device.bins
        self.shape = (len(device.directions), device.bins)

    @property
    def facts(self) -> dict[str, Any]:
        return {"shape": self.shape, "bin_width": self.bin_width}

    @property
    def mount(self) -> Mount:
        assert self._job.inputs.mount
        return Mount.from_table(self._job.inputs.mount)

    def start(self, first_bin: int) -> None:
        self._progress.permit.check()
        self._device.start(first_bin)

    def read(self) -> Reading:
        self._progress.permit.check()
        reading = self._device.read()
        if isinstance(reading.counts, str):
            self._lost[reading.counts] += 1
            report_losses(self._progress, self._lost, "frames")
        return reading

    def captures(self, seconds: float = inf) -> Iterator[Capture]:
        """The stream starts only when its first frame is asked for, so that none waits while a tracker is made."""
        start_tracking(self, self.mount)
        for reading in readings(self, seconds):
            frame = reading.counts if isinstance(reading.counts, str) else Histograms(reading.counts)
            truth = self._device.truth() if isinstance(self._device, SimulatedBoard) else {}
            yield Capture(frame, reading.time, truth, time.time())

    def whole_frames(self) -> Iterator[Histograms]:
        return (capture.frame for capture in self.captures() if isinstance(capture.frame, Histograms))


@contextmanager
def open_sensor(job: Job, progress: Holder) -> Iterator[SensorSession]:
    assert job.rig
    assert job.inputs.rig
    progress.stage = "Opening the sensor"
    snapshot = job.inputs.rig
    device = SimulatedBoard(job.inputs) if snapshot.driver == Rig.Driver.SIMULATED else sensor_in(snapshot.options)
    with supervised(job, progress), rig_lock(job.rig), closing(device):
        device.open()
        session = SensorSession(job, progress, device)
        Rig.objects.filter(pk=job.rig.pk).update(image_shape=session.shape)
        progress.stage = "Preparing"
        yield session


def sensor_in(options: dict[str, Any]) -> TimeResolvedSensor:
    return make_device("sensor", options["sensor"]["driver"], options["sensor"]["options"])
