"""What the lab stores."""

from .calibrations import Calibration
from .jobs import Job
from .lasers import LaserControl, LaserEvent
from .objects import TrackedObject
from .recordings import Recording
from .reservations import Reservation
from .rigs import Rig
from .runs import Pose, Preview, Run
from .scenes import Scene
from .shots import Shot
from .workers import Worker

__all__ = [
    "Calibration",
    "Job",
    "LaserControl",
    "LaserEvent",
    "Pose",
    "Preview",
    "Recording",
    "Reservation",
    "Rig",
    "Run",
    "Scene",
    "Shot",
    "TrackedObject",
    "Worker",
]
