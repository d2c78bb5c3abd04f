"""The planner's report: how well a set-up could track at best, before anything is bought or built."""

from itertools import combinations

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES
from tracking.engine.sensors.camera.precision import bound, correlations
from tracking.progress import Through

from .plan_answer import SATURATES
from .planner import Options, Planner, sigmas
from .planner_devices import advise_on_devices
from .planner_spots import suggest_spots
from .reports import Panels, Report, axis, heat_map
from .subjects import Subject, labels

MAP_SIDE = 13
MOST_CHECKED_PIXELS = 400_000
CONFOUNDED = 0.8


def study(options: Options, subject: Subject, through: Through) -> Report:
    planner, report = Planner(options, subject), Report("plan", "Plan of a set-up")
    centre, spots = planner.scene.volume.centre[None], planner.spots
    if not (peak := max(planner.light(centre, own)[0, 0].max() for own in spots)):
        raise InputError("The object sends no light to the wall: its front must face −y.")
    [middle], background = planner.information(centre, spots), np.mean([own.lighting.background for own in spots])
    frame = f"one round of the {len(spots)} spots" if len(spots) > 1 else "one pair"
    report.say(
        f"The object is {planner.thing.name}, facing the wall. In the middle of the volume its light peaks at "
        f"{peak:.0f} counts, and a simulated office adds {background:.0f} of "
        f"background. The bound is the least standard deviation that any unbiased tracker can have on {frame}, when it "
        "must also find the brightness, the flicker and the laser's drift. It is precision and not accuracy: in a real "
        "room, the model's own errors add a bias that is often far larger."
    )
    suggest_spots(report, planner, through)
    advise_on_devices(report, planner.scene, options.wall_albedo)
    _map_volume(report, planner, through)
    _confounding(report, correlations(bound(middle)))
    if options.frames >= 20 and options.width * options.height <= MOST_CHECKED_PIXELS:
        rows, trials = [["The bound", None, *sigmas(middle)]], planner.monte_carlo(through)
        rows += [
            [f"The tracker, {label}", len(own.errors), *own.spread[: options.dof]] for label, own in trials.items()
        ]
        header = ["Standard deviation", "Frames", *labels(options.dof)]
        report.table(
            "monte-carlo", "A check in the middle of the volume, on frames from the model itself", header, rows
        )
    elif options.frames >= 20:
        report.say(f"The tracker is not run as a check on images of over {MOST_CHECKED_PIXELS:,} pixels.")
    report.table(
        "inputs",
        "What was assumed",
        ["Input", "Value"],
        [[Options.model_fields[name].title, own] for name, own in options],
    )
    return report


def _map_volume(report: Report, planner: Planner, through: Through) -> None:
    volume, options = planner.scene.volume, planner.options
    (x, y, _), z = np.linspace(volume.low, volume.high, MAP_SIDE).T, np.linspace(volume.low[2], volume.high[2], 3)
    layers = [np.array([(across, depth, height) for depth in y for across in x]) for height in z]
    positions, by_spot, brightest = np.concatenate(layers), [], 0.0
    for spot in through("Mapping the volume", planner.spots, len(planner.spots)):
        signals, lighting = planner.light(positions, spot)[:, 0], spot.lighting
        by_spot.append([lighting.signal_to_noise(own) for own in signals])
        brightest = max(
            brightest, (signals + lighting.background + lighting.ambient).max() + planner.camera.black_level
        )
    ratios, information = np.sqrt(np.mean(np.square(by_spot), axis=0)), planner.information(positions, planner.spots)
    if brightest >= 2**options.bits - 1:
        words = f"The image reaches {brightest:,.0f} counts, {SATURATES} and the bound is too hopeful."
        report.say(f"{words} Shorten the exposure, or take a camera with a deeper well.", warning=True)

    maps = {"Signal-to-noise ratio of a pixel": ratios} | {
        f"Best precision in {name}": own for name, own in zip(labels(options.dof), sigmas(information).T, strict=True)
    }
    rows = [[name, own.min(), np.median(own), own.max()] for name, own in maps.items()]
    if options.dof == 6:
        known = sigmas(information[:, :3, :3]).T
        rows += [
            [f"{name} with known angles", own.min(), np.median(own), own.max()]
            for name, own in zip(labels(3), known, strict=True)
        ]
    report.table("volume", "Over the volume", ["Quantity", "Least", "Median", "Most"], rows)
    for key, (name, values) in zip(("snr", *AXES), maps.items(), strict=False):
        panels, floored = Panels(1, 3, 300), np.maximum(values, 1e-9)
        for height, layer in zip(z, np.log10(floored).reshape(3, MAP_SIDE, MAP_SIDE), strict=True):
            panels.add(f"z = {height:.3g} m", [heat_map(layer, x, y)], axis("x (m)"), axis("y (m)"))
        panels.log_colour_bar(name.removeprefix("Best precision in "), floored)
        table = np.column_stack([positions, values])
        report.figure(
            f"map-{key}", name, "Seen from above, at three heights.", panels, ["x (m)", "y (m)", "z (m)", name], table
        )


def _confounding(report: Report, alike: Array) -> None:
    names, panels = AXES[: len(alike)], Panels(1, 1, 380)
    panels.add("", [heat_map(alike, names, names) | {"texttemplate": "%{z:.2f}"}], {}, {"autorange": "reversed"}, True)
    panels.colour_bar("coloraxis", "correlation", "@signed", -1, 1)
    pairs = sorted(combinations(range(len(alike)), 2), key=lambda own: -abs(alike[own]))
    found = [
        f"{names[first]} with {names[second]}" for first, second in pairs if abs(alike[first, second]) > CONFOUNDED
    ]
    verdict = (
        f"Confounded: {', '.join(found)}. Locking one of a pair sharpens the other." if found else "None is confounded."
    )
    caption = f"The correlation of the errors in the middle of the volume. {verdict}"
    rows = [[name, *own] for name, own in zip(names, alike, strict=True)]
    report.figure("confounding", "Which motions are confounded", caption, panels, ["Axis", *names], rows)
