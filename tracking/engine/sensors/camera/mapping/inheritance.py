"""A saved room as the start of a new fit. Its posterior stands for the keyframes that it was learned from."""

from dataclasses import replace

import numpy as np

from ....arrays import Array
from ....fit.covariance import invert_lower
from ....fit.marginal import Marginal
from ....fit.parameters import Block, Layout
from ....room.learned import Room
from ..cameras import Cameras
from ..saved_room import MapEstimate, knows_objects
from .bundle import Bundle
from .starts import GAUGED_SPREAD

# A room of fewer keyframes may lie in a false minimum, which a fit that is tied to it could never leave.
MATURE_KEYFRAMES = 40
POWER_SPREAD = 0.05  # of the logarithm of a laser's power since the room, if no backgrounds compare them. A judgement.


def can_go_on_from(room: Room, cameras: Cameras) -> bool:
    """Whether it is well founded, and has the very unknowns that a new fit would have."""
    return (
        room.report.keyframes >= MATURE_KEYFRAMES
        and "corner" in room.values
        and ("paint" in room.values or not cameras.scene.has_devices)
        and ("background_plane" in room.values) == cameras.first.background_is_unknown
        and knows_objects(room, cameras.first.renderer.targets)
    )


class Inheritance:
    def __init__(self, room: Room, cameras: Cameras) -> None:
        self.room = room
        self._spots = [MapEstimate(of_spot, camera) for of_spot, camera in zip(room.by_spot, cameras.each, strict=True)]
        self._is_gauged = room.background is not None and cameras.first.background_level is not None
        self._drifts = np.array([spot.drift for spot in self._spots])
        scales = np.log([spot.scales / spot.drift for spot in self._spots])
        self._scales = scales[0]
        self._gains = (scales - scales[0]).mean(axis=1)
        self.models = [spot.model for spot in self._spots]
        self.brightness = [
            spot.brightness.times(np.exp(-gain) / spot.drift)
            for spot, gain in zip(self._spots, self._gains, strict=True)
        ]

    def with_its_powers(self, blocks: Layout) -> list[Block]:
        """`starts.power_blocks`, about the room's values. Any laser may have changed since, the first one too."""
        changes: dict[str, dict[str, Array | float]] = {
            "scale": {"mean": self._scales},
            "extent": {"mean": self.room.extents.ravel(), "spread": 0.0},
            "drift": {"mean": np.log(self._drifts)},
            "gain": {"mean": self._gains, "spread": GAUGED_SPREAD if self._is_gauged else POWER_SPREAD},
        }
        return [replace(block, **changes.get(block.name, {})) for block in blocks]  # type: ignore[arg-type]

    def shared(self, bundle: Bundle) -> Array:
        """The room as that bundle's unknowns."""
        return bundle.of_spots([spot.values for spot in self._spots])

    def marginal(self, bundle: Bundle) -> Marginal:
        """Together with the usual prior, it gives the room's posterior."""
        layout = bundle.layout
        identity = np.eye(layout.size)
        information = np.zeros_like(identity)
        for spot, estimate in enumerate(self._spots):
            to_spot = np.vstack([identity[layout["scale"]], bundle.of_spot(spot, identity)])
            white = invert_lower(estimate.root.T.astype(float)) @ to_spot
            usual = to_spot / np.sqrt(to_spot @ layout.spread**2)[:, None]
            information += white.T @ white - usual.T @ usual
        # Each spot's posterior holds what all the spots showed of the maps, so a sum would count that several times.
        information /= len(self._spots)
        free = np.flatnonzero(layout.spread)
        origin = self.shared(bundle)[free]
        gradient = (origin - layout.mean[free]) / layout.spread[free] ** 2  # it balances the prior's
        return Marginal(information[np.ix_(free, free)], gradient, origin, self.room.report.keyframes)
