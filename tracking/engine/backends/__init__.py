"""The back ends, and the choice among them."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from ..arrays import Array
from ..errors import InputError
from ..objects.target import Target
from .base import Renderer
from .cpu import CpuRenderer
from .cuda.renderer import CudaRenderer
from .cuda.self_test import why_not_usable
from .mixed import MixedRenderer, crossover
from .reference import ReferenceRenderer

RendererType = Callable[[Sequence[Target], Array, Array], Renderer]


class Backend(NamedTuple):
    name: str
    renderer_type: RendererType
    note: str = ""  # why `auto` passed over the GPU


@cache
def choose_backend(name: str) -> Backend:
    if name in ("cpu", "reference"):
        return Backend(name, CpuRenderer if name == "cpu" else ReferenceRenderer)
    if reason := why_not_usable():
        if name == "auto":
            return Backend("cpu", CpuRenderer, f"The GPU is not used: {reason}.")
        raise InputError(f"The CUDA back end cannot be used, because {reason}: choose cpu or auto.")
    if name == "cuda":
        return Backend("cuda", CudaRenderer)
    if name == "auto" and not crossover().is_ever_faster:
        return Backend("cpu", CpuRenderer, "The GPU is not used: it is no faster than the CPU at any of the work.")
    return Backend("mixed", MixedRenderer)
