"""A set-up that is not built yet, from its data sheets to its counts and its bound."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy.constants import c, h
from scipy.linalg import eigh

from tracking.engine import Average, Corrections, Pair, Round, Settings, Tracker
from tracking.engine.arrays import Array
from tracking.engine.backends import choose_backend
from tracking.engine.sensors.camera.precision import Lighting, bound, despite_misfit
from tracking.pipeline.loop import Capture
from tracking.progress import Through
from tracking.simulation.camera import CameraModel, VirtualCamera, lamp_shape
from tracking.simulation.stage import setup_around
from tracking.simulation.transport import LIVE, LightTransport

from .subjects import StudyOptions, Subject, VirtualLab, at_rest, in_display_units
from .trials import Trial, tracked

POINTS = (24, 30)  # light is smooth, so these stand for all the pixels
# What a learned room leaves unexplained, as a random field. Its size is a share of the object's light.
# It varies over these multiples of the volume's distance, across the image and as the spot moves.
MISFIT, MISFIT_MODES, ACROSS_THE_IMAGE, BETWEEN_SPOTS = 0.03, 15, 2.0, 1.0


class Options(StudyOptions):
    dof: Literal[3, 6] = Field(6, title="Degrees of freedom", description="Known angles make the position far surer.")
    power: float = Field(1, ge=1e-6, le=100, title="Laser power (W)", description="As it reaches the wall.")
    wavelength: float = Field(1550, ge=200, le=15_000, title="Wavelength (nm)", description="The laser's.")
    exposure: float = Field(20, ge=0.001, le=2000, title="Exposure (ms)", description="Of each frame.")
    f_number: float = Field(2.8, ge=0.5, le=64, title="f-number", description="The lens's.")
    pitch: float = Field(15, ge=0.5, le=200, title="Pixel pitch (µm)", description="From the camera's data sheet.")
    efficiency: float = Field(
        70, ge=0.1, le=100, title="Efficiency (%)", description="Of sensor, lens and filter together."
    )
    width: int = Field(320, ge=32, le=8192, title="Width (pixels)", description="Of the image.")
    height: int = Field(256, ge=32, le=8192, title="Height (pixels)", description="Of the image.")
    bits: int = Field(14, ge=8, le=16, title="Bits", description="Of a pixel.")
    gain: float = Field(8, ge=0.01, le=1e5, title="Gain (electrons a count)", description="The guide measures it.")
    read_noise: float = Field(9, ge=0, le=1e4, title="Read noise (counts)", description="The guide measures it.")
    ambient: float = Field(1800, ge=0, le=65_000, title="Ambient light (counts)", description="With the laser off.")
    flicker: float = Field(0.4, ge=0, le=20, title="Flicker (%)", description="Of the ambient light, between frames.")
    wall_albedo: float = Field(0.8, ge=0.01, le=1, title="The wall's albedo", description="At that wavelength.")
    object_albedo: float = Field(0.8, ge=0.01, le=1, title="The object's albedo", description="At that wavelength.")
    frames: int = Field(200, ge=0, le=2000, title="Frames to check it on", description="Under 20 skips the check.")

    @property
    def counts_per_irradiance(self) -> float:
        """The wall reflects twice. A lens turns the radiance L, which is radiosity / π, into irradiance πL/4N²."""
        joules = (
            self.power * self.wall_albedo**2 * (1e-6 * self.pitch) ** 2 * self.exposure / 1000 / (4 * self.f_number**2)
        )
        return joules / (h * c / (1e-9 * self.wavelength)) * self.efficiency / 100 / self.gain


class Spot(NamedTuple):
    """A laser spot, and the light in the empty room while it is lit."""

    place: Array
    background: Callable[[tuple[int, int]], Array]  # in counts, for an image of that shape
    lighting: Lighting


class Planner:
    def __init__(self, options: Options, subject: Subject) -> None:
        lab = VirtualLab(subject)
        self.options, self.scene, self.thing = options, subject.scene or lab.scene, lab.thing
        self.camera = CameraModel(
            shape=(options.height, options.width),
            bits=options.bits,
            black_level=min(5 * options.read_noise + 1, 2**options.bits / 4),
            read_noise=options.read_noise,
            electrons_per_count=options.gain,
            ambient=options.ambient,
            flicker=options.flicker / 100,
            wall_texture=0,
        )
        self._room = (setup_around(self.scene, self.camera) if subject.scene else lab.setup).room
        self._scale = options.counts_per_irradiance * options.object_albedo / np.pi**2
        self.spots = [self._traced_spot(own) for own in self.scene.laser_spots]

    def trial_spot(self, place: Array) -> Spot:
        """With the first one's background, which only sets a part of the noise, and would take long to trace."""
        return self.spots[0]._replace(place=place)

    def _traced_spot(self, place: Array) -> Spot:
        options, room = self.options, LightTransport(self.scene.with_spots([place]), self._room, [], LIVE)
        background = partial(room.image, options.counts_per_irradiance * room.irradiance(None))
        lighting = Lighting(
            background=background(POINTS).ravel(),
            ambient=options.ambient * lamp_shape(POINTS).ravel(),
            pixels=options.width * options.height / np.prod(POINTS),
            read_noise=options.read_noise,
            electrons_per_count=options.gain,
            flicker=self.camera.flicker,
            laser_drift=self.camera.laser_drift,
        )
        return Spot(place, background, lighting)

    def light(self, positions: Array, spot: Spot, shape: tuple[int, int] = POINTS) -> Array:
        """[position, the signal and then its six derivatives, point], in counts."""
        renderer = choose_backend("cpu").renderer_type([self.thing.target], spot.place, self.scene.pixel_points(shape))
        return self._scale * np.array([renderer.derivatives(0, np.pad(own, (0, 5)))[:7] for own in positions])

    def information(self, positions: Array, spots: Sequence[Spot]) -> Array:
        """[position, axis, axis], of one pair for each spot, where the model is exact."""
        dof = self.options.dof
        return np.sum([self.of_a_pair(positions, own) for own in spots], axis=0)[:, :dof, :dof]

    def of_a_pair(self, positions: Array, spot: Spot) -> Array:
        """For each position, the information about the axes and then about the modes of the misfit."""
        found = []
        for signal, *slopes in self.light(positions, spot):
            misfit = MISFIT * np.sqrt(np.mean(signal**2)) * self._misfit_modes
            found.append(spot.lighting.information(signal, np.vstack([slopes[: self.options.dof], misfit])))
        return np.array(found)

    def in_a_room(self, pairs: Array, places: Array) -> Array:
        """The information of a round despite the misfit, from that `of_a_pair` for the spot at each of `places`."""
        return despite_misfit(pairs, self._alike(places, BETWEEN_SPOTS), self.options.dof)

    @cached_property
    def _misfit_modes(self) -> Array:
        covariance = self._alike(self.scene.pixel_points(POINTS), ACROSS_THE_IMAGE)
        sizes, shapes = eigh(covariance, subset_by_index=[len(covariance) - MISFIT_MODES, len(covariance) - 1])
        return (shapes * np.sqrt(np.maximum(sizes, 0))).T

    def _alike(self, points: Array, reach: float) -> Array:
        """Light from random patches at a distance D has about the covariance (1 + r² / D²)⁻² along the wall."""
        squares = ((points[:, None] - points) ** 2).sum(axis=-1)
        return (1 + squares / (reach * self.scene.volume.centre[1]) ** 2) ** -2

    def monte_carlo(self, through: Through) -> dict[str, Trial]:
        """The tracker on frames whose object is the tracker's own model, in the middle of the volume."""
        shape, centre, camera = self.camera.shape, self.scene.volume.centre, VirtualCamera(self.camera)
        backgrounds = [own.background(shape).astype(np.float32) for own in self.spots]
        signals = [self.light(centre[None], own, shape)[0, 0].reshape(shape) for own in self.spots]
        lit = np.add(backgrounds, signals).astype(np.float32)
        known = Average.stacked([Average(own, None, 10**6, np.sqrt(2) * self.camera.flicker) for own in backgrounds])

        def frame() -> Pair | Round:
            pairs = tuple(Pair(camera.expose(own), camera.expose(None)) for own in lit)
            return Round(pairs) if len(pairs) > 1 else pairs[0]

        corrections = Corrections(
            known, dark=np.full(shape, self.camera.black_level), saturation=2**self.camera.bits - 1
        )
        trials = {}
        for label, exact in (("told that its model is exact", True), ("as it normally runs", False)):
            tracker = Tracker(self.scene, [self.thing.target], shape, Settings(dof=self.options.dof), corrections)
            if exact:
                tracker.trust_model()
            frames = through(f"Tracking, {label}", range(self.options.frames), self.options.frames)
            captures = (Capture(frame()) for _ in frames)
            trials[label] = Trial(at_rest(centre), tracked(captures, tracker))
        return trials


def sigmas(information: Array) -> Array:
    """The bound of each axis, in centimetres and degrees."""
    return in_display_units(np.sqrt(bound(information).diagonal(axis1=-2, axis2=-1)))
