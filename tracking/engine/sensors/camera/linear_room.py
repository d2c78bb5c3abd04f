"""A learned room's light under one spot, to first order about a pose that moves along with the objects."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .image_model import Prediction
from .placement import Placement
from .saved_room import MapEstimate

LINEAR = np.array([0.012, 0.012, 0.012, 2, 3, 2, 1, 1])  # how far the parameters may move, in depths and degrees
SLOW_REACH = 6  # times that. With no shadows on it, the shares of an object's light change far more slowly.


class Linear(NamedTuple):
    anchor: Array
    rows: Array  # as those of `Model.render`, at a scale of 1. After the nodes, each object's scale is a value too.
    prediction: Prediction


class LinearRoom:
    def __init__(self, estimate: MapEstimate) -> None:
        self._estimate = estimate
        self._bench = estimate.model.bench
        targets = self._bench.renderer.targets
        self.reach = np.tile(LINEAR * np.repeat([self._bench.depth, 1], [3, 5]), len(targets))
        self._slow_reach = SLOW_REACH * self.reach * (len(targets) == 1 and not targets[0].occlusion)
        self.latest: Linear | None = None

    def about(self, parameters: Array, exactly: bool = False) -> Linear:
        """About these parameters, or about nearby ones."""
        if self.latest and (abs(parameters - self.latest.anchor) <= (0 if exactly else self.reach)).all():
            return self.latest
        near = None
        if self.latest and not exactly:
            last = self.latest.prediction.placement.near or self.latest.prediction.placement
            near = last if (abs(parameters - last.parameters.ravel()) < self._slow_reach).all() else None
        estimate = self._estimate
        anchor = parameters.copy()
        rendered = self._bench.renderer.render(anchor)
        placement = Placement(self._bench, anchor, estimate.scales, rendered, estimate.brightness, near)
        prediction = estimate.model.predict(placement, estimate.state)
        objects = len(rendered)
        rows = np.zeros((*rendered.shape[:2], rendered.shape[2] + objects))
        rows[..., :-objects] = prediction.rows / estimate.scales[:, None, None]
        rows[:, 0, -objects:] = np.eye(objects)
        self.latest = Linear(anchor, rows, prediction)
        return self.latest
