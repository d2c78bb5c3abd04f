"""A virtual camera: ambient light, flicker, laser drift, shot and read noise, and a sensor's defects."""

from dataclasses import dataclass

import numpy as np

from tracking.engine.arrays import Array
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
        light = self._ambient * np.float32(self._random.normal(1, self.model.flicker))
        if laser_light is not None:
            light += np.multiply(laser_light, self._random.normal(1, self.model.laser_drift), dtype=np.float32)
        return self.read_out(light if reflectance is None else light * reflectance)

    def read_out(self, light: Array | float) -> Array:
        """A frame of exactly this light, in counts: a constant gives a flat frame, and 0 a dark one."""
        model, signal = self.model, np.multiply(light, self._gain, dtype=np.float32)
        signal *= np.float32(self.exposure)
        # With thousands of electrons in a pixel, Poisson noise is as good as Gaussian.
        counts = signal * np.float32(1 / model.electrons_per_count)
        counts += model.read_noise**2
        np.sqrt(counts, out=counts)
        counts *= self._unit_noise().reshape(model.shape)
        counts += signal
        counts += model.black_level + 0.5
        counts[self._stuck] = self._stuck_at
        return counts.clip(0, self._full_scale, out=counts).astype(np.uint16)

    def _unit_noise(self) -> Array:
        if self._draw is None:
            return self._random.standard_normal(self._pixels, np.float32)
        start = self._random.integers(len(self._draw) - self._pixels)
        return self._draw[start : start + self._pixels]
