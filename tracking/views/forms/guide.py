"""The forms of the guide's steps."""

from typing import Any

import numpy as np
from django import forms
from pydantic import ValidationError

from tracking.actions.calibrations import BACKGROUND_PAIRS, BackgroundIn
from tracking.actions.mounts import VolumeIn
from tracking.actions.pixels import MaskIn
from tracking.actions.rig_calibrations import wall_of
from tracking.actions.walls import SpotIn, WallIn
from tracking.engine import Box, InputError
from tracking.engine.scene import MAX_SPOTS
from tracking.models import Calibration, Rig, Shot
from tracking.verdict import length

from .base import PlainForm, VectorField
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
from .scenes import MORE_SPOTS, WALL, SceneForm, further_spot, further_spots

POINT_COLUMNS = ("column", "row", "x", "z")


class ExposureForm(PlainForm):
    exposure_ms = Rig._meta.get_field("exposure_ms").formfield()
    mains = Rig._meta.get_field("mains").formfield()

    def __init__(self, *args: Any, instance: Rig) -> None:
        super().__init__(*args, initial={"exposure_ms": instance.exposure_ms, "mains": instance.mains})


class ShotForm(PlainForm):
    kind = forms.ChoiceField(choices=Shot.Kind.choices)
    laser = forms.BooleanField(required=False)
    board = forms.BooleanField(required=False)
    spot = forms.IntegerField(required=False)

    def clean_spot(self) -> int:
        return 1 if self.cleaned_data["spot"] is None else self.cleaned_data["spot"]


class PointsForm(PlainForm):
    """Its rows are made by the page, as one clicks."""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        columns = [self.data.getlist(name) for name in POINT_COLUMNS] if self.is_bound else []  # type: ignore[attr-defined]
        return list(zip(*columns, strict=False))

    def order(self) -> WallIn:
        points = []
        for index, row in enumerate(self.rows):
            try:
                points.append([float(cell) for cell in row])
            except ValueError:
                raise InputError(f"Point {index + 1} needs a number for each of {', '.join(POINT_COLUMNS)}.") from None
        return WallIn.of(points=points)


class BoardForm(PlainForm):
    corner = VectorField(
        WALL, "Top left corner (m)", "Of the black and white pattern. The board hangs level.", needed=True
    )
    square = forms.FloatField(
        label="Square (mm)", min_value=1, max_value=2000, help_text="Measure across all seven, and divide."
    )

    def order(self) -> WallIn:
        return WallIn.of(board=self.cleaned_data["corner"] | {"square": self.cleaned_data["square"] / 1000})


