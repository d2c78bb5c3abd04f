"""What the lab stores."""

from .calibrations import Calibration
from .changes import Change
from .chores import Chore
from .experiments import Experiment
from .jobs import Job
from .lasers import LaserControl, LaserEvent
from .objects import TrackedObject
from .projects import Membership, Project, Role
from .recordings import Recording
from .reservations import Reservation
from .rigs import Rig
from .runs import FrameChunk, Pose, Preview, Run, Tag
from .scenes import Scene
from .shots import Shot
from .studies import Evaluation, Placement, Study
from .tokens import Token
from .workers import Worker

__all__ = [
    "Calibration",
    "Change",
    "Chore",
    "Evaluation",
    "Experiment",
    "FrameChunk",
    "Job",
    "LaserControl",
    "LaserEvent",
    "Membership",
    "Placement",
    "Pose",
    "Preview",
    "Project",
    "Recording",
    "Reservation",
    "Rig",
    "Role",
    "Run",
    "Scene",
    "Shot",
    "Study",
    "Tag",
    "Token",
    "TrackedObject",
    "Worker",
]
