"""Taking up a learned room for a recording, whose laser power, background and objects may be different."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...fit.covariance import cholesky
from ...fit.parameters import Layout, Scope
from ...objects.target import Target
from ...room.brightness import Brightness
from ...room.learned import Room
from .image_model import ImageModel
from .nodes import NodeGrid
from .placement import Bench
from .sensor import CameraSensor
from .view_change import NOTABLE_SHIFT

BEYOND_NOISE = 30.0  # of χ² with two degrees of freedom. The noise of two backgrounds gives about 3.


class MapEstimate:
    """A room's values and their covariance, in the model of one camera and its objects."""

    def __init__(self, room: Room, camera: CameraSensor) -> None:
        targets = camera.renderer.targets
        bench = Bench(
            room.scene, camera.spot, camera.grid, camera.renderer, room.maps, is_walked="corner" in room.values
        )
        self.model = model = ImageModel(bench, camera.background_is_unknown)
        self.knows_objects = knows_objects(room, targets)
        self.knows_background = model.background is None or "background_plane" in room.values
        self.values, self.root = _carried_over(room, model.layout, len(targets), self.knows_objects)
        self.state = model.state(self.values)

        saved = _saved_background(room, camera.grid)
        self.drift = drift_of(room, camera)
        gain = self.drift * _compared(camera, saved)[0]
        self.brightness = room.brightness.times(gain)
        self.scales = gain * room.scales
        if not self.knows_objects:
            units = np.eye(len(targets))
            powers = [
                Brightness.guessed(targets, bench.depth, camera.space.expected, unit, None).power for unit in units
            ]
            self.scales = self.brightness.power / np.array(powers)

        # The empty room's light that is still in the frames: what a drift has added, or all if none was measured.
        self.static_background = np.zeros(len(camera.grid.points))
        self.background_covariance = np.zeros((len(camera.grid.points),) * 2)
        if model.background:
            patterns = self.brightness.stray * np.vstack(list(model.background.patterns.values()))
            modes = self.root[:, len(targets) + model.layout.indices(model.background.patterns)] @ patterns
            self.background_covariance = modes.T @ modes
            self.static_background = model.static_background(self.state, self.brightness.stray)
            self.static_background += 0 if saved is None else saved
        elif camera.empty_room:
            self.static_background = (self.drift - 1) * camera.empty_room.values


def _carried_over(room: Room, layout: Layout, objects: int, same_objects: bool) -> tuple[Array, Array]:
    """The values in that layout, and the `Room.root` of the objects' scales and them. The rest keeps its prior."""
    held = [
        block.name
        for block in layout
        if block.name in room.values and (same_objects or block.scope in (Scope.ROOM, Scope.SPOT))
    ]
    if any(len(room.values[name]) != layout.blocks[name].size for name in held) or "maps" not in held:
        raise InputError("The room's values do not fit its maps: learn it again.")
    values = layout.mean.copy()
    values[layout.indices(held)] = np.concatenate([room.values[name] for name in held])
    if same_objects and list(room.values) == ["scale", *layout.blocks]:
        return values, room.root
    old = room.layout.indices(["scale", *held] if same_objects else held)
    new = np.concatenate([np.arange(objects if same_objects else 0), objects + layout.indices(held)])
    covariance = np.diag(np.concatenate([np.ones(objects), layout.spread**2]))
    covariance[np.ix_(new, new)] = room.covariance[np.ix_(old, old)]
    return values, cholesky(covariance).T.astype(np.float32, order="C")


def background_change(room: Room, camera: CameraSensor) -> float:
    """The RMS change of its shape since the room was learned, over its mean. It is 0 if either was not measured."""
    return _compared(camera, _saved_background(room, camera.grid))[1]


def view_shift(room: Room, camera: CameraSensor) -> float:
    """How far the background seems to have moved along the wall since the room was learned, in metres, or 0.

    This serves where there is no ambient light to judge by. Moved furniture can look the same.
    """
    saved = _saved_background(room, camera.grid)
    now = camera.empty_room
    grid = camera.grid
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


def knows_objects(room: Room, targets: Sequence[Target]) -> bool:
    """Whether it was learned with these."""
    marks = landmarks(targets)
    return marks.shape == room.objects.shape and np.allclose(marks, room.objects, 0.01, 1e-3)


def landmarks(targets: Sequence[Target]) -> Array:
    """For each target, a few numbers that change with its shape, size, paint and origin."""
    rows = []
    for target in targets:
        positions = target.surfels.positions
        weights = target.surfels.areas * target.surfels.albedo
        moments = np.average(np.hstack([positions, abs(positions)]), axis=0, weights=weights)
        rows.append([target.known, np.sqrt(weights.sum()), *moments, target.gloss.strength, target.gloss.roughness])
    return np.array(rows, float)


def _saved_background(room: Room, grid: NodeGrid) -> Array | None:
    if room.background is None:
        return None
    return room.background.ravel() @ grid.from_grid(NodeGrid(grid.scene, room.background.shape))


def _compared(camera: CameraSensor, saved: Array | None) -> tuple[float, float]:
    """How many times brighter the laser is than it was, and how much the background's shape has changed."""
    if saved is None or (now := camera.empty_room) is None or (level := camera.background_level) is None:
        return 1.0, 0.0
    weights = np.sqrt(camera.grid.shares)
    noise = np.sqrt(camera.grid.shares @ now.noise.diagonal())
    if (gain := level / float(camera.grid.shares @ saved)) <= 0:
        return 1.0, 0.0
    # Flicker leaves a little of the ambient light in any mean.
    free = np.vstack([saved, camera.flicker(now)]) * weights
    rest = now.values * weights - np.linalg.lstsq(free.T, now.values * weights)[0] @ free
    return gain, max(float(np.linalg.norm(rest) - 2 * noise), 0) / level
