"""A learned room's light under one spot, to first order about a pose that moves along with the objects.

It is costly, so for objects that are followed it is worked out some way ahead of them, and interpolated up to there.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...fit.problem import PARAMETERS
from ...fit.space import is_within
from .image_model import Prediction
from .placement import Placement
from .saved_room import MapEstimate

# How far the parameters may move, in depths and degrees. In drawn rooms, a pose is then off by up to 0.6 mm.
LINEAR = np.array([0.012, 0.012, 0.012, 2, 3, 2, 1, 1])
STRIDE = 5  # times that. Half way along so long a stretch, a cubic is as exact.
ASTRAY = 0.6  # times that, plus their jitter: how far from the stretch the objects may be
SLOW_REACH = 6  # times that. With no shadows on it, the shares of an object's light change far more slowly.


class Linear(NamedTuple):
    anchor: Array
    rows: Array  # as those of `Model.render`, at a scale of 1. After the nodes, each object's scale is a value too.

    def slopes_along(self, move: Array) -> Array:
        return (move.reshape(-1, 1, PARAMETERS) @ self.rows[:, 1:])[:, 0]

    def moved_to(self, anchor: Array) -> "Linear":
        rows = self.rows.copy()
        rows[:, 0] += self.slopes_along(anchor - self.anchor)
        return Linear(anchor.copy(), rows)


class Stretch:
    """The light along a straight line, as the cubic that has the values and the slopes of both ends."""

    def __init__(self, behind: Linear, ahead: Linear, reach: Array) -> None:
        self.start = behind.anchor
        self._move = move = ahead.anchor - behind.anchor
        self._to_share = move / reach**2 / np.sum((move / reach) ** 2)
        rise = ahead.rows[:, 0] - behind.rows[:, 0]
        first = behind.slopes_along(move)
        last = ahead.slopes_along(move)
        self._powers = np.zeros((4, *behind.rows.shape))
        self._powers[0] = behind.rows
        self._powers[1] = ahead.rows - behind.rows
        self._powers[1:, :, 0] = first, 3 * rise - 2 * first - last, first + last - 2 * rise

    def share_at(self, parameters: Array) -> float:
        """Of the way, at the nearest point."""
        return min(max(float((parameters - self.start) @ self._to_share), 0), 1)

    def at(self, share: float) -> Linear:
        rows = np.array([1, share, share**2, share**3]) @ self._powers.reshape(4, -1)
        return Linear(self.start + share * self._move, rows.reshape(self._powers.shape[1:]))


class LinearRoom:
    def __init__(self, estimate: MapEstimate) -> None:
        self._estimate = estimate
        self._bench = estimate.model.bench
        targets = self._bench.renderer.targets
        self.reach = np.tile(LINEAR * np.repeat([self._bench.depth, 1], [3, 5]), len(targets))
        self._slow_reach = SLOW_REACH * self.reach * (len(targets) == 1 and not targets[0].occlusion)
        self.forget()

    def forget(self) -> None:
        self.latest: Linear | None = None
        self._stretch: Stretch | None = None
        self._exact: tuple[Linear, Prediction] | None = None

    def exactly(self, parameters: Array) -> tuple[Linear, Prediction]:
        if not (self._exact and np.array_equal(parameters, self._exact[0].anchor)):
            self._exact = self._worked_out(parameters, near=None)
        self.latest = self._exact[0]
        self._stretch = None
        return self._exact

    def about(self, parameters: Array) -> Linear:
        """About these parameters, or about nearby ones."""
        if not (self.latest and is_within(parameters, self.latest.anchor, self.reach)):
            self.latest = self._anew(parameters)
            self._stretch = None
        return self.latest

    def along(self, parameters: Array, jitter: Array) -> Linear:
        """`about`, for objects that have moved on a little since the last call."""
        assert self.latest
        astray = ASTRAY * self.reach + jitter
        origin = self._stretch.start if self._stretch else self.latest.anchor
        share = self._stretch.share_at(parameters) if self._stretch else 1.0
        if self._stretch:
            self.latest = self._stretch.at(share)
        if is_within(parameters, self.latest.anchor, astray):
            return self.latest
        if share < 0.5:  # they have turned, or only wander, and the errors of one stretch after another would add up
            self.latest = self._anew(parameters)
            self._stretch = None
        else:
            heading = (parameters - origin) / abs((parameters - origin) / self.reach).max()
            self.latest = self.latest.moved_to(parameters)
            self._stretch = Stretch(self.latest, self._anew(parameters + STRIDE * heading), self.reach)
        return self.latest

    def _anew(self, parameters: Array) -> Linear:
        """With the slow terms of an earlier placement, if that is near enough."""
        near = None
        if self._exact:
            last = self._exact[1].placement.near or self._exact[1].placement
            near = last if (abs(parameters - last.parameters.ravel()) < self._slow_reach).all() else None
        self._exact = self._worked_out(parameters, near)
        return self._exact[0]

    def _worked_out(self, parameters: Array, near: Placement | None) -> tuple[Linear, Prediction]:
        estimate = self._estimate
        anchor = parameters.copy()
        rendered = self._bench.renderer.render(anchor)
        placement = Placement(self._bench, anchor, estimate.scales, rendered, estimate.brightness, near)
        prediction = estimate.model.predict(placement, estimate.state)
        objects = len(rendered)
        rows = np.zeros((*rendered.shape[:2], rendered.shape[2] + objects))
        rows[..., :-objects] = prediction.rows / estimate.scales[:, None, None]
        rows[:, 0, -objects:] = np.eye(objects)
        return Linear(anchor, rows), prediction
