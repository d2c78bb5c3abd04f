"""The prior on the albedos of a learned shape, for the fit of many frames."""

from ..arrays import Array
from .tiles import Tiles

# Standard deviations, over the albedo of a typical bright tile. Both are judgements.
ALBEDO_SPREAD = 5.0
ALBEDO_STEP = 1.0  # from one tile to the next


def albedo_prior(tiles: Tiles, typical: float, reach: float) -> tuple[Array, Array]:
    """Each albedo's spread about 0, and the precision that ties neighbours together.

    Few wall points cannot tell a tile from its mirror image, so one beyond `reach` of the origin is less likely.
    """
    nearness = 1 / (1 + ((tiles.positions / reach) ** 2).sum(axis=1) ** 2)
    return typical * ALBEDO_SPREAD * nearness, tiles.roughness() / (typical * ALBEDO_STEP) ** 2


def typical_albedo(tiles: Tiles) -> float:
    """That of the tiles from which most light comes."""
    return float(tiles.albedo @ tiles.albedo / tiles.albedo.sum())
