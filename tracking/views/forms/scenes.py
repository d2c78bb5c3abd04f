from typing import Any

from django import forms

from tracking.actions.library import SceneIn, save_scene
from tracking.engine import InputError
from tracking.engine.scene import CORNERS
from tracking.engine.sensors import AnyScene
from tracking.formats import limits
from tracking.formats.scenes import any_scene_from_table, parse_any_scene, scene_from_table, scene_table
from tracking.formats.text import decode, read_bytes, reading
from tracking.models import Scene

from .base import SectionedForm, VectorField
from .devices import (
    DEVICES,
    LASERS,
    SPACE,
    camera_field,
    further_laser_field,
    given_devices,
    laser_field,
    shown_devices,
)

WALL = ("x", "z")
BOXES = ("volume_min", "volume_max", "room_min", "room_max")
MORE_SPOTS = ("spot2", "spot3", "spot4")
FURTHER = tuple(name for pair in zip(MORE_SPOTS, LASERS[1:], strict=True) for name in pair)  # each spot with its laser
OF_A_CAMERA = ("laser_spot", *CORNERS, "survey_error", *DEVICES, *FURTHER, *BOXES[2:])
TIMING = ("bin_width", "time_offset")


def further_spot(number: int) -> VectorField:
    return VectorField(WALL, f"Spot {number} (m)", f"Lit in its turn, by the rig's laser {number}.")


def further_spots(data: dict[str, Any]) -> list[list[float]]:
    """x and z of each that a form gives. A gap would hand a spot to another laser, and so is refused."""
    given = [list(data.get(name, {}).values()) for name in MORE_SPOTS]
    if any(given[(count := (*given, []).index([])) :]):
        raise InputError(f"Spot {count + 2} is missing: give the spots in the order of their lasers, with no gap.")
    return given[:count]


class SceneForm(SectionedForm):
    intro = "The wall is the plane y = 0, the hidden scene is at y > 0, and z is up."
    sections = {
        "": ("name", "project", "file", "notes"),
        "On the wall": ("laser_spot", *CORNERS, "survey_error"),
        "Where the devices stand (optional)": DEVICES,
        "Further laser spots (optional)": FURTHER,
        "Timing": TIMING,
        "Volume": BOXES[:2],
        "Room (optional)": BOXES[2:],
    }
    named_for = ("file",)
    shows_usage = True

    file = forms.FileField(
        label="scene.toml",
        required=False,
        help_text="If given, it replaces the numbers below. A time-resolved sensor's scene needs one.",
    )
    bin_width = forms.FloatField(label="Bin width (s)", help_text="Such as 1.6e-11 for 16 ps.")
    time_offset = forms.FloatField(label="Time offset (s)", help_text="From wall to wall, at the middle of bin 0.")
    laser_spot = VectorField(
        WALL, "Laser spot (m)", "Where it hits the wall. As you face the wall, x grows to the left."
    )
    spot2, spot3, spot4 = map(further_spot, (2, 3, 4))
    top_left = VectorField(WALL, "Image, top left (m)", "The wall point under that outer corner of the image.")
    top_right = VectorField(WALL, "Image, top right (m)", "At the end of the first row of pixels.")
    bottom_right = VectorField(WALL, "Image, bottom right (m)", "At the end of the last row.")
    bottom_left = VectorField(WALL, "Image, bottom left (m)", "At the start of the last row.")
    survey_error = forms.FloatField(
        label="Survey error (m)",
        required=False,
        help_text="Optional: how far each measured place on the wall may be off, as 1σ. The poses' σ includes it.",
    )
    laser_position = laser_field()
    laser2_position, laser3_position, laser4_position = map(further_laser_field, (2, 3, 4))
    camera_position = camera_field()
    volume_min = VectorField(SPACE, "From (m)", "Where the object's origin can be.")
    volume_max = VectorField(SPACE, "To (m)", "The greatest x, y and z. The tracker searches this box.")
    room_min = VectorField(SPACE, "From (m)", "The room's walls, floor and ceiling. They help to remove bias.")
    room_max = VectorField(SPACE, "To (m)", "The greatest x, y and z. The box must hold the volume.")

    class Meta:
        model = Scene
        fields = ("name", "notes")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        table = self.instance.table or {}
        boxes = {f"{box}_{end}": point for box in ("volume", "room") for end, point in table.get(box, {}).items()}
        timing = {name: own for name in TIMING if isinstance(own := table.get("histograms", {}).get(name), float)}
        on_wall = dict(zip(("laser_spot", *MORE_SPOTS), self.instance.laser_spots, strict=False)) | table.get(
            "view", {}
        )
        self.initial = {**self.initial, **{name: point[::2] for name, point in on_wall.items()}, **boxes, **timing}
        self.initial["survey_error"] = table.get("survey_error")
        self.initial |= shown_devices(table)
        of_camera = OF_A_CAMERA if self.instance.sensor.has_zones else ()
        for name in {*TIMING, *of_camera} - timing.keys():
            del self.fields[name]

    def clean(self) -> None:
        super().clean()
        data = self.cleaned_data
        if not data.get("file"):
            needed = ("laser_spot", *CORNERS, *(BOXES if data.get("room_min") or data.get("room_max") else BOXES[:2]))
            for name in needed:
                if data.get(name) == {}:
                    self.add_error(name, "Give these numbers, or a scene.toml.")

    def act(self) -> Any:
        data = self.cleaned_data
        geometry: AnyScene
        if file := data["file"]:
            with reading(file.name):
                geometry = parse_any_scene(decode(read_bytes(file, limits.SCENE_BYTES)))
        elif self.instance.sensor.has_zones:
            sensor = self.instance.table["histograms"] | {name: data[name] for name in TIMING if name in data}
            volume = {end: [data[f"volume_{end}"][axis] for axis in SPACE] for end in ("min", "max")}
            geometry = any_scene_from_table({"histograms": sensor, "volume": volume})
        else:
            point = {name: [data[name].get(axis, 0.0) for axis in SPACE] for name in ("laser_spot", *CORNERS, *BOXES)}
            spots = [point["laser_spot"], *([x, 0.0, z] for x, z in further_spots(data))]
            table = {"laser_spots": spots, "view": {corner: point[corner] for corner in CORNERS}}
            table |= given_devices(data, len(spots))
            boxes = {
                box: {end: point[f"{box}_{end}"] for end in ("min", "max")}
                for box in ("volume", "room")
                if data[f"{box}_min"]
            }
            lens = {"lens": self.instance.table["lens"]} if "lens" in (self.instance.table or {}) else {}
            geometry = scene_from_table(table | boxes | lens | {"survey_error": data["survey_error"] or 0.0})
        return save_scene(self.user, self.instance.pk, self.order(SceneIn, table=scene_table(geometry)))
