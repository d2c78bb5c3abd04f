"""What the worker of a rig with a time-resolved sensor does for the guide."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from tracking.engine import Average, Corrections, Histograms
from tracking.engine.sensors.histograms.mount import SEARCH_FROM, Mount
from tracking.engine.sensors.histograms.zone_order import in_order
from tracking.formats.histogram_previews import encode_zones
from tracking.jobs.progress import Progress
from tracking.models import Calibration, Shot
from tracking.pipeline import sensor_setup
from tracking.pipeline.sensor_setup import Look, readings, whole
from tracking.rigs.sensor_session import SensorSession, open_sensor

SHOW_SECONDS = 0.2
STAGES = {"view": "Live", "plane": "Finding the wall", "sides": "Watching for the card"}


class _Screen:
    """Puts some of the frames into a job's report, from which its page draws them."""

    def __init__(self, job: Shot | Calibration, session: SensorSession, first_bin: int = SEARCH_FROM) -> None:
        self._row = type(job).objects.filter(pk=job.pk)
        self._session = session
        self._first_bin = first_bin
        self._due = 0.0
        self.report: dict[str, Any] = {}

    def show(self, look: Look) -> bool:
        """Whether it was this one's turn."""
        if time.monotonic() < self._due:
            return False
        picture = encode_zones(look.counts, self._session.bin_width, self._first_bin)
        covered = [] if look.covered is None else np.flatnonzero(look.covered).tolist()
        self.report = {"shape": self._session.shape, "picture": picture}
        self._row.update(report=self.report | {"prompt": look.prompt, "covered": covered})
        self._due = time.monotonic() + SHOW_SECONDS
        return True


def shoot(shot: Shot, progress: Progress) -> None:
    if shot.kind == Shot.Kind.VIEW and not shot.is_wanted():  # its user left while it waited
        return
    with open_sensor(shot, progress) as session:
        screen = _Screen(shot, session)
        sensor_setup.start_searching(session)
        progress.stage = STAGES[shot.kind]
        if shot.kind == Shot.Kind.PLANE:
            mount = sensor_setup.find_wall(session, screen.show)
            shot.store(screen.report | _figures(mount))
        elif shot.kind == Shot.Kind.SIDES:
            order = sensor_setup.find_zone_order(session, session.mount, screen.show)
            shot.store(screen.report | _figures(in_order(session.mount, order)) | {"zone_order": order})
        else:
            for _, counts in whole(readings(session)):
                if screen.show(Look(counts)) and not shot.is_wanted():
                    return


def capture_background(calibration: Calibration, progress: Progress) -> None:
    with open_sensor(calibration, progress) as session:
        screen = _Screen(calibration, session, session.mount.first_bin)
        frames = progress.through("Capturing the empty room", session.whole_frames(), calibration.inputs.pairs)
        background = Average.of(_shown(frames, screen))
    report = {
        "shape": session.shape,
        "pairs": background.count,
        "level": float(background.difference.max(axis=1).mean()),
        "noise": None if background.variance is None else float(np.sqrt(np.median(background.variance))),
        "picture": encode_zones(background.difference, session.bin_width, session.mount.first_bin),
    }
    calibration.store(Corrections(background), report)


def _shown(frames: Iterable[Histograms], screen: _Screen) -> Iterable[Histograms]:
    for frame in frames:
        screen.show(Look(frame.counts))
        yield frame


def _figures(mount: Mount) -> dict[str, Any]:
    return {
        "mount": mount.as_table(),
        "distance": mount.distance,
        "turn": mount.turn,
        "residual": mount.residual,
        "zones_seeing": int(np.isfinite(mount.peaks).sum()),
        "depths": mount.depths,
    }
