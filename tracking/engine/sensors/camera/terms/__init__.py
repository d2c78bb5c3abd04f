"""All that three matte bounces leave out, with a file for each term. docs/architecture.md shows how to add one."""

from ..placement import Bench
from .albedo import AlbedoGradient
from .base import Term
from .blotches import Blotches
from .corner import Corner
from .gloss import Gloss
from .neighbours import Neighbours
from .operator import Operator
from .paint import Paint
from .room import RoomTerm
from .self_shading import SelfShading
from .survey import Survey
from .unknown_shape import UnknownShape

FOR_EACH_OBJECT = (Blotches, Survey, Gloss, AlbedoGradient, SelfShading, Neighbours, UnknownShape)


def terms_of(bench: Bench) -> list[Term]:
    """It takes a run to tell the corner or the operator from the rest of the room."""
    laser = bench.scene.laser_of(bench.spot)
    camera = bench.scene.camera_position
    paint = None if laser is None or camera is None else Paint(bench, laser, camera)
    terms = [
        RoomTerm(bench, paint, Corner(bench) if bench.is_walked else None),
        paint,
        Operator(bench, paint) if bench.is_walked else None,
        *(kind(bench, index) for index in range(len(bench.renderer.targets)) for kind in FOR_EACH_OBJECT),
    ]
    return [term for term in terms if term and term.blocks]
