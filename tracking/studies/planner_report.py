"""The planner's report: how well a set-up could track at best, before anything is bought or built."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np

from tracking.engine import InputError
from tracking.engine.arrays import Array
from tracking.engine.pose import AXES
from tracking.engine.scene import on_wall
from tracking.engine.sensors.camera.precision import correlations
from tracking.progress import Through

from .planner import Options, Planner
from .reports import Panels, Report, axis, heat_map, markers
from .subjects import Subject, labels

MAP_SIDE, SPOT_SIDE = 13, 17
MOST_CHECKED_PIXELS = 400_000
CLEAR_OF_VIEW = 0.1  # of the view's size: a spot any nearer would flare in the lens
CONFOUNDED, WORTH_MOVING = 0.8, 0.95


def study(options: Options, subject: Subject, through: Through) -> Report:
    planner, report = Planner(options, subject), Report("plan", "Plan of a set-up")
    [middle] = planner.light(planner.scene.volume.centre[None])
    if not middle[0].any():
        raise InputError("The object sends no light to the wall: its front must face −y.")
    report.say(
        f"The object is {planner.thing.name}, facing the wall. In the middle of the volume its light peaks at "
        f"{middle[0].max():.0f} counts, and a simulated office adds {planner.lighting.background.mean():.0f} of "
        "background. The bound is the least standard deviation that any unbiased tracker can have on one pair, when it "
        "must also find the brightness, the flicker and the laser's drift. It is precision and not accuracy: in a real "
        "room, the model's own errors add a bias that is often far larger."
    )
    _map_volume(report, planner, through)
    _confounding(report, correlations(planner.bound(middle)))
    _suggest_spot(report, planner, through)
    if options.frames >= 20 and options.width * options.height <= MOST_CHECKED_PIXELS:
        bound, trials = planner.sigmas(middle[None])[0], planner.monte_carlo(through)
        rows = [["The bound", None, *bound]]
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
    volume, options, lighting = planner.scene.volume, planner.options, planner.lighting
    (x, y, _), z = np.linspace(volume.low, volume.high, MAP_SIDE).T, np.linspace(volume.low[2], volume.high[2], 3)
    layers = [np.array([(across, depth, height) for depth in y for across in x]) for height in z]
    lights = np.concatenate([planner.light(own) for own in through("Mapping the volume", layers, len(layers))])
    ratios, sigmas = np.array([lighting.signal_to_noise(own[0]) for own in lights]), planner.sigmas(lights)
    brightest = (lights[:, 0] + lighting.background + lighting.ambient).max() + planner.camera.black_level
    if brightest >= 2**options.bits - 1:
        words = f"The image reaches {brightest:,.0f} counts, so it saturates and the bound is too hopeful."
        report.say(f"{words} Shorten the exposure, or take a camera with a deeper well.", warning=True)

    maps = {"Signal-to-noise ratio of a pixel": ratios} | {
        f"Best precision in {name}": own for name, own in zip(labels(options.dof), sigmas.T, strict=True)
    }
    rows = [[name, own.min(), np.median(own), own.max()] for name, own in maps.items()]
    if options.dof == 6:
        known = planner.sigmas(lights, 3).T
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
        table = np.column_stack([np.concatenate(layers), values])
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


def _suggest_spot(report: Report, planner: Planner, through: Through) -> None:
    scene, volume = planner.scene, planner.scene.volume
    probes = volume.low + volume.size * np.array(list(product((0.15, 0.5, 0.85), repeat=3)))

    def score(spot: Array) -> float:
        return float(np.median(np.linalg.norm(planner.sigmas(planner.light(probes, on_wall(spot)))[:, :3], axis=1)))

    def is_usable(spot: Array) -> bool:
        within = replace(scene, lens=None).wall_view.to_image(spot[None])[0]
        on_the_wall = not scene.room or scene.room.contains(np.array([spot[0], volume.centre[1], spot[1]]))
        return on_the_wall and bool(abs(within - 0.5).max() > 0.5 + CLEAR_OF_VIEW)

    known = np.vstack([scene.view, scene.laser_spot, volume.low, volume.high])[:, ::2]
    margin, present = 0.35 * np.ptp(known, axis=0), scene.laser_spot[::2]
    x, z = np.linspace(known.min(axis=0) - margin, known.max(axis=0) + margin, SPOT_SIDE).T
    spots = np.array([(across, up) for up in z for across in x])
    scores = np.array(
        [score(own) if is_usable(own) else np.nan for own in through("Trying laser spots", spots, len(spots))]
    )
    if np.isnan(scores).all():
        report.say("No other place for the spot lies on the wall and clear of the view.")
        return
    best, now = spots[np.nanargmin(scores)], score(present)
    if (gain := min(np.nanmin(scores) / now, 1)) == 1 and is_usable(present):
        best = present
    verdict = "The present spot is about as good as any that is clear of the view."
    if not is_usable(present):
        verdict = (
            f"The present spot may flare in the lens. The best clear of the view is at {best.round(2).tolist()} m."
        )
    elif gain < WORTH_MOVING:
        verdict = f"Move the spot to x = {best[0]:.2f} m, z = {best[1]:.2f} m: the bound falls by {1 - gain:.0%}."
    outline = scene.view[[0, 1, 2, 3, 0]]
    traces = [
        heat_map(np.log10(scores).reshape(SPOT_SIDE, SPOT_SIDE), x, z),
        {"name": "Camera view", "x": outline[:, 0], "y": outline[:, 2], "mode": "lines", "line": {"color": "@warn"}},
        markers("Present spot", present, "circle-open", "#5fd99a"),
        markers("Best spot", best, "x-thin", "#4cc9f0"),
    ]
    panels = Panels(1, 1, 480)
    panels.add("", traces, axis("x (m)", autorange="reversed"), axis("z (m)"), True)
    panels.log_colour_bar("position (cm)", scores)
    caption = f"The median over the volume of the position's bound, with the background kept as it is. {verdict}"
    header = ["x (m)", "z (m)", "Position's bound (cm)"]
    report.figure("spots", "Where to put the laser spot", caption, panels, header, np.column_stack([spots, scores]))
    report.table(
        "spot", "The suggestion", ["Spot", *header], [["Present", *present, now], ["Best", *best, score(best)]]
    )
