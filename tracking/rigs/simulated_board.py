"""The time-of-flight board of a simulated rig, and what its virtual operator does."""

import time

from hardware.protocols import Reading
from tracking.engine.arrays import Array
from tracking.models.inputs import Inputs
from tracking.models.objects import geometry_of
from tracking.models.simulators import BoardOptions
from tracking.simulation.stage import path_poses
from tracking.simulation.time_of_flight import BIN_WIDTH, STATED_DIRECTIONS, BoardModel, VirtualBoard
from tracking.simulation.transport import Body

from .simulator import matches

CARD_SECONDS = 2.0  # that the operator holds the card on the left, before the top


class SimulatedBoard:
    """Its zones do not count as it states, so the guide has something to find out."""

    directions = STATED_DIRECTIONS
    bin_width = BIN_WIDTH
    bins = 64

    def __init__(self, inputs: Inputs) -> None:
        assert inputs.rig
        self._inputs = inputs
        self._options = BoardOptions(**inputs.rig.options)
        self._model = BoardModel(self._options.distance, self._options.turn)
        self._hidden = [] if inputs.prop else inputs.rig.hidden
        self._matches = matches(inputs.objects, self._hidden)
        self._seconds = 0.0  # of the frame that was read last

    def open(self) -> None:
        bodies = [Body.like(geometry_of(thing)[0], thing.surface) for thing in self._hidden]
        self._board = VirtualBoard(self._model, bodies, noise_seed=self._inputs.seed)

    def close(self) -> None:
        """It holds nothing."""

    def start(self, first_bin: int) -> None:
        self._first_bin = first_bin
        self._due = time.monotonic()

    def read(self) -> Reading:
        period = 1 / self._options.rate
        if self._inputs.paced:
            self._due = max(self._due + period, time.monotonic() - period)  # it does not race to catch up
            time.sleep(max(self._due - time.monotonic(), 0))
        self._seconds += period
        poses = self._poses() if self._hidden else None
        card = None
        if self._inputs.prop == "card":
            card = "left" if self._seconds < CARD_SECONDS else "top"
        return Reading(self._seconds, *self._board.frame(self._first_bin, self.bins, self._seconds, poses, card))

    def truth(self) -> dict[int, Array]:
        """In the frame that was read last."""
        return {tracked: self._poses()[actual] for tracked, actual in self._matches.items()}

    def _poses(self) -> Array:
        return path_poses(self._model.volume, len(self._hidden), self._options.motion, self._seconds)
