"""A virtual camera: ambient light, flicker, laser drift, shot and read noise, and a sensor's defects."""

from dataclasses import dataclass

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.jit import kernel
from tracking.engine.scene import pixel_centres


@dataclass(frozen=True)
class CameraModel:
    shape: tuple[int, int] = (256, 320)
    bits: int = 14
    black_level: float = 250.0  # counts
    read_noise: float = 9.0  # counts
    electrons_per_count: float = 8.0
    ambient: float = 1800.0  # counts
    flicker: float = 0.004  # of the ambient light, from frame to frame
    laser_drift: float = 0.003  # of the laser's power, from frame to frame
    wall_texture: float = 0.002  # blotches in the wall's paint, which only a flat frame reveals
    vignetting: float = 0.0  # the share of light lost in the corners
    gain_spread: float = 0.0  # from pixel to pixel
    stuck_share: float = 0.0


def lamp_shape(shape: tuple[int, int]) -> Array:
    """The ambient light over the image, about 1."""
    down, across = pixel_centres(shape[0])[:, None], pixel_centres(shape[1])
    return 0.7 + 0.6 / (1 + 2 * (across - 0.8) ** 2 + 3 * (down + 0.2) ** 2)


class VirtualCamera:
    """With `quick`, a frame's noise is a random stretch of one long draw. A new draw takes longer than tracking."""

    def __init__(self, model: CameraModel, seed: int = 0, quick: bool = False) -> None:
        self.model = model
        self.exposure = 1.0  # over the one at which the light is given
        self._random = np.random.default_rng(seed)
        self._pixels = model.shape[0] * model.shape[1]
        self._draw = self._random.standard_normal(64 * self._pixels, np.float32) if quick else None
        self._full_scale = 2**model.bits - 1
        # The sensor and the wall are the same for every seed, as they are for every recording of one rig.
        fixed = np.random.default_rng(model.shape)
        down, across = pixel_centres(model.shape[0])[:, None], pixel_centres(model.shape[1])
        waves = fixed.normal(0, [12, 12, 100], (24, 3))
        blotches = sum(np.cos(a * down + b * across + phase) for a, b, phase in waves) / np.sqrt(len(waves) / 2)
        gain = (1 + model.wall_texture * blotches) * fixed.normal(1, model.gain_spread, model.shape)
        self._gain = (gain * (1 - 2 * model.vignetting * ((down - 0.5) ** 2 + (across - 0.5) ** 2))).astype(np.float32)
        self._stuck = np.nonzero(fixed.random(model.shape) < model.stuck_share)
        self._stuck_at = fixed.choice([0, self._full_scale // 3, self._full_scale], len(self._stuck[0]))
        self._ambient = (model.ambient * lamp_shape(model.shape)).astype(np.float32)

    def expose(self, laser_light: Array | None, reflectance: Array | None = None) -> Array:
        """A frame of the wall, given the laser's light on it in counts, or None while the laser is off."""
        ambient, laser = self._random.normal(1, self.model.flicker), 0.0
        if laser_light is not None:
            laser = self._random.normal(1, self.model.laser_drift)
        gain = self._gain if reflectance is None else self._image(self._gain * reflectance)
        return self._frame(ambient, self._ambient if laser_light is None else self._image(laser_light), laser, gain)

    def read_out(self, light: Array | float) -> Array:
        """A frame of exactly this light, in counts: a constant gives a flat frame, and 0 a dark one."""
        return self._frame(0, self._image(light), 1, self._gain)

    def _image(self, values: Array | float) -> Array:
        if np.shape(values) != self.model.shape:
            return np.full(self.model.shape, values, np.float32)
        return np.ascontiguousarray(values, np.float32)

    def _frame(self, ambient_level: float, light: Array, light_level: float, gain: Array) -> Array:
        model, frame = self.model, np.empty(self.model.shape, np.uint16)
        levels = self.exposure * ambient_level, self.exposure * light_level
        sensor = 1 / model.electrons_per_count, model.read_noise**2, model.black_level, self._full_scale
        images = self._ambient.ravel(), light.ravel(), gain.ravel(), self._unit_noise()
        _count(*images, np.array([*levels, *sensor], np.float32), frame.ravel())
        frame[self._stuck] = self._stuck_at
        return frame

    def _unit_noise(self) -> Array:
        if self._draw is None:
            return self._random.standard_normal(self._pixels, np.float32)
        start = self._random.integers(len(self._draw) - self._pixels)
        return self._draw[start : start + self._pixels]


@kernel
def _count(ambient: Array, light: Array, gain: Array, noise: Array, constants: Array, frame: Array) -> None:
    """In one pass, and without the GIL: a simulated rig shares its process with the tracker."""
    ambient_level, light_level, counts_per_electron, read_variance, black_level, full_scale = constants
    for pixel in range(len(frame)):
        signal = (ambient_level * ambient[pixel] + light_level * light[pixel]) * gain[pixel]
        # With thousands of electrons in a pixel, Poisson noise is as good as Gaussian.
        counts = black_level + signal + np.sqrt(signal * counts_per_electron + read_variance) * noise[pixel]
        frame[pixel] = np.int32(min(max(counts + np.float32(0.5), np.float32(0)), full_scale))
