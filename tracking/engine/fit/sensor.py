"""All that the fit knows of a sensor: values, their covariance, and a model of them with derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from ..arrays import Array
from ..estimate import Images
from .covariance import Covariance, ErrorBudget
from .model import Model
from .space import Space


class Measured(Protocol):
    @property
    def values(self) -> Array: ...


SomeMeasurement = TypeVar("SomeMeasurement", bound=Measured)


class ErrorSource(NamedTuple):
    """A cause of error whose level, its size over the usual one, is estimated from each frame."""

    limit: float | None = None  # the level beyond which the fit is poor
    reason: str = ""  # what that suggests
    is_misfit: bool = False  # whether its level is reported as the model's error
    is_fleeting: bool = False  # it changes from frame to frame, so a rise is no sign of a lost object
    second_start: float = 0.0  # if it can pass for a change of pose, the level from which a search tries again


class SearchEffort(NamedTuple):
    entries: int  # poses in the table, for each object
    starts: int  # entries that are solved from, for one object
    finalists: int  # solutions that are refined, and may be rivals
    distinct: float  # poses that are closer than this many prior spreads count as one


class Explanation(NamedTuple):
    """What a fit made of a frame."""

    light: Array  # the objects' own, as rendered
    residual: Array  # the values, less that and the errors' mean
    covariance: Covariance
    levels: Array


class Sensor(ABC, Generic[SomeMeasurement]):
    model: Model
    space: Space
    sources: Sequence[ErrorSource]
    effort: SearchEffort
    nearby: Array  # how far each parameter may move before the errors are worked out anew
    reuse = 2.0  # within how many times that a fit's levels and uncertainty serve for later frames
    unchecked = 0.01  # the χ² of a step from the last frame's pose that is taken on trust
    visited: Sequence[Array] = ()  # the parameters of the frames that the model was learned from
    searches_when_empty: bool  # whether a frame that passes for an empty room may yet show a faint object

    @abstractmethod
    def measure(self, frame: Any) -> SomeMeasurement:
        """Raises BadFrameError."""

    @abstractmethod
    def weighs_alike(self, first: SomeMeasurement, second: SomeMeasurement) -> bool:
        """Whether the weights that a fit gave to one measurement may serve for the other."""

    def renewed(self, measurement: SomeMeasurement, parameters: Array, scales: Array) -> ErrorBudget | None:
        """The `errors` here, from a sensor whose weights cannot be kept while the objects move. It must be quick."""
        return None

    def forget(self) -> None:
        """Keep nothing of the frames so far."""

    def check(self, measurement: SomeMeasurement) -> None:
        """Raises BadFrameError for faults that take too long to look for in a frame that fits well."""

    @abstractmethod
    def when_empty(self, measurement: SomeMeasurement) -> Covariance:
        """That of the values about 0, with no object."""

    @abstractmethod
    def when_searching(self, measurement: SomeMeasurement) -> Covariance:
        """That of the values about the model, for no pose in particular. It is wide, which smooths the cost."""

    @abstractmethod
    def errors(self, measurement: SomeMeasurement, parameters: Array, scales: Array, rendered: Array) -> ErrorBudget:
        """What the model leaves out at these parameters. `rendered` is each object's `Model.derivatives`."""

    @abstractmethod
    def images(
        self, frame: Any, measurement: SomeMeasurement | None, found: Explanation | None, shape: tuple[int, int]
    ) -> Images:
        """For people to look at."""

    def why_unexplained(self) -> str:
        return "no pose of the object gives light of this shape"

    def why_empty(self, measurement: SomeMeasurement) -> str:
        return f"{'an' if self.searches_when_empty else 'the'} empty room explains the image"
