"""Holding a run's frames against the view of its background, so that a bumped camera is noticed."""

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...frames import Corrections, Pair, References, Round
from ...images import shrink
from .view_change import KnownView, ViewChange

MOVED = "the camera's view of the wall has moved"
KEPT_SHAPE = (128, 160)  # of the image that a room keeps


class ViewWatch:
    """With no background, the first reference or else the first frame shows the view.

    `of_room` is the `ambient` image that a saved room was learned with.
    """

    def __init__(self, corrections: Corrections, references: References | None, of_room: Array | None) -> None:
        self.warnings: list[str] = []
        self.ambient: Array | None = None  # a small copy of the image that shows the view
        self._of_room = of_room
        self._has_left_room = False
        self._mask = corrections.mask
        self._known: KnownView | None = None
        self._origin = ""
        if corrections.background and (background := corrections.background.of_spot(0)).ambient is not None:
            # Its stuck and clipped pixels are NaN in the difference.
            self._take_as_known(background.ambient + 0 * background.difference, "the background")
        for average in references.averages if references else ():
            self._check_reference(average.of_spot(0).ambient)

    def has_moved(self, frame: Pair | Round | str) -> bool:
        pairs = frame.pairs if isinstance(frame, Round) else [frame]
        off = next((pair.off for pair in pairs if isinstance(pair, Pair)), None)
        change = None
        if off is not None and self._known is None:
            self._take_as_known(off, "the first frame")
        elif off is not None and self._known is not None:
            change = self._known.change_in(off)
            self._warn(self._origin, change)
        return self._has_left_room or change is not None

    def _warn(self, origin: str, change: ViewChange | None) -> None:
        if change and not self.warnings:
            self.warnings.append(
                f"Beside {origin}, the camera's view is {change}, so those frames are poor fits. Measure the "
                "wall again, record a new background, and learn the room again."
            )

    def _check_reference(self, ambient: Array | None) -> None:
        if ambient is None:
            return
        if self._known is None:
            self._take_as_known(ambient, "the first reference")
        elif change := self._known.change_in(ambient):
            raise InputError(
                f"Beside {self._origin}, a reference's images are {change}. Record the references again with the "
                "camera as it stands, or track without them."
            )

    def _take_as_known(self, image: Array, origin: str) -> None:
        if self._mask is not None and self._mask.shape == image.shape:
            image = np.where(self._mask == 0, image, np.nan)
        self._known = KnownView(image)
        self._origin = origin
        self.ambient = shrink(image, KEPT_SHAPE).astype(np.float32)
        if self._of_room is not None and self._of_room.shape == self.ambient.shape:
            change = KnownView(self._of_room).change_in(self.ambient)
            self._has_left_room = change is not None
            self._warn("the learned room", change)
