"""The method: arrays in, arrays out. No Django, no files, no devices. These names are its public interface."""

from .errors import InputError
from .estimate import Estimate, Status
from .frames import Average, Corrections, Histograms, Pair, References, Round
from .objects.mesh import Mesh
from .objects.target import Gloss, Target
from .room.learned import Room, RoomReport
from .scene import Box, Scene
from .sensors.histograms.scene import HistogramScene
from .settings import Settings
from .tracker import Tracker
from .wall_view import Lens

__all__ = [
    "Average",
    "Box",
    "Corrections",
    "Estimate",
    "Gloss",
    "HistogramScene",
    "Histograms",
    "InputError",
    "Lens",
    "Mesh",
    "Pair",
    "References",
    "Room",
    "RoomReport",
    "Round",
    "Scene",
    "Settings",
    "Status",
    "Target",
    "Tracker",
]
