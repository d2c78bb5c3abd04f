"""Taking up a learned room for a recording, whose laser power, background and objects may be different."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...objects.target import Target
from ...room.learned import Room
from ...room.light import Brightness
from .misfit import MisfitModel, State
from .nodes import NodeGrid
from .sensor import CameraSensor
from .view_change import NOTABLE_SHIFT

LAB_BLOCKS = ("room", "background", "wall_paint", "spot", "view")  # which hold for any object
BEYOND_NOISE = 30.0  # of χ² with two degrees of freedom. The noise of two backgrounds gives about 3.


class Fitted(NamedTuple):
    misfits: MisfitModel
    state: State
    covariance: Array  # of each scale's relative change, and of the coefficients
    brightness: Brightness
    scales: Array
    still: Array | None  # the background, if this recording has not measured it
    still_covariance: Array
    knows_objects: bool
    knows_background: bool


def fitted(room: Room, camera: CameraSensor) -> Fitted:
    grid, targets, unknown = camera.grid, camera.renderer.targets, camera.background_is_unknown
    model = MisfitModel(grid, camera.renderer, room.maps, room.scene.volume, still=unknown)
    marks = landmarks(targets)
    same = marks.shape == room.objects.shape and np.allclose(marks, room.objects, rtol=0.01, atol=1e-3)
    coefficients, covariance = _carried_over(room, model, same)

    saved = _saved_background(room, grid)
    gain, _ = _compared(camera, saved)
    brightness = room.brightness.times(gain)
    state = model.state(coefficients)
    scales = gain * room.scales
    if not same:
        unit = np.eye(len(targets))
        scales = brightness.power / np.array([model.brightness(camera.space.expected, own, None).power for own in unit])

    still, still_covariance = None, np.zeros((len(grid.points),) * 2)
    if unknown:
        span, modes = model.blocks["background"].span, brightness.stray * model.still_modes
        still = model.still(state, brightness) + (0 if saved is None else saved)
        still_covariance = modes.T @ covariance[len(scales) :, len(scales) :][span, span] @ modes
    known = not unknown or "background" in room.blocks
    return Fitted(model, state, covariance, brightness, scales, still, still_covariance, same, known)


def background_change(room: Room, camera: CameraSensor) -> float:
    """The RMS change of its shape since the room was learned, over its mean. It is 0 if either was not measured."""
    return _compared(camera, _saved_background(room, camera.grid))[1]


def view_shift(room: Room, camera: CameraSensor) -> float:
    """How far the background seems to have moved along the wall since the room was learned, in metres, or 0.

    A room keeps only the laser's light, which is so smooth that moved furniture can look the same.
    """
    saved, now, grid = _saved_background(room, camera.grid), camera.empty_room, camera.grid
    if saved is None or now is None or camera.background_level is None:
        return 0.0
    weights = np.sqrt(grid.shares)
    modes = (np.vstack([saved @ grid.slopes, saved, camera.flicker(now)]) * weights).T
    values = now.values * weights
    moved = np.linalg.lstsq(modes, values)[0]
    unmoved = np.linalg.lstsq(modes[:, 2:], values)[0]
    explained = np.sum((modes @ moved - modes[:, 2:] @ unmoved) ** 2)
    if explained < BEYOND_NOISE * np.mean(grid.shares * now.noise.diagonal()) or moved[2] <= 0:
        return 0.0
    shift = float(np.linalg.norm(moved[:2]) / moved[2])
    return shift if shift > NOTABLE_SHIFT * np.ptp(grid.scene.view, axis=0).max() else 0.0


def drift_of(room: Room, camera: CameraSensor) -> float:
    """The laser's power over that in the background. The room knows it only for the one that it was learned with."""
    if (saved := _saved_background(room, camera.grid)) is None or (now := camera.empty_room) is None:
        return 1.0
    return room.since_background if np.allclose(now.values, saved, rtol=1e-5, atol=0) else 1.0


def landmarks(targets: Sequence[Target]) -> Array:
    """For each target, a few numbers that change with its shape, size, paint and origin."""
    rows = []
    for target in targets:
        positions, weights = target.surfels.positions, target.surfels.areas * target.surfels.albedo
        moments = np.average(np.hstack([positions, abs(positions)]), axis=0, weights=weights)
        rows.append([target.known, np.sqrt(weights.sum()), *moments, target.gloss.strength, target.gloss.roughness])
    return np.array(rows, float)


def _carried_over(room: Room, model: MisfitModel, same_objects: bool) -> tuple[Array, Array]:
    """The coefficients and covariance in the model's order. What the room does not hold keeps its prior."""
    objects, start = len(model.renderer.targets), len(room.scales)
    old, new = ([*range(objects)] if same_objects else [] for _ in range(2))
    for name, size in room.blocks.items():
        span = model.blocks[name].span if name in model.blocks else slice(0, 0)
        if span.stop - span.start == size and (same_objects or name in LAB_BLOCKS):
            old += range(start, start + size)
            new += range(objects + span.start, objects + span.stop)
        elif name == "room":
            raise InputError("The room's coefficients do not fit its maps: learn it again.")
        start += size
    values, covariance = np.zeros(objects + model.size), np.eye(objects + model.size)
    values[new] = np.concatenate([0 * room.scales, room.coefficients])[old]
    covariance[np.ix_(new, new)] = room.covariance[np.ix_(old, old)]
    return values[objects:], covariance


def _saved_background(room: Room, grid: NodeGrid) -> Array | None:
    if room.background is None:
        return None
    return room.background.ravel() @ grid.from_grid(NodeGrid(grid.scene, room.background.shape))


def _compared(camera: CameraSensor, saved: Array | None) -> tuple[float, float]:
    """How many times brighter the laser is than it was, and how much the background's shape has changed."""
    if saved is None or (now := camera.empty_room) is None or (level := camera.background_level) is None:
        return 1.0, 0.0
    weights, noise = np.sqrt(camera.grid.shares), np.sqrt(camera.grid.shares @ now.noise.diagonal())
    if (gain := level / float(camera.grid.shares @ saved)) <= 0:
        return 1.0, 0.0
    # Flicker leaves a little of the ambient light in any mean.
    free = np.vstack([saved, camera.flicker(now)]) * weights
    rest = now.values * weights - np.linalg.lstsq(free.T, now.values * weights)[0] @ free
    return gain, max(float(np.linalg.norm(rest) - 2 * noise), 0) / level
