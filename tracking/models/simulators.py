"""What a user chooses of a simulated rig."""

from typing import ClassVar

from pydantic import BaseModel, ConfigDict, Field

MOTIONS = "^(still|glide|tumble)$"


class SimulatorOptions(BaseModel):
    """Of a camera and a laser."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    motion: str = Field(default="glide", pattern=MOTIONS)
    rate: float = Field(default=25, ge=1, le=1000)  # pairs a second
    laser_power: float = Field(default=1, ge=0, le=100)
    ambient: float = Field(default=1800, ge=0, le=16_000)  # counts
    flicker: float = Field(default=0.4, ge=0, le=20)  # per cent
    furnished: bool = False  # with bright things close behind the volume
    defects: bool = False
    needs_arming: bool = False


class BoardOptions(BaseModel):
    """Of a time-of-flight board."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    needs_arming: ClassVar[bool] = False

    motion: str = Field(default="glide", pattern=MOTIONS)
    rate: float = Field(default=30, ge=5, le=60)  # frames a second
    distance: float = Field(default=1, ge=0.5, le=1.5)  # metres to the wall
    turn: float = Field(default=20, ge=-40, le=40)  # degrees to the left
