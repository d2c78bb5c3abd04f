"""A virtual single-photon sensor: it sorts the light's paths into bins, and counts photons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tracking.engine import Average, Box, Corrections, Histograms, HistogramScene, References
from tracking.engine.arrays import Array
from tracking.engine.sensors.histograms.scene import LIGHT_SPEED

from .transients import RAYS, Paths, TransientTransport
from .transport import Body

STEPS = 16  # of time within a bin
HALF_HEIGHT = 2.3548  # a Gaussian's width there, in standard deviations
WALL_BIN = 10  # about where the wall's return falls, if it is what times the histograms


@dataclass(frozen=True)
class SpadModel:
    """Times are seconds. Counts are for one zone and frame."""

    bins: int = 128
    laser: float = 3e5  # counts for an irradiance of 1/m² from a lit point of unit flux
    ambient: float = 20.0  # counts in each bin
    jitter: float = 2e-10  # the width at half height of the pulse's Gaussian part
    diffusion: float = 5e-11  # the time constant of the pulse's own tail
    wall_return: float = 2e5  # counts
    wall_tail: float = 0.05  # the share of those that comes late
    wall_decay: float = 1.5e-9
    # Standard deviations of what the scene does not know about each zone.
    gain_error: float = 0.0  # of the logarithm
    delay_error: float = 0.0
    place_error: float = 0.0  # metres

    def with_errors(self) -> "SpadModel":
        return replace(self, gain_error=0.15, delay_error=4e-11, place_error=0.01)

    def pulse(self, times: Array) -> Array:
        """1 at its peak, which is at time 0."""
        from scipy.stats import exponnorm  # slow to import

        sigma = self.jitter / HALF_HEIGHT
        shape = exponnorm(max(self.diffusion / sigma, 1e-3), scale=sigma).pdf
        near = np.linspace(0, 3 * sigma, 3001)
        peak = near[shape(near).argmax()]
        return shape(times + peak) / shape(peak)


def spad_scene(
    side: int = 4, confocal: bool = True, timed_by_wall: bool = False, model: SpadModel | None = None
) -> HistogramScene:
    """`side` × `side` zones. One zone alone cannot tell height, so that is then locked."""
    model, across = model or SpadModel(), np.linspace(-0.3, 0.3, side) * (side > 1)
    points = [[x, 0, z] for z in across[::-1] for x in across]
    volume = Box((-0.3, 0.5, -0.2), (0.3, 0.95, 0.2)) if side > 1 else Box((0.05, 0.5, -0.2), (0.55, 0.8, -0.2))
    times = np.linspace(-2, 3, 51) * (model.jitter + model.diffusion)
    return HistogramScene(
        np.array(points),
        bin_width=8e-11 if side > 1 else 6e-11,
        time_offset="wall" if timed_by_wall else 0.0,
        volume=volume,
        laser_points=None if confocal else np.array([0.05, 0, -0.4]),
        pulse=None if timed_by_wall else np.column_stack([times, model.pulse(times)]),
    )


class VirtualSpad:
    """Poses are [body, 6]. The model and `seed` make the instrument, and `noise_seed` the photons' chance."""

    def __init__(
        self,
        scene: HistogramScene,
        bodies: Sequence[Body],
        model: SpadModel | None = None,
        retroreflective: bool = False,
        seed: int = 0,
        noise_seed: int = 0,
        rays: int = RAYS,
    ) -> None:
        self.scene, self.model = scene, model or SpadModel()
        self.shape = scene.zones, self.model.bins
        self._transport = TransientTransport(bodies, retroreflective, rays)
        self._random, maker = np.random.default_rng([seed, noise_seed, 1]), np.random.default_rng(seed)
        gain, delay, x, z = maker.normal(size=(4, scene.zones))
        # The truth about each zone. A positive delay makes all its light come late, the wall's return too.
        self.gains, self.delays = np.exp(self.model.gain_error * gain), self.model.delay_error * delay
        self.wall_points = scene.wall_points + self.model.place_error * np.column_stack([x, 0 * x, z])
        self._lit_points = self.wall_points if scene.laser_points is None else scene.lit_points
        unknown = -scene.bin_width * (WALL_BIN + maker.random(scene.zones))
        self._starts = (unknown if scene.is_timed_by_wall else scene.time_offset) - self.delays
        self._step = scene.bin_width / STEPS
        self._reach = int(np.ceil((3 * self.model.jitter + 12 * self.model.diffusion) / self._step))
        self._pulse = self.model.pulse(self._step * np.arange(-self._reach, self._reach + 1))
        self._empty = self.model.ambient + self._binned([self._wall_light()] * scene.zones)
        self._held = lru_cache(1)(self._object_light)

    def expected(self, poses: Array | None) -> Array:
        """The mean counts by [zone, bin]. With None, those of the empty room."""
        light = 0 if poses is None else self._held(tuple(np.ravel(poses)))
        return self.gains[:, None] * (self._empty + light)

    def capture(self, poses: Array | None) -> Histograms:
        return Histograms(self._random.poisson(self.expected(poses)).astype(np.float32))

    def average(self, poses: Array | None, frames: int) -> Average:
        return Average.of(self.capture(poses) for _ in range(frames))

    def corrections(self, frames: int = 100) -> Corrections:
        return Corrections(background=self.average(None, frames))

    def references(self, poses: Array, frames: int = 10) -> References:
        """`poses` is [reference, body, 6]."""
        return References(np.asarray(poses, float), [self.average(pose, frames) for pose in poses], self.corrections())

    def _object_light(self, poses: tuple[float, ...]) -> Array:
        paths = self._transport.paths(np.reshape(poses, (-1, 6)), self._lit_points, self.wall_points)
        return self.model.laser * self._binned(paths)

    def _wall_light(self) -> Paths:
        model, late = self.model, self._step * np.arange(1, np.ceil(12 * self.model.wall_decay / self._step))
        tail = np.exp(-late / model.wall_decay)
        shares = np.append(1 - model.wall_tail, model.wall_tail * tail / tail.sum())
        return Paths(LIGHT_SPEED * np.append(0, late), model.wall_return * shares)

    def _binned(self, paths: list[Paths]) -> Array:
        steps, rows = self.model.bins * STEPS + 2 * self._reach, []
        for (lengths, light), start in zip(paths, self._starts, strict=True):
            # Each path is shared between its two nearest steps, which keeps its mean time exact.
            before, share = np.divmod((lengths / LIGHT_SPEED - start) / self._step + self._reach + (STEPS - 1) / 2, 1)
            places, parts = np.append(before, before + 1), np.append(light * (1 - share), light * share)
            inside = (places >= 0) & (places < steps)
            fine = np.bincount(places[inside].astype(int), parts[inside], steps)
            rows.append(np.convolve(fine, self._pulse / self._pulse.sum(), "valid").reshape(-1, STEPS).sum(axis=1))
        return np.array(rows)
