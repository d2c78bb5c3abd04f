"""A folder for each kind of sensor. Each gives the fit what `fit.sensor.Sensor` asks for."""

from ..scene import Scene
from .histograms.scene import HistogramScene

AnyScene = Scene | HistogramScene
