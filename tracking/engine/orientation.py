"""The eight ways to turn and mirror an image."""

from typing import NamedTuple

from .arrays import Array


class Orientation(NamedTuple):
    """The steps that bring an image upright, in their order."""

    transpose: bool = False
    reverse_rows: bool = False
    reverse_columns: bool = False

    def upright(self, image: Array) -> Array:
        """Rows and columns are the first two axes."""
        if self.transpose:
            image = image.swapaxes(0, 1)
        return image[:: -1 if self.reverse_rows else 1, :: -1 if self.reverse_columns else 1]


AS_STORED = Orientation()
# By the value of the Orientation tag, which TIFF 6.0 and EXIF share.
ORIENTATIONS = {
    1: AS_STORED,
    2: Orientation(reverse_columns=True),
    3: Orientation(reverse_rows=True, reverse_columns=True),
    4: Orientation(reverse_rows=True),
    5: Orientation(transpose=True),
    6: Orientation(transpose=True, reverse_columns=True),
    7: Orientation(transpose=True, reverse_rows=True, reverse_columns=True),
    8: Orientation(transpose=True, reverse_rows=True),
}
