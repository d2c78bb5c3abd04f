"""A learned room's light under one spot, to first order about a pose that moves along with the objects."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .misfit import Misfit
from .saved_room import Fitted

LINEAR = np.array([0.012, 0.012, 0.012, 2, 3, 2, 1, 1])  # how far the parameters may move, in depths and degrees
OWN_TERMS_REACH = 6  # times that. With no shadows on it, an object's own terms change far more slowly than the room's.


class Linear(NamedTuple):
    anchor: Array
    rows: Array  # as those of `Model.render`, at a scale of 1. After the nodes, each object's scale is a value too.
    misfit: Misfit


class RoomTerms:
    def __init__(self, fitted: Fitted) -> None:
        self._fitted, self._renderer, targets = fitted, fitted.misfits.renderer, fitted.misfits.renderer.targets
        self.reach = np.tile(LINEAR * np.repeat([fitted.misfits.depth, 1], [3, 5]), len(targets))
        self._own_reach = OWN_TERMS_REACH * self.reach * (len(targets) == 1 and not targets[0].occlusion)
        self._own_anchor = 0 * self.reach
        self.latest: Linear | None = None

    def about(self, parameters: Array, exactly: bool = False) -> Linear:
        """About these parameters, or about nearby ones."""
        if self.latest and (abs(parameters - self.latest.anchor) <= (0 if exactly else self.reach)).all():
            return self.latest
        fitted, rendered, near = self._fitted, self._renderer.render(parameters), None
        if self.latest and not exactly and (abs(parameters - self._own_anchor) < self._own_reach).all():
            near = self.latest.misfit
        else:
            self._own_anchor = parameters.copy()
        misfit = fitted.misfits.at(parameters, fitted.scales, rendered, fitted.state, fitted.brightness, near)
        rows = np.zeros((*rendered.shape[:2], rendered.shape[2] + len(rendered)))
        rows[..., : -len(rendered)] = misfit.rows / fitted.scales[:, None, None]
        rows[:, 0, -len(rendered) :] = np.eye(len(rendered))
        self.latest = Linear(parameters.copy(), rows, misfit)
        return self.latest
