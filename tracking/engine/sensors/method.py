"""A way to track one kind of frame, as the tracker drives it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ..arrays import Array
from ..estimate import Estimate, Images
from ..fit.cross_validation import BiasReport
from ..fit.follower import Follower
from ..fit.landscape import Landscape
from ..fit.motion import FreeMotion
from ..fit.sensor import Sensor
from ..objects.mesh import Mesh
from ..room.learned import Room, RoomReport
from ..settings import Settings

# Gives the items of a stage back, and shows how far the work has come.
Through = Callable[[str, Iterable[Any], int | None], Iterator[Any]]


def unwatched(stage: str, items: Iterable[Any], total: int | None) -> Iterator[Any]:
    return iter(items)


@dataclass(frozen=True, eq=False)
class Learned:
    """What references or a run's own frames taught, as far as it can be looked at."""

    shape: Mesh | None = None  # of an unknown object: tiles with their albedos
    zones: Array | None = None  # of a time-resolved sensor: each zone's gain, its delay in seconds, and its x and z
    note: str = ""  # whether a run's own frames taught the shape, and why not


class Method(ABC):
    report: BiasReport | None = None
    learned: Learned | None = None
    room: Room | None = None
    room_report: RoomReport | None = None

    @abstractmethod
    def track(self, frame: Any, time: float | None = None) -> list[Estimate]:
        """Raises BadFrameError."""

    @abstractmethod
    def landscape(self, frame: Any) -> Landscape: ...

    @abstractmethod
    def images(self, frame: Any, shape: tuple[int, int]) -> Images: ...

    def finish(self, while_waiting: Callable[[], object]) -> None:  # noqa: B027
        """Learn whatever the frames so far have still to teach."""

    def warnings(self) -> list[str]:
        return []


class DefaultMethod(Follower, Method):
    """Ours, which is the same for every sensor."""

    def __init__(self, sensor: Sensor[Any], settings: Settings) -> None:
        super().__init__(sensor, settings.independent, FreeMotion(settings) if settings.motion_prior == "on" else None)
