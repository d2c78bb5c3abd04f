"""A set-up that is not built yet, from its data sheets to its counts and its bound."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.constants import c, h

from tracking.engine import Average, Corrections, Pair, Settings, Tracker
from tracking.engine.arrays import Array
from tracking.engine.backends import choose_backend
from tracking.engine.sensors.camera.precision import Lighting
from tracking.pipeline.loop import Capture
from tracking.progress import Through
from tracking.simulation.camera import CameraModel, VirtualCamera, lamp_shape
from tracking.simulation.transport import LIVE, LightTransport

from .subjects import StudyOptions, Subject, VirtualLab, at_rest, in_display_units
from .trials import Trial, tracked

POINTS = (24, 30)  # light is smooth, so these stand for all the pixels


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


class Planner:
    def __init__(self, options: Options, subject: Subject) -> None:
        lab = VirtualLab(subject)
        self.options, self.scene, self.thing = options, lab.scene, lab.thing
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
        self._room = LightTransport(lab.scene, lab.setup.room, [], LIVE)
        self._empty = options.counts_per_irradiance * self._room.irradiance(None)
        self._scale = options.counts_per_irradiance * options.object_albedo / np.pi**2
        self.lighting = Lighting(
            background=self.background(POINTS).ravel(),
            ambient=options.ambient * lamp_shape(POINTS).ravel(),
            pixels=options.width * options.height / np.prod(POINTS),
            read_noise=options.read_noise,
            electrons_per_count=options.gain,
            flicker=self.camera.flicker,
            laser_drift=self.camera.laser_drift,
        )

    def background(self, shape: tuple[int, int]) -> Array:
        return self._room.image(self._empty, shape)

    def light(self, positions: Array, spot: Array | None = None, shape: tuple[int, int] = POINTS) -> Array:
        """[position, the signal and then its six derivatives, point], in counts."""
        spot = self.scene.laser_spot if spot is None else spot
        renderer = choose_backend("cpu").renderer_type([self.thing.target], spot, self.scene.pixel_points(shape))
        return self._scale * np.array([renderer.derivatives(0, np.pad(own, (0, 5)))[:7] for own in positions])

    def bound(self, light: Array, dof: int | None = None) -> Array:
        return self.lighting.bound(light[0], light[1 : 1 + (dof or self.options.dof)])

    def sigmas(self, lights: Array, dof: int | None = None) -> Array:
        """[position, axis], in centimetres and degrees."""
        return in_display_units(np.sqrt([self.bound(own, dof).diagonal() for own in lights]))

    def monte_carlo(self, through: Through) -> dict[str, Trial]:
        """The tracker on frames whose object is the tracker's own model, in the middle of the volume."""
        shape, centre = self.camera.shape, self.scene.volume.centre
        camera, background = VirtualCamera(self.camera), self.background(shape)
        lit = (background + self.light(centre[None], shape=shape)[0, 0].reshape(shape)).astype(np.float32)
        known = Average(background.astype(np.float32), None, 10**6, np.sqrt(2) * self.camera.flicker)
        corrections = Corrections(
            known, dark=np.full(shape, self.camera.black_level), saturation=2**self.camera.bits - 1
        )
        trials = {}
        for label, exact in (("told that its model is exact", True), ("as it normally runs", False)):
            tracker = Tracker(self.scene, [self.thing.target], shape, Settings(dof=self.options.dof), corrections)
            if exact:
                tracker.trust_model()
            frames = through(f"Tracking, {label}", range(self.options.frames), self.options.frames)
            captures = (Capture(Pair(camera.expose(lit), camera.expose(None))) for _ in frames)
            trials[label] = Trial(at_rest(centre), tracked(captures, tracker))
        return trials