class SpotForm(PlainForm):
    spot = VectorField(WALL, "Laser spot (m)", "Find it with a viewer card, at low power.")
    spot_pixel = VectorField(
        ("column", "row"), "Or its place in the picture (pixels)", "If it lies in the view, click it."
    )
    spot2, spot3, spot4 = map(further_spot, (2, 3, 4))
    volume_min = VectorField(SPACE, "Volume from (m)", "Where the object's origin can be.", needed=True)
    volume_max = VectorField(SPACE, "Volume to (m)", "y is the distance from the wall.", needed=True)
    room_min = VectorField(SPACE, "Room from (m)", "Optional: its walls, floor and ceiling. They help to remove bias.")
    room_max = VectorField(SPACE, "Room to (m)", "The opposite corner.")
    survey_error = SceneForm.base_fields["survey_error"]
    laser_position = laser_field()
    camera_position = camera_field()
    laser2_position, laser3_position, laser4_position = map(further_laser_field, (2, 3, 4))

    def __init__(self, *args: Any, wall: Calibration) -> None:
        super().__init__(*args)
        self._wall = wall
        if wall.rig and wall.rig.scene:
            table = wall.rig.scene.table
            boxes = {f"{box}_{end}": point for box in ("volume", "room") for end, point in table.get(box, {}).items()}
            spots = zip(("spot", *MORE_SPOTS), wall.rig.scene.laser_spots, strict=False)
            self.initial = {name: own[::2] for name, own in spots} | {
                "survey_error": table.get("survey_error"),
                **boxes,
                **shown_devices(table),
            }
        self._offer_camera_position()
        lasers = wall.rig.lasers if wall.rig and wall.rig.has_devices else None
        lasers = lasers or MAX_SPOTS
        for name in (*MORE_SPOTS[lasers - 1 :], *LASERS[lasers:]):
            del self.fields[name]

    def _offer_camera_position(self) -> None:
        """After a new picture the camera may have moved, so its marks come before what the rig's old scene says."""
        field = self.fields["camera_position"]
        found = self._wall.report.get("camera")
        if not found:
            field.help_text = "Of its lens. The wall's marks do not tell it well enough, so measure it."
            return
        position = ", ".join(f"{value:z.2f}" for value in found["position"])
        field.help_text = f"Of its lens. The wall's marks put it at {position}, to about {length(found['sigma'])}."
        is_adopted = self._wall.rig and wall_of(self._wall.rig) == self._wall
        if not (is_adopted and "camera_position" in self.initial):
            self.initial = {**self.initial, "camera_position": found["position"]}

    def layout(self) -> list[dict[str, Any]]:
        further = [self[name] for name in LASERS[1:] if name in self.fields]
        is_open = any(field.errors or any(field.value() or ()) for field in further)
        sections: list[dict[str, Any]] = [
            {"fields": [field for field in self if field.name not in (*DEVICES, *LASERS)]},
            {
                "heading": "Where the devices stand (optional)",
                "intro": "With both positions, the tracker allows for the gloss of the wall's paint.",
                "fields": [self[name] for name in DEVICES],
            },
            {"heading": "Lasers that stand apart", "fields": further, "closed": not is_open},
        ]
        return [section for section in sections if section["fields"]]

    def order(self) -> SpotIn:
        vectors = {name: own for name, own in self.cleaned_data.items() if isinstance(own, dict)}
        given = {name: np.array(list(values.values())) for name, values in vectors.items() if values}
        if ("spot" in given) == ("spot_pixel" in given):
            raise InputError("Give the laser spot either in metres or in the picture.")
        if ("room_min" in given) != ("room_max" in given):
            raise InputError("Give both corners of the room, or neither.")
        spot = given["spot"] if "spot" in given else self._on_wall(given["spot_pixel"])
        boxes = {
            box: [given[f"{box}_{end}"].tolist() for end in ("min", "max")]
            for box in ("volume", "room")
            if f"{box}_min" in given
        }
        spots = {"spot": spot.tolist(), "more_spots": further_spots(self.cleaned_data)}
        devices = {"camera_position": None} | given_devices(self.cleaned_data, 1 + len(spots["more_spots"]))
        return SpotIn.of(**spots, survey_error=self.cleaned_data["survey_error"] or 0, **boxes, **devices)

    def _on_wall(self, pixel: Any) -> Any:
        position = pixel / self._wall.report["shape"][::-1]
        if not ((position >= 0) & (position <= 1)).all():
            raise InputError("That pixel lies outside the picture: give the spot in metres.")
        return self._wall.wall_view.to_wall(position[None])[0]


class MaskForm(PlainForm):
    strokes = forms.JSONField(required=False, widget=forms.HiddenInput)

    def order(self) -> MaskIn:
        try:
            return MaskIn(strokes=self.cleaned_data["strokes"] or [])
        except ValidationError:
            raise InputError("The painted mask could not be read: clear it, and paint it again.") from None


class PairsForm(PlainForm):
    pairs = forms.IntegerField(
        initial=BackgroundIn.model_fields["pairs"].default,
        **BACKGROUND_PAIRS._asdict(),
        help_text="Averaging N of them cuts the noise by √N.",
    )

    def __init__(self, *args: Any, frame_word: str) -> None:
        super().__init__(*args)
        self.fields["pairs"].label = f"{frame_word.capitalize()}s"


class VolumeForm(PlainForm):
    volume_min = SpotForm.base_fields["volume_min"]
    volume_max = SpotForm.base_fields["volume_max"]

    def __init__(self, *args: Any, volume: Box) -> None:
        super().__init__(*args, initial={"volume_min": volume.low.tolist(), "volume_max": volume.high.tolist()})

    def order(self) -> VolumeIn:
        return VolumeIn.of(volume=[list(self.cleaned_data[name].values()) for name in ("volume_min", "volume_max")])
