"""The time-resolved model. It has a reference and a CPU back end, and no CUDA kernel."""

from ...errors import InputError
from .base import TransientRenderer
from .cpu import CpuTransients
from .reference import ReferenceTransients

RENDERERS: dict[str, type[TransientRenderer]] = {"cpu": CpuTransients, "reference": ReferenceTransients}


def choose_transient_backend(name: str) -> tuple[str, str]:
    """Its name, and a note on the choice."""
    if name in ("cuda", "mixed"):
        raise InputError("There is no CUDA kernel for histograms: choose the back end cpu or auto.")
    return ("cpu", "The GPU is not used: there is no CUDA kernel for histograms.") if name == "auto" else (name, "")
