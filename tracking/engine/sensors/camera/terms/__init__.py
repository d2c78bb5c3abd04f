"""All that three matte bounces leave out, with a file for each term. docs/architecture.md shows how to add one."""

from collections.abc import Callable

from ..placement import Bench
from .albedo import AlbedoGradient
from .base import Term
from .blotches import Blotches
from .corner import corner
from .gloss import Gloss
from .neighbours import Neighbours
from .operator import Operator
from .paint import Paint
from .room import RoomTerm
from .self_shading import SelfShading
from .survey import Survey
from .unknown_shape import UnknownShape

FOR_EACH_OBJECT: tuple[Callable[[Bench, int], Term], ...] = (
    Blotches,
    Survey,
    Gloss,
    AlbedoGradient,
    SelfShading,
    Neighbours,
    UnknownShape,
)
USE = {"paint", "corner", "operator"}


def terms_of(bench: Bench, learned: bool) -> list[Term]:
    laser, camera = bench.scene.laser_of(bench.spot), bench.scene.camera_position
    paint = None if laser is None or camera is None or "paint" not in USE else Paint(bench, laser, camera)
    gains = {"paint": paint.on_returns()} if paint else {}
    if learned and "corner" in USE:
        block, gains["corner"] = corner(bench)
    room = RoomTerm(bench, paint, gains)
    if "corner" in gains:
        room.blocks.append(block)
    kinds = [*FOR_EACH_OBJECT, *[Operator] * (learned and "operator" in USE)]
    terms = [kind(bench, index) for index in range(len(bench.renderer.targets)) for kind in kinds]
    return [room, *[paint] * bool(paint), *(term for term in terms if term.blocks)]
