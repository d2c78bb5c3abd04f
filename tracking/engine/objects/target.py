"""An object to track, as the renderer needs it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .mesh import Mesh
from .occlusion import Occlusion, trace_occlusion
from .raycast import RayCaster, tangent_frames
from .surfels import DEFAULT_SURFELS, Surfels

FRONT = (0.0, -1.0, 0.0)


@dataclass(frozen=True)
class Gloss:
    """A lobe about the mirror direction: the BRDF is 1 + strength · (r² / (1 + (r² - 1)(n·h)²))².

    n is the normal, h the half vector, and r the roughness. `strength` is the lobe's peak over the matte level.
    """

    strength: float = 0.0
    roughness: float = 0.3

    def __post_init__(self) -> None:
        if not 0 <= self.strength <= 100:
            raise InputError(f"The gloss strength must be from 0 to 100, not {self.strength:g}.")
        if not 0.1 <= self.roughness <= 1:
            raise InputError(f"The gloss roughness must be from 0.1 to 1, not {self.roughness:g}.")


MATTE = Gloss()


@dataclass(frozen=True, eq=False)
class Target:
    surfels: Surfels
    occlusion: Occlusion | None = None
    gloss: Gloss = MATTE
    caster: RayCaster | None = None  # the mesh, with which it shades other objects
    known: bool = True  # if not, the surfels are a plate whose width and height are fitted
    name: str = ""  # for messages

    @classmethod
    def from_mesh(
        cls, mesh: Mesh, surfels: int | Surfels = DEFAULT_SURFELS, gloss: Gloss = MATTE, name: str = ""
    ) -> "Target":
        if isinstance(surfels, int):
            surfels = Surfels.from_mesh(mesh, surfels)
        caster = RayCaster(mesh)
        return cls(surfels, trace_occlusion(mesh, caster, surfels), gloss, caster, name=name)

    @classmethod
    def unknown(cls, sides: int = 6) -> "Target":
        """A stand-in for an object of unknown shape: a plate of 1 m × 1 m that faces the wall, to be stretched."""
        nodes, weights = np.polynomial.legendre.leggauss(sides)
        x, z = (grid.ravel() / 2 for grid in np.meshgrid(nodes, nodes))
        positions = np.stack([x, np.zeros_like(x), z], axis=1)
        return cls(Surfels(positions, [FRONT] * len(x), np.outer(weights, weights).ravel() / 4), known=False)

    def as_published(self) -> "Target":
        """The object as the paper models it: uniform, matte and without shadows, or one surfel if unknown."""
        if not self.known:
            return Target(Surfels([[0, 0, 0]], [FRONT], [1]))
        return Target(Surfels(self.surfels.positions, self.surfels.normals, self.surfels.areas))

    @cached_property
    def frames(self) -> Array:
        return tangent_frames(self.surfels.normals)

    @cached_property
    def rows(self) -> Array:
        """What the kernels take of each surfel: position, normal, tangent, bitangent, and area · albedo."""
        surfels, frames = self.surfels, self.frames
        return np.column_stack(
            [surfels.positions, surfels.normals, frames[:, 0], frames[:, 1], surfels.areas * surfels.albedo]
        )

    @cached_property
    def radius(self) -> float:
        return float(np.linalg.norm(self.surfels.positions, axis=1).max())
