"""The paper's Fig. 2: how the wall's image changes with each motion, and with the shape."""

from itertools import combinations

import numpy as np
from pydantic import Field

from tracking.engine import Box, InputError, Scene, Target
from tracking.engine.arrays import Array
from tracking.engine.backends.reference import ReferenceRenderer
from tracking.engine.objects.surfels import Surfels
from tracking.engine.objects.target import FRONT
from tracking.engine.pose import AXES
from tracking.engine.sensors.camera.precision import correlations
from tracking.engine.tracker import check_targets
from tracking.progress import Through

from .reports import Panels, Report, log_axis
from .subjects import FIRST_SPOT_ALONE, UNITS, StudyOptions, Subject, at_rest

SHAPE = (48, 48)
PAPERS_SCENE = Scene(
    np.zeros(3), np.array([(1, 0, 1), (-1, 0, 1), (-1, 0, -1), (1, 0, -1)]), Box((0, 0.5, 0), (0, 0.5, 0))
)
PAPERS_SIDE = 0.1
DISTANCES = np.geomspace(0.5, 16, 11)  # over the object's own
NOTHING = 1e-11  # of the reference's peak: a difference below this is rounding


class Options(StudyOptions):
    shift: float = Field(2.5, ge=0.01, le=50, title="Shift (cm)", description="Each way, along each axis.")
    turn: float = Field(7.5, ge=0.01, le=45, title="Turn (°)", description="Each way, about each axis.")


def study(options: Options, subject: Subject, through: Through) -> Report:
    scene, target = subject.scene or PAPERS_SCENE, subject.thing.target if subject.thing else _square(PAPERS_SIDE**2)
    check_targets(scene, [target])
    here = np.append(at_rest(scene.volume.centre), [0, 0])
    if options.shift / 100 >= here[1]:
        raise InputError(f"A shift of {options.shift:g} cm would put the object into the wall.")
    points = scene.pixel_points(SHAPE)

    def image(parameters: Array, own: Target = target) -> Array:
        # The smallest differences are a hundred-thousandth of the image, which takes double precision.
        return ReferenceRenderer([own], scene.laser_spot, points).image(0, parameters)

    reference = image(here)
    if not (peak := reference.max()) > 0:
        raise InputError("The object sends no light to the wall: its front must face −y.")
    steps = np.diag([options.shift / 100] * 3 + [options.turn] * 3 + [np.log(2) / 2] * 2)
    motions = [(image(here + own) - image(here - own)) / peak for own in through("Rendering", steps[:6], 6)]
    front = float(target.surfels.areas @ np.maximum(-target.surfels.normals[:, 1], 0))
    others = {
        "Wider, 2 : 1": image(here + steps[6] - steps[7]),
        "Taller, 1 : 2": image(here - steps[6] + steps[7]),
        "A disc": image(here, _disc(front)),
        "A diamond": image(here + 45 * np.eye(8)[4], _square(front)),
        "One surfel": image(here, Target(Surfels([[0, 0, 0]], [FRONT], [front]))),
    }
    spans = [2 * options.shift] * 3 + [2 * options.turn] * 3
    changes = {
        f"{name} ± {span / 2:g} {unit}".replace(" °", "°"): own
        for name, span, unit, own in zip(AXES, spans, UNITS, motions, strict=True)
    }
    changes |= {name: (own - reference) / peak for name, own in others.items()}

    report = Report("sensitivity", "Sensitivity to motion and shape")
    place = "the middle of the scene's volume" if subject.scene else "50 cm from the middle of a 2 × 2 m wall"
    name = subject.thing.name if subject.thing else "a 10 × 10 cm square"
    spots = FIRST_SPOT_ALONE if scene.spots > 1 else ""
    report.say(f"The object is {name}, at {place}. These are three-bounce renders, with no noise and no room.{spots}")
    _images(report, reference / peak, changes, points)
    rates = [100 * abs(own).max() / span for own, span in zip(motions, spans, strict=True)] + [None] * len(others)
    rows = [
        [name, _gain(own), 100 * abs(own).max(), rate] for (name, own), rate in zip(changes.items(), rates, strict=True)
    ]
    report.table(
        "changes", "The size of each change", ["Change", "Amplification", "Peak (%)", "% a cm, or a degree"], rows
    )
    _likeness(report, reference, np.array(motions))
    away = np.array([here * [1, own, 1, 1, 1, 1, 1, 1] for own in DISTANCES])
    _fall_off(report, away[:, 1], np.array([image(own) / peak for own in away]))
    return report


