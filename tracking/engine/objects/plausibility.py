"""Whether an object can be what its user means. Its brightness is fitted, so nothing else would notice a wrong unit."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..remedies import Remedy
from ..scene import Geometry
from .surfels import Surfels

USUAL_REACH = 1.5  # metres, with no scene to go by
# The object's size over the scene's reach: the view's diagonal or the volume's depth, whichever is greater.
TINY = 0.01
LARGE = 2.0
IMPOSSIBLE = 6.0
FARTHEST = 10.0  # its radius over the volume's depth
EDGE_ON = 0.2  # its area as seen from the wall, over that as seen from above or from the side
OTHER_UNITS = {"millimetres": 0.001, "centimetres": 0.01, "inches": 0.0254}


def check_object(name: str, surfels: Surfels, scene: Geometry | None = None) -> list[str]:
    """Warnings about it. One that cannot be in the scene at all is refused."""
    points = surfels.samples.reshape(-1, 3)
    low, high = points.min(axis=0), points.max(axis=0)
    size = float((high - low).max())
    gap = float(np.linalg.norm(np.clip(0, low, high)))
    reach = scene.reach if scene else USUAL_REACH
    is_large = f"{name}: It is about {size:.3g} m across"
    is_off = f"{name}: It lies {gap:.3g} m from its own origin"
    if scene and size > min(IMPOSSIBLE * reach, scene.room.size.max() if scene.room else np.inf):
        raise InputError(f"{is_large}, too large for this scene: {Remedy.UNITS}{_likely_units(size, reach)}.")
    if scene and gap > FARTHEST * scene.volume.high[1]:
        raise InputError(f"{is_off}, too far for this scene: {Remedy.CENTRE}.")

    warnings = []
    if size > LARGE * reach:
        warnings.append(f"{is_large}. If that is wrong, {Remedy.UNITS}{_likely_units(size, reach)}.")
    elif size < TINY * reach:
        warnings.append(f"{name}: It is only about {1000 * size:.2g} mm across. If that is wrong, {Remedy.UNITS}.")
    if gap > size / 2:
        warnings.append(
            f"{is_off}, and poses and the volume are of that origin. If that is not meant, {Remedy.CENTRE}."
        )
    if scene and low[1] + scene.volume.high[1] < 0:
        warnings.append(
            f"{name}: Unturned, it reaches through the wall wherever it stands: {Remedy.CENTRE} or turn it."
        )
    if is_edge_on(surfels.areas, surfels.normals):
        warnings.append(
            f"{name}: Unturned, it is edge-on to the wall. If its file has another axis up, as many have y, "
            f"{Remedy.UP}."
        )
    return warnings


def is_edge_on(areas: Array, normals: Array) -> bool:
    side, front, top = areas @ abs(normals)
    return bool(front < EDGE_ON * max(side, top))


def _likely_units(size: float, reach: float) -> str:
    fitting = {name: size * unit for name, unit in OTHER_UNITS.items() if 3 * TINY < size * unit / reach < LARGE}
    readings = [f"{metres:.3g} m in {name}" for name, metres in fitting.items()]
    return ", as it would be " + " or ".join(readings) if readings else ""
