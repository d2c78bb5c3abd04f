"""How to track: one validated, immutable value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import isfinite
from types import MappingProxyType

from .errors import InputError
from .pose import AXES

CHOICES: dict[str, tuple[object, ...]] = {
    "method": ("default", "paper"),
    "dof": (3, 6),
    "background": ("auto", "measured", "plane", "none"),
    "backend": ("auto", "cpu", "cuda", "mixed", "reference"),
    "motion_prior": ("auto", "on", "off"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "default"
    dof: int = 3
    background: str = "auto"  # measured if there is a background, else plane
    backend: str = "auto"
    independent: bool = False  # solve each frame alone
    locks: Mapping[str, float] = field(default_factory=dict)  # axes held at a value, in metres or degrees
    motion_filter: bool = False
    acceleration: float = 0.15  # the filter's typical change of speed within a second, in m/s
    angular_acceleration: float = 20.0  # the same for the angles, in °/s
    retroreflective: bool = False  # the objects send light back the way it came. For time-resolved sensors.
    # Whether a fit leans on the pose before. Auto is on for time-resolved frames with times, unless independent.
    motion_prior: str = "auto"
    wander: float = 0.15  # that prior's random walk: how far an object typically strays in a second, in metres
    learn_room: bool = False  # from a camera's frames. Histograms teach an unknown object's shape instead.
    live: bool = False  # it learns while it tracks, and not before

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                allowed = ", ".join(map(str, choices))
                raise InputError(f"The {name} must be one of {allowed}, not {getattr(self, name)!r}.")
        for axis, value in self.locks.items():
            if axis not in AXES:
                raise InputError(f"{axis!r} cannot be locked: the axes are {', '.join(AXES)}.")
            if not isfinite(value):
                raise InputError(f"The lock on {axis} must be a finite number.")
        if self.locks.get("y", 1) <= 0:
            raise InputError("The lock on y must be above 0, in front of the wall.")
        if not all(isfinite(value) and value > 0 for value in (self.acceleration, self.angular_acceleration)):
            raise InputError("The motion filter's accelerations must be above 0.")
        if not (isfinite(self.wander) and self.wander > 0):
            raise InputError("The motion prior's wander must be above 0.")
        if self.independent and self.motion_prior == "on":
            raise InputError("Independent frames cannot have a motion prior: choose one of the two.")
        object.__setattr__(self, "locks", MappingProxyType({axis: float(v) for axis, v in self.locks.items()}))

    @property
    def held(self) -> dict[str, float]:
        """Every axis that is not solved for, with its value."""
        return {**dict.fromkeys(AXES[self.dof :], 0.0), **self.locks}

    @property
    def learns_room(self) -> bool:
        return self.learn_room and self.method == "default" and not self.independent

    @property
    def learns_live(self) -> bool:
        return self.learns_room and self.live

    def for_final_room(self) -> "Settings":
        """To track the same frames again in the room that a run with these settings ended in."""
        return replace(self, learn_room=False, live=False) if self.live else self

    def __reduce__(self) -> tuple[Callable[[], "Settings"], tuple[()]]:
        return partial(Settings, **self.as_dict()), ()  # type: ignore[arg-type]

    def as_dict(self) -> dict[str, object]:
        return {**vars(self), "locks": dict(self.locks)}