def _square(area: float) -> Target:
    x, z = (own.ravel() * np.sqrt(area) for own in np.meshgrid(*2 * [(np.arange(20) - 9.5) / 20]))
    return _flat(x, z, area)


def _disc(area: float) -> Target:
    rings, spokes = np.meshgrid(np.sqrt((np.arange(12) + 0.5) / 12 * area / np.pi), np.arange(32) * np.pi / 16)
    return _flat((rings * np.cos(spokes)).ravel(), (rings * np.sin(spokes)).ravel(), area)


def _flat(x: Array, z: Array, area: float) -> Target:
    return Target(Surfels(np.stack([x, 0 * x, z], axis=1), [FRONT] * len(x), np.full(len(x), area / len(x))))


def _gain(difference: Array) -> float | None:
    """The largest of 1, 2, 5, 10 … that keeps it within the reference's peak."""
    if (largest := abs(difference).max()) < NOTHING:
        return None
    decade = 10 ** np.floor(np.log10(1 / largest))
    return float(max(own for own in (decade, 2 * decade, 5 * decade) if own * largest <= 1 + 1e-9))


def _images(report: Report, reference: Array, changes: dict[str, Array], points: Array) -> None:
    panels = Panels(2, 6, 480)
    panels.layout["grid"] |= {"xgap": 0.06, "ygap": 0.2}
    panels.colour_bar("coloraxis", "amplified, over the reference's peak", "@signed", -1, 1)
    panels.colour_bar("coloraxis2", "", "@glow", 0, 1)
    shown = [
        (
            f"{name}<br>{f'× {gain:,.10g}' if (gain := _gain(own)) else 'no change'}",
            (own * (gain or 0)).round(4),
            "coloraxis",
        )
        for name, own in changes.items()
    ]
    shown.insert(6, ("Reference<br>× 1", reference.round(4), "coloraxis2"))
    for title, values, colours in shown:
        panels.add_image(title, values.reshape(SHAPE), colours)
    caption = "As the camera sees the wall. Each other shape has the area of the object's front."
    rows = np.column_stack([points[:, ::2], reference, *changes.values()])
    report.figure("images", "Difference images", caption, panels, ["x (m)", "z (m)", "Reference", *changes], rows)


def _likeness(report: Report, reference: Array, motions: Array) -> None:
    """After what a change of brightness could explain, as the tracker's γ does."""
    shapes = motions - np.outer(motions @ reference, reference) / (reference @ reference)
    alike = correlations(shapes @ shapes.T + NOTHING**2 * np.eye(6))
    pairs = sorted(combinations(range(6), 2), key=lambda own: -abs(alike[own]))[:4]
    rows = [[f"{AXES[first]} and {AXES[second]}", abs(alike[first, second]).round(6)] for first, second in pairs]
    report.table("likeness", "Motions whose images are most alike", ["Motions", "Correlation, unsigned"], rows)


def _fall_off(report: Report, distances: Array, images: Array) -> None:
    curves = {"The brightest pixel": images.max(axis=1), "All light in the view": images.sum(axis=1) / images[2].sum()}
    panels = Panels(1, 1, 340)
    traces = [
        {"name": name, "x": distances, "y": own, "line": {"color": f"@series-{index}"}}
        for index, (name, own) in enumerate(curves.items())
    ]
    law = curves["The brightest pixel"][2] * (distances / distances[2]) ** -4
    traces.append(
        {
            "name": "The fourth power",
            "x": distances,
            "y": law,
            "mode": "lines",
            "line": {"color": "@faint", "dash": "dot"},
        }
    )
    panels.add(
        "",
        traces,
        log_axis("distance from the wall (m)"),
        log_axis("light"),
    )
    rows = np.column_stack([distances, *curves.values()])
    report.figure(
        "fall-off", "Fall-off with distance", "Over the light at the reference.", panels, ["y (m)", *curves], rows
    )
    slopes = {name: np.gradient(np.log(own), np.log(distances)) for name, own in curves.items()}
    header = ["Of", f"At {distances[2]:.3g} m", f"At {distances[-1]:.3g} m"]
    report.table(
        "powers", "The power of the distance", header, [[name, own[2], own[-1]] for name, own in slopes.items()]
    )
