"""All that the three-bounce model leaves out: the room, the wall's paint, the survey and the objects' own faults.

It is linear in one vector of coefficients, which are standard normal until a run has taught them. A single frame
counts them as noise. The fit then leans on what the model gets right, and its uncertainty includes what it gets wrong.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...backends.base import Renderer
from ...fit.problem import PARAMETERS
from ...room.light import Brightness, Effect, Furnished, RoomLight
from ...room.maps import Maps
from ...room.patterns import polynomials, random_field
from ...room.priors import BRIGHTEST_BACKGROUND, OBJECT_ALBEDO, PAINT_EXPONENT, TYPICAL_BACKGROUND, WHITEST
from ...scene import Box
from .nodes import NodeGrid
from .object_terms import ObjectTerms
from .priors import BACKGROUND_SPREAD, FLOOR, SHADOW_FLOOR, TERMS, UNTEACHABLE, WALL_GRAIN, Source

BACKGROUND_DEGREE, GRAIN_DEGREE = 7, 14


class Block(NamedTuple):
    span: slice  # of the coefficients
    source: Source


class State(NamedTuple):
    coefficients: Array
    room: Furnished


class Terms(NamedTuple):
    """Those that go with the objects' own light, by object and in counts."""

    lights: Array
    means: Array
    modes: list[dict[str, Array]]  # by block
    unseen: Array  # modes that no image can tell from a change of pose


@dataclass(frozen=True, eq=False)
class Misfit:
    """At one set of parameters, in counts."""

    rows: Array  # as those of `Model.render`: the light that comes with each object, and its derivatives
    objects: Terms
    effects: list[Effect]
    brightness: Brightness


