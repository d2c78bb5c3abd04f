"""All that a job works from. It is copied when the job is made, so that no later edit changes it."""

from typing import Annotated, Any, Self

from django.db import models
from django.db.models.fields.json import KeyTransform
from pydantic import BaseModel, ConfigDict, Field

from tracking import engine
from tracking.engine.sensors import AnyScene
from tracking.formats.scenes import any_scene_from_table, scene_from_table

from .sensors import CAMERA, SENSORS, SensorKind, sensor_of

FORMAT = 2  # format 1 lacks a rig's exposure and world, and a calibration's version and shape
USUAL_EXPOSURE_MS = 20.0

Pixel = Annotated[float, Field(ge=-1000, le=20_000)]
SceneTable = dict[str, Any]  # as in scene.toml


class Stored(BaseModel):
    """It is written with the keys that it was given and no others, so an older format stays as it is.

    A default is what a missing key has always meant, and so never changes.
    """

    model_config = ConfigDict(frozen=True, extra="allow")

    def as_stored(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True)

    def changed(self, **values: Any) -> Self:
        if unknown := values.keys() - type(self).model_fields.keys():
            raise TypeError(f"{type(self).__name__} has no {', '.join(sorted(unknown))}.")
        return self.model_validate(self.as_stored() | values)


class Snapshot(Stored):
    id: int | None  # none for a thing that is not saved
    name: str


class ObjectSnapshot(Snapshot):
    geometry: str  # its stored file, which is named by its content
    gloss: float
    roughness: float

    @property
    def surface(self) -> engine.Gloss:
        return engine.Gloss(self.gloss, self.roughness)


class RigSnapshot(Snapshot):
    driver: str
    sensor_kind: str = CAMERA.key
    options: dict[str, Any]
    exposure_ms: float = USUAL_EXPOSURE_MS
    hidden: list[ObjectSnapshot]
    world: SceneTable | None = None  # the simulated room as it truly is

    @property
    def public_options(self) -> dict[str, Any]:
        """Without the devices' paths, which are the admins' alone."""
        return {name: own["driver"] if isinstance(own, dict) else own for name, own in self.options.items()}


class RecordingSnapshot(Snapshot):
    folder: str
    frames: str
    rate: float | None
    simulated: bool


class RunSnapshot(Snapshot):
    simulated: bool


class CalibrationSnapshot(Snapshot):
    version: int | None = None
    file: str | None  # none for a wall, whose geometry is in the scene
    shape: list[int] | None = None


class PlacementSnapshot(Stored):
    run: int
    pose: list[float]


class Stroke(BaseModel):
    points: list[tuple[Pixel, Pixel]] = Field(min_length=1)
    radius: float = Field(ge=0.5, le=2000)
    erase: bool


class Inputs(Stored):
    format: int = FORMAT

    # Where the frames come from
    rig: RigSnapshot | None = None
    recording: RecordingSnapshot | None = None
    run: RunSnapshot | None = None  # whose raw frames are analysed again
    evaluation: int | None = None
    placements: list[PlacementSnapshot] = []  # that evaluation's poses

    # What is tracked, and with what
    scene: SceneTable | None = None
    objects: list[ObjectSnapshot] = []  # none for one of unknown shape
    calibrations: dict[str, CalibrationSnapshot] = {}  # by kind
    dof: int = 3  # of reference poses and evaluations. A run has its own in its settings.
    retroreflective: bool = False  # likewise, of reference poses
    own_references: bool = False  # whether those in the recording's `reference` folder are used
    own_room: bool = False  # whether the room that came with an exported run is used
    awaited_room: int | None = None  # a walk that was ahead of the run in its rig's queue, and whose room it takes
    room_of: int | None = None  # the live run in whose final room this one tracks its frames again
    improves: int | None = None  # the run that this one learns the room from, to keep it as a calibration

    # On a rig
    pairs: int | None = None  # of each laser spot
    seconds: float | None = None  # for real devices, whose rate is not known beforehand
    keep_frames: bool = True
    exact: bool = True  # whether the camera must give the very exposure that is asked for
    held: list[float] | None = None  # the measured pose at which the object stands
    black_level: float | None = None  # with it, a flat frame's flicker can be told from noise
    spot: int = 0  # the one that a live view lights
    mount: dict[str, Any] | None = None  # how a time-resolved sensor faces its wall
    urgent: bool = False  # it turns a laser off or makes room, so it goes to the front and waits for nothing

    # On a simulated rig
    seed: int = 0
    prop: str | None = None  # what its operator has done: `cap`, `even`, `marks`, `board`, `card` or `empty`
    walks: bool = False  # whether its operator carries the objects through the whole volume
    paced: bool = True  # in real time

    # Calibrations from the guide
    shot: int | None = None
    shots: list[int] = []
    strokes: list[Stroke] = []

    # Studies, and chores
    study: str = ""  # one of the catalogue's, `frame` for the cost of a run's frame, or `evaluation`
    options: dict[str, Any] = {}
    simulated: bool = False
    of_run: int | None = None
    frame: int = 0
    object: int = 0

    @classmethod
    def of(cls, **values: Any) -> Self:
        """New ones, marked with today's format."""
        return cls(format=FORMAT).changed(**values)

    @property
    def sensor(self) -> SensorKind:
        return SENSORS[self.rig.sensor_kind] if self.rig else sensor_of(self.scene)

    @property
    def geometry(self) -> AnyScene:
        assert self.scene
        return any_scene_from_table(self.scene)

    @property
    def camera_geometry(self) -> engine.Scene:
        assert self.scene
        return scene_from_table(self.scene)

    @property
    def spots(self) -> int:
        return len((self.scene or {}).get("laser_spots", ())) or 1

    @property
    def is_simulated(self) -> bool:
        on_rig = self.rig and (self.rig.driver == "simulated" or self.rig.options.get("simulated"))
        return bool(self.simulated or on_rig or any(own and own.simulated for own in (self.recording, self.run)))


class InputsField(models.JSONField):
    def get_default(self) -> Inputs:
        return Inputs()

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Any:
        loaded = super().from_db_value(value, expression, connection)
        is_whole = loaded is not None and not isinstance(expression, KeyTransform)  # an outer join gives None
        return Inputs.model_validate(loaded) if is_whole else loaded

    def get_prep_value(self, value: Any) -> Any:
        return super().get_prep_value(value.as_stored() if isinstance(value, Inputs) else value)

    def deconstruct(self) -> Any:
        """To migrations and backups it is plain JSON, which they carry as it is."""
        name, _, arguments, keywords = super().deconstruct()
        return name, "django.db.models.JSONField", arguments, keywords
