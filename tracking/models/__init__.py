"""What the lab stores."""

from .calibrations import Calibration
from .jobs import Job
from .objects import TrackedObject
from .recordings import Recording
from .rigs import Rig
from .runs import Pose, Preview, Run
from .scenes import Scene

__all__ = ["Calibration", "Job", "Pose", "Preview", "Recording", "Rig", "Run", "Scene", "TrackedObject"]
