"""What a back end provides for a camera."""

from abc import abstractmethod
from collections.abc import Sequence

from ..arrays import Array
from ..fit.model import Model
from ..fit.problem import Problem
from ..objects.target import Target


class Renderer(Model):
    """Three-bounce light (Eq. 2 and 3) from one laser spot, by way of any of the targets, at fixed wall points."""

    def __init__(self, targets: Sequence[Target], spot: Array, points: Array) -> None:
        super().__init__(targets)
        self.spot, self.points = spot, points

    @abstractmethod
    def transfer(self, target: int, parameters: Array) -> tuple[Array, Array]:
        """Visibility · cos · cos / r², from the spot [surfel] and to the wall [wall point, surfel]."""

    def responses(self, target: int, parameters: Array) -> Array:
        light, view = self.transfer(target, parameters)
        return (view * (light * self.targets[target].surfels.areas)).T

    def whiten(self, problem: Problem, rows: Array) -> Array:
        return rows @ problem.whiten.T