class MisfitModel:
    """`volume` is that for which the maps were made. With `still`, the background is among the unknowns.

    The room's light is worked out at `room_share` of the nodes each way. To learn from it takes them all.
    """

    def __init__(
        self, grid: NodeGrid, renderer: Renderer, maps: Maps, volume: Box, still: bool, room_share: float = 1.0
    ) -> None:
        self.grid, self.renderer, self.depth, self._still = grid, renderer, float(volume.centre[1]), still
        self._objects = ObjectTerms(grid, renderer)
        self.blotches = self._objects.blotches
        coarse = NodeGrid(grid.scene, (round(room_share * grid.order[0]), round(room_share * grid.order[1])))
        coarse_renderer = type(renderer)(renderer.targets, renderer.spot, coarse.points)
        self.room = RoomLight(maps, volume, coarse_renderer, coarse.image_positions, grid.scene.spots_middle)
        self.to_nodes = grid.from_grid(coarse)
        self.distant = random_field(grid.image_positions, BACKGROUND_DEGREE, self._from_afar)

        # Any pose shows which terms there are.
        probes = np.tile([*volume.centre, *[0.0] * 5], (len(renderer.targets), 1))
        found = self._terms(probes, np.ones(len(probes)), renderer.render(probes.ravel())).modes
        sizes = {"room": len(self.room)} | ({"background": len(self.still_modes)} if still else {})
        sizes |= {name: len(modes) for own in found for name, modes in own.items()}
        ends = np.cumsum(list(sizes.values())).tolist()
        self.blocks = {
            name: Block(slice(end - size, end), _source_of(name))
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        self.size: int = ends[-1]

    @property
    def of_this_spot(self) -> Array:
        """The coefficients that differ from spot to spot: the later bounces, the background, and the spot's place."""
        spans = [slice(len(self.room.maps), len(self.room))]
        spans += [self.blocks[name].span for name in ("background", "spot") if name in self.blocks]
        return np.array([index for own in spans for index in range(own.start, own.stop)], int)

    @cached_property
    def typical(self) -> State:
        return self.state(np.zeros(self.size))

    @cached_property
    def still_modes(self) -> Array:
        """Those of an unknown background, over its level: the paper's free plane, curves, and the wall's paint."""
        plane = np.vstack([np.ones(len(self.grid.points)), self.grid.image_positions.T - 0.5])
        grain = WALL_GRAIN * polynomials(self.grid.image_positions, GRAIN_DEGREE)[len(self.blotches) :]
        paint = TERMS["wall_paint"].spread * self.blotches
        return np.vstack([3 * plane, BACKGROUND_SPREAD * self.distant, paint, grain])

    def state(self, coefficients: Array) -> State:
        return State(coefficients, self.room.furnished(coefficients[self.blocks["room"].span]))

    def brightness(self, parameters: Array, scales: Array, background: float | None) -> Brightness:
        """What the objects' scales and the background's mean, if there is one, say of the laser and the room."""
        albedos = [np.average(own.surfels.albedo, weights=own.surfels.areas) for own in self.renderer.targets]
        areas = np.exp(parameters.reshape(-1, PARAMETERS)[:, 6:].sum(axis=1))
        power = max(float((np.pi**2 * scales * albedos / areas).max() / OBJECT_ALBEDO), 1e-30)
        typical = TYPICAL_BACKGROUND * power / self.depth**2
        stray = typical if background is None else max(background, typical / 20)
        # No room is brighter than white, so beyond that the object must be dark.
        power = max(power, stray * self.depth**2 / BRIGHTEST_BACKGROUND)
        lightness = stray * self.depth**2 / (TYPICAL_BACKGROUND * power)
        return Brightness(power, stray, min(lightness**PAINT_EXPONENT, WHITEST))

    def at(
        self,
        parameters: Array,
        scales: Array,
        rendered: Array,
        state: State,
        brightness: Brightness,
        near: Misfit | None = None,
    ) -> Misfit:
        """`rendered` is from the renderer's `render`. With a misfit from `near`, only the room is worked out anew."""
        parameters, lights = parameters.reshape(-1, PARAMETERS), scales[:, None] * rendered[:, 0]
        objects = near.objects if near else self._terms(parameters, scales, rendered)
        effects, rows = self.room.effects(state.room, brightness, parameters), np.empty(rendered.shape)
        for k, (own, light) in enumerate(zip(objects.modes, objects.lights, strict=True)):
            extra = objects.means[k] + sum(state.coefficients[self.blocks[name].span] @ own[name] for name in own)
            # These terms are a slowly changing share of the object's own light.
            share = extra / (light + 0.02 * light.max() + 1e-300)
            rows[k, 0], rows[k, 1:] = extra + share * (lights[k] - light), scales[k] * rendered[k, 1:] * share
            rows[k, :7] += (room := effects[k].light @ self.to_nodes)
            rows[k, 7:] += room[0]  # in proportion to the area
        return Misfit(rows, objects, effects, brightness)

    def still(self, state: State, brightness: Brightness) -> Array:
        """The background, as far as it is learned."""
        if not self._still:
            return np.zeros(len(self.grid.points))
        return brightness.stray * state.coefficients[self.blocks["background"].span] @ self.still_modes

    def room_modes(self, misfit: Misfit) -> Array:
        """At the room's own nodes, from which `to_nodes` carries them."""
        return self.room.images(misfit.effects, misfit.brightness)

    def other_modes(self, misfit: Misfit) -> Array:
        """[coefficient after the room's, node]."""
        out = np.zeros((self.size, len(self.grid.points)))  # the room's rows are never touched
        if self._still:
            out[self.blocks["background"].span] = misfit.brightness.stray * self.still_modes
        for own in misfit.objects.modes:
            for name, modes in own.items():
                out[self.blocks[name].span] += modes
        return out[len(self.room) :]

    @cached_property
    def other_sources(self) -> Array:
        """That of each of the `other_modes`."""
        sources = [own.source for own in self.blocks.values() for _ in range(own.span.start, own.span.stop)]
        return np.array(sources[len(self.room) :])

    def covariance_of(self, modes: Array) -> Array:
        """At the nodes, of modes at the room's own."""
        modes = modes.astype(np.float64)
        return self.to_nodes.T @ (modes.T @ modes) @ self.to_nodes

    def leftovers(self, misfit: Misfit) -> tuple[Array, Array, Array]:
        """The covariances of what no coefficients can explain: in the room's light, at each node, and in the shapes."""
        signal = misfit.objects.lights.sum(axis=0)
        room = np.sum([own.light[0] for own in misfit.effects], axis=0) @ self.to_nodes
        floor = (FLOOR * signal) ** 2 + self.grid.roughness(signal) ** 2 + self.grid.roughness(room) ** 2
        shapes = np.zeros((len(floor), len(floor)))
        for name, modes in ((name.split()[0], modes) for own in misfit.objects.modes for name, modes in own.items()):
            if name.endswith("_edges"):  # edges are sharper than any mode
                floor += (SHADOW_FLOOR / TERMS[name].spread) ** 2 * (modes**2).sum(axis=0)
            if name in UNTEACHABLE:
                shapes += UNTEACHABLE[name] ** 2 * modes.T @ modes
        return self.covariance_of(self.room.leftovers(misfit.effects, misfit.brightness)), np.diag(floor), shapes

    def _terms(self, parameters: Array, scales: Array, rendered: Array) -> Terms:
        terms, known, unseen = [], np.zeros(rendered[:, 0].shape), [rendered[:0, 0]]
        for k, found in enumerate(self._objects.at(parameters, scales, rendered)):
            own = {"wall_paint": TERMS["wall_paint"].spread * scales[k] * rendered[k, 0] * self.blotches}
            if self.grid.scene.survey_error:
                by_survey = self.grid.scene.survey_error * scales[k] * self._by_survey(rendered[k])
                own["spot"], own["view"] = by_survey[:2], by_survey[2:]
            for name, images in found.items():
                known[k] += TERMS[name].mean * images[0]
                if TERMS[name].source == Source.ORIGIN:
                    unseen.append(TERMS[name].spread * images)
                else:
                    own[f"{name} {k}"] = TERMS[name].spread * images
            terms.append(own)
        return Terms(scales[:, None] * rendered[:, 0], known, terms, np.vstack(unseen))

    def _by_survey(self, rendered: Array) -> Array:
        """An image's derivatives by the x and z of the spot and of each corner."""
        along = rendered[0] @ self.grid.slopes
        # Moving the spot, the view and the object together changes nothing.
        return np.vstack([-along - rendered[[1, 3]], np.einsum("cna,an->cn", self._corner_moves, along)])

    @cached_property
    def _corner_moves(self) -> Array:
        """[coordinate of a corner, node, (x, z)]: how far each node moves with it."""
        scene, step = self.grid.scene, 1e-6
        moved = (
            replace(scene, view=scene.view + step * own.reshape(4, 3)) for own in np.eye(12)[np.arange(12) % 3 != 1]
        )
        return np.array([(NodeGrid(own, self.grid.order).points - self.grid.points)[:, ::2] / step for own in moved])

    def _from_afar(self, positions: Array) -> Array:
        """Light from random patches at a distance D has about the covariance (1 + r² / D²)⁻² along the wall."""
        points = self.grid.scene.wall_view.to_wall(positions[:, ::-1]) / self.depth
        squares = ((points[:, None] - points) ** 2).sum(axis=-1)
        return (1 + squares / 3**2) ** -2 + 0.02 * (1 + squares / 1.5**2) ** -2


def _source_of(block: str) -> Source:
    name = block.split()[0]
    return TERMS[name].source if name in TERMS else Source.SURVEY if name in ("spot", "view") else Source.ROOM
