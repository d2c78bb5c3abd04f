"""Choosing the frames that a room is learned from, and measuring references in the same way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Array
from ....errors import BadFrameError, InputError
from ....fit.covariance import cholesky, invert_lower
from ....fit.fitter import Fitter
from ....frames import Pair, References, Round
from ..cameras import Cameras
from ..measurement import Measurement, Measurer
from ..sensor import CameraSensor
from ..spots import pairs_of

MOST_KEYFRAMES = 72
MOST_CANDIDATES = 400  # that are held at once
ALIKE = 0.02  # images that differ by less than this share show the same pose


@dataclass(frozen=True, eq=False)
class Keyframe:
    values: Array  # [spot, node]
    noise: Array  # for each spot, the covariance of the pixels' noise and of flicker
    pairs: int  # that were averaged, for each spot
    measurements: Sequence[Measurement]  # of one pair for each spot
    time: float = 0.0  # its place among the frames
    truth: Array | None = None  # a reference's measured pose, for each object

    @property
    def is_reference(self) -> bool:
        return self.truth is not None

    @property
    def averaged(self) -> list[Measurement]:
        return [replace(pair, values=values) for pair, values in zip(self.measurements, self.values, strict=True)]


def choose_keyframes(cameras: Cameras, frames: Iterable[Pair | Round | str]) -> tuple[list[Keyframe], int]:
    """Frames that differ as much as can be, in their order, and how many were bad, incomplete or empty."""
    sensor = cameras.in_typical_room()
    held = list[Keyframe]()
    left_out = 0
    sensor.forget()
    for time, frame in enumerate(frames):
        measurements = measured_whole(cameras, frame)
        if not measurements or (not sensor.searches_when_empty and Fitter(sensor).is_empty(sensor.of(*measurements))):
            left_out += 1
            continue
        new = keyframe_of(cameras, measurements, time)
        if held and is_same(cameras, held[-1], new):
            held[-1] = merged(held[-1], new)
        else:
            held.append(new)
        if len(held) == MOST_CANDIDATES:
            held = _most_distinct(cameras.first, held, MOST_CANDIDATES // 2)
    sensor.forget()
    return _most_distinct(cameras.first, held, MOST_KEYFRAMES), left_out


def reference_keyframes(cameras: Cameras, references: References, measured_background: bool) -> list[Keyframe]:
    grid, spots = cameras.first.grid, cameras.scene.spots
    references.check(len(cameras.first.renderer.targets), fewest=1)
    corrections = references.corrections if measured_background else replace(references.corrections, background=None)
    corrections.check_spots(spots)
    keyframes = []
    for poses, average in zip(references.poses, references.averages, strict=True):
        if average.spots != spots:
            raise InputError(f"The references are for {average.spots} laser spot(s), but the scene has {spots}.")
        corrections.check_shape(shape := average.of_spot(0).difference.shape)
        try:
            measurements = [
                Measurer(grid, shape, corrections.of_spot(spot)).measure(average.of_spot(spot).as_pair())
                for spot in range(spots)
            ]
        except BadFrameError as problem:
            raise InputError(f"The reference at {place_text(poses)} cannot be used: {problem}.") from None
        keyframes.append(replace(keyframe_of(cameras, measurements, pairs=average.count), truth=poses))
    return keyframes


def place_text(poses: Array) -> str:
    return " ".join(f"{value:g}" for value in poses[0])


def measured_whole(cameras: Cameras, frame: Pair | Round | str) -> list[Measurement]:
    """For each spot, or nothing if any pair is lost or bad."""
    pairs = () if isinstance(frame, str) else pairs_of(frame, len(cameras.each))
    measurements = []
    for camera, pair in zip(cameras.each, pairs, strict=False):
        if isinstance(pair, str):
            return []
        try:
            camera.check(measurement := camera.measure(pair))
        except BadFrameError:
            return []
        measurements.append(measurement)
    return measurements


def keyframe_of(cameras: Cameras, measurements: list[Measurement], time: float = 0.0, pairs: int = 1) -> Keyframe:
    flickers = map(CameraSensor.flicker, cameras.each, measurements)
    noise = [pair.noise + flicker.T @ flicker / pairs for pair, flicker in zip(measurements, flickers, strict=True)]
    values = np.array([pair.values for pair in measurements])
    return Keyframe(values, np.array(noise), pairs, [pair.without_pixels() for pair in measurements], time)


def is_same(cameras: Cameras, held: Keyframe, new: Keyframe) -> bool:
    """Whether only noise and the lights tell them apart, as when the object is held still."""
    return all(_is_same_under(camera, spot, held, new) for spot, camera in enumerate(cameras.each))


def _is_same_under(camera: CameraSensor, spot: int, held: Keyframe, new: Keyframe) -> bool:
    lights = np.vstack([camera.lights(new.measurements[spot]), 0.01 * new.values[spot]])
    covariance = held.noise[spot] + new.noise[spot] + 2 * lights.T @ lights
    white = invert_lower(cholesky(covariance)) @ (new.values[spot] - held.values[spot])
    return bool(white @ white < len(white) + 3 * np.sqrt(2 * len(white)))


def merged(held: Keyframe, new: Keyframe) -> Keyframe:
    share = 1 / (held.pairs + 1)
    values = held.values + share * (new.values - held.values)
    noise = (1 - share) ** 2 * held.noise + share**2 * new.noise
    return replace(
        held, values=values, noise=noise, pairs=held.pairs + 1, time=held.time + share * (new.time - held.time)
    )


def _most_distinct(camera: CameraSensor, candidates: list[Keyframe], count: int) -> list[Keyframe]:
    """By farthest-point sampling, on the images' shapes and the logarithm of their brightness."""
    if not candidates:
        return []
    images = np.array([keyframe.values for keyframe in candidates]) @ camera.grid.to_smooth
    if camera.background_is_unknown:  # the darkest frame stands in for it
        images -= images[images[..., 0].sum(axis=1).argmin()]
    shapes = images[..., 1:].reshape(len(images), -1)  # the mean is mostly flicker
    sizes = np.linalg.norm(shapes, axis=1, keepdims=True)
    sizes += 0.1 * np.median(sizes) + 1e-300
    places = np.hstack([shapes / sizes, 0.3 * np.log(sizes)])
    chosen = list[int]()
    gaps = np.full(len(places), np.inf)
    while len(chosen) < count and gaps.max() > ALIKE:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return [candidates[index] for index in sorted(chosen)]
