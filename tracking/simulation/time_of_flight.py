"""A virtual multi-zone time-of-flight board before a wall, in the manner of ST's VL53L8CH.

Its geometry is worked out from its angles, and shares nothing with the fit that finds the wall. Each zone lights and
sees one point, and the width of its patch only blurs the wall's own return. A real board floods its whole view.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from tracking.engine import Box, HistogramScene
from tracking.engine.arrays import Array
from tracking.engine.sensors.histograms.scene import LIGHT_SPEED
from tracking.engine.sensors.histograms.zone_order import reordered

from .spad import SpadModel, VirtualSpad
from .transport import Body

BIN_WIDTH = 250.4e-12
ALL_BINS = 160
ZONE_ANGLE = np.radians(45 / 4)
ACROSS = np.tan(ZONE_ANGLE * np.array([-1.5, -0.5, 0.5, 1.5]))
STATED_DIRECTIONS = np.array([(right, up) for up in ACROSS[::-1] for right in ACROSS])
RAYS = 32
CARD_BIN = 3
SIDES = {"left": (-1, 0), "top": (0, 1)}
# A pulse that is 4 bins wide at half height, and about 10 at its foot. The light levels are a guess.
PHOTONS = SpadModel(
    bins=ALL_BINS, laser=2e4, ambient=0, jitter=9e-10, diffusion=2e-10, wall_return=4e5, wall_tail=0.02, gain_error=0.1
)


@dataclass(frozen=True)
class BoardModel:
    distance: float = 1.0  # metres to the wall, along the axis
    turn: float = 20.0  # degrees to the left, which is towards the hidden scene
    tilt: float = 0.0  # degrees upwards
    zone_order: str = "bottom-right-columns"
    ambient: float = 400.0  # photons in each bin, which the board takes off again
    read_noise: float = 12.0  # photons
    scale: float = 0.013  # of a bin's value, for each photon
    drift: float = 0.01  # bins a second, by which time zero swings
    photons: SpadModel = PHOTONS

    @cached_property
    def directions(self) -> Array:
        return reordered(STATED_DIRECTIONS, self.zone_order)

    @cached_property
    def _attitude(self) -> Rotation:
        """From the sensor's right, forward and up to the scene's axes."""
        return Rotation.from_euler("xz", [self.tilt, 180 + self.turn], degrees=True)

    @property
    def position(self) -> Array:
        return self._attitude.apply([0, -self.distance, 0])

    @cached_property
    def rays(self) -> Array:
        """From the sensor to each zone's wall point."""
        directions = self._attitude.apply(np.insert(self.directions, 1, 1.0, axis=1))
        return directions * (-self.position[1] / directions[:, 1:2])

    @property
    def wall_points(self) -> Array:
        return (self.position + self.rays) * [1, 0, 1]

    @property
    def volume(self) -> Box:
        """Where a simulated object moves."""
        middle = -self.position[0]
        return Box((middle - 0.35, 0.65, -0.2), (middle + 0.35, 1.0, 0.2))


class VirtualBoard:
    """It sees retroreflective bodies, as a real one needs."""

    def __init__(self, model: BoardModel, bodies: Sequence[Body], seed: int = 0, noise_seed: int = 0) -> None:
        self.model = model
        self._random = np.random.default_rng([seed, noise_seed])
        self._ranges = np.linalg.norm(model.rays, axis=1)
        scene = HistogramScene(model.wall_points, BIN_WIDTH, -2 * self._ranges / LIGHT_SPEED, model.volume)
        self._spad = VirtualSpad(scene, bodies, model.photons, retroreflective=True, seed=seed, rays=RAYS)
        cosines = model.position[1] / self._ranges
        self._brightness = (cosines / self._ranges**2)[:, None]
        # A slanted patch spans several ranges.
        spans = self._ranges * ZONE_ANGLE * np.sqrt(1 - cosines**2) / cosines / (BIN_WIDTH * LIGHT_SPEED / 2)
        self._sharp_wall = self._spad.expected(None)
        rows = zip(self._sharp_wall, spans / np.sqrt(12) + 1e-3, strict=True)
        self._wall = np.array([gaussian_filter1d(row, blur) for row, blur in rows])

    def frame(
        self, first_bin: int, bins: int, seconds: float = 0, poses: Array | None = None, card: str | None = None
    ) -> tuple[Array, Array]:
        """The bins, and each zone's distance along the axis. A `card` covers the left or the top of the view."""
        model = self.model
        echo = 0 if poses is None else self._spad.expected(poses) - self._sharp_wall
        light = self._brightness * (self._wall + echo)
        if card:
            covered = model.directions @ SIDES[card] > 0
            light[covered] = light.max() * np.exp(-(((np.arange(ALL_BINS) - CARD_BIN) / 2.5) ** 2))
        places = first_bin + np.arange(bins) - 20 * model.drift * np.sin(seconds / 20)
        shown = _resampled(light, places).clip(0)
        photons = self._random.poisson(shown + model.ambient) + model.read_noise * self._random.normal(size=shown.shape)
        distances = self._ranges / np.sqrt(1 + (model.directions**2).sum(axis=1))
        return (model.scale * (photons - model.ambient)).astype(np.float32), distances.round(3)


def _resampled(rows: Array, places: Array) -> Array:
    """By their spectra, which is exact for a pulse that is several bins wide."""
    whole = np.floor(places).astype(int)
    delay = np.exp(2j * np.pi * np.fft.rfftfreq(ALL_BINS) * (places[0] - whole[0]))
    return np.fft.irfft(np.fft.rfft(rows) * delay)[:, whole.clip(0, ALL_BINS - 1)]
