"""The back ends, and the choice among them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..arrays import Array
from ..errors import InputError
from ..target import Target
from .base import Renderer
from .cpu import CpuRenderer
from .reference import ReferenceRenderer

RendererType = Callable[[Sequence[Target], Array, Array], Renderer]


class Backend(NamedTuple):
    name: str
    renderer_type: RendererType


def choose_backend(name: str) -> Backend:
    if name == "cuda":
        raise InputError("This release has no CUDA back end: use cpu.")
    return Backend("reference", ReferenceRenderer) if name == "reference" else Backend("cpu", CpuRenderer)
