"""Choosing the frames that a room is learned from, and measuring references in the same way."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import BadFrameError, InputError
from ...fit.covariance import cholesky, invert_lower
from ...fit.fitter import Fitter
from ...frames import Pair, References
from .measurement import Measurement, Measurer
from .sensor import CameraSensor

MOST_KEYFRAMES = 72
MOST_CANDIDATES = 400  # that are held at once
ALIKE = 0.02  # images that differ by less than this share show the same pose


@dataclass(frozen=True, eq=False)
class Keyframe:
    values: Array
    noise: Array  # the covariance of the pixels' noise and of flicker
    background: Array | None
    pairs: int  # that were averaged
    measurement: Measurement  # of one of them
    truth: Array | None = None  # a reference's measured pose, for each object


def choose_keyframes(sensor: CameraSensor, frames: Iterable[Pair | str]) -> tuple[list[Keyframe], int]:
    """Frames that differ as much as can be, in their order, and how many were bad or empty."""
    fitter, held, left_out = Fitter(sensor), list[Keyframe](), 0
    sensor.forget()
    for frame in frames:
        try:
            if isinstance(frame, str):
                raise BadFrameError(frame)
            sensor.check(measurement := sensor.measure(frame))
        except BadFrameError:
            left_out += 1
            continue
        if not sensor.background_is_unknown and fitter.is_empty(measurement):
            left_out += 1
            continue
        new = _keyframe(sensor, measurement)
        if held and _is_same(sensor, held[-1], new):
            held[-1] = _merged(held[-1], new)
        else:
            held.append(new)
        if len(held) == MOST_CANDIDATES:
            held = _most_distinct(sensor, held, MOST_CANDIDATES // 2)
    sensor.forget()
    return _most_distinct(sensor, held, MOST_KEYFRAMES), left_out


def reference_keyframes(sensor: CameraSensor, references: References, measured_background: bool) -> list[Keyframe]:
    references.check(len(sensor.renderer.targets), fewest=1)
    corrections = references.corrections if measured_background else replace(references.corrections, background=None)
    keyframes = []
    for poses, average in zip(references.poses, references.averages, strict=True):
        corrections.check_shape(average.difference.shape)
        off = average.ambient
        pair = Pair(average.difference) if off is None else Pair(off + average.difference, off)
        try:
            measurement = Measurer(sensor.grid, average.difference.shape, corrections).measure(pair)
        except BadFrameError as problem:
            raise InputError(f"The reference at {place_text(poses)} cannot be used: {problem}.") from None
        keyframes.append(replace(_keyframe(sensor, measurement, average.count), truth=poses))
    return keyframes


def place_text(poses: Array) -> str:
    return " ".join(f"{value:g}" for value in poses[0])


def _keyframe(sensor: CameraSensor, measurement: Measurement, pairs: int = 1) -> Keyframe:
    flicker, ambient = sensor.flicker(measurement), measurement.ambient
    without_pixels = replace(measurement, measure_ambient=lambda: ambient)
    noise = measurement.noise + flicker.T @ flicker / pairs
    return Keyframe(measurement.values, noise, measurement.background, pairs, without_pixels)


def _is_same(sensor: CameraSensor, held: Keyframe, new: Keyframe) -> bool:
    """Whether only noise and the lights tell them apart, as when the object is held still."""
    lights = np.vstack([sensor.lights(new.measurement), 0.01 * new.values])
    white = invert_lower(cholesky(held.noise + new.noise + 2 * lights.T @ lights)) @ (new.values - held.values)
    return bool(white @ white < len(white) + 3 * np.sqrt(2 * len(white)))


def _merged(held: Keyframe, new: Keyframe) -> Keyframe:
    share = 1 / (held.pairs + 1)
    values, noise = (
        held.values + share * (new.values - held.values),
        (1 - share) ** 2 * held.noise + share**2 * new.noise,
    )
    return replace(held, values=values, noise=noise, pairs=held.pairs + 1)


def _most_distinct(sensor: CameraSensor, candidates: list[Keyframe], count: int) -> list[Keyframe]:
    """By farthest-point sampling, on the images' shapes and the logarithm of their brightness."""
    if not candidates:
        return []
    images = np.array([own.values for own in candidates]) @ sensor.grid.to_smooth
    if sensor.background_is_unknown:  # the darkest frame stands in for it
        images -= images[images[:, 0].argmin()]
    shapes = images[:, 1:]  # the mean is mostly flicker
    sizes = np.linalg.norm(shapes, axis=1, keepdims=True)
    sizes += 0.1 * np.median(sizes) + 1e-300
    places = np.hstack([shapes / sizes, 0.3 * np.log(sizes)])
    chosen, gaps = list[int](), np.full(len(places), np.inf)
    while len(chosen) < count and gaps.max() > ALIKE:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return [candidates[index] for index in sorted(chosen)]
