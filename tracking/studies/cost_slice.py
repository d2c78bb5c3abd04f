"""The paper's Fig. 3b: the cost over two parameters, with the solver's path and the truth."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from tracking.engine import InputError, Pair, Round, Scene, Settings, Tracker
from tracking.engine.arrays import Array
from tracking.engine.fit.problem import PARAMETERS
from tracking.engine.pose import AXES
from tracking.engine.sensors.camera.paper_method import random_start
from tracking.progress import Through

from .reports import Panels, Report, axis, heat_map, markers
from .subjects import StudyOptions, Subject, VirtualLab, at_rest, in_display_units, labels
from .trials import OURS, PAPER

SIDE, ANGLE_REACH = 41, 30.0
Axis = Literal["x", "y", "z", "rx", "ry", "rz"]
COSTS = {
    "paper": "The cost is Eq. 1 of the paper, in counts².",
    "default": "The cost is χ², weighted by the noise and by the model's misfit near its minimum. The path is the "
    "solver's on this cost. When tracking, a search of the volume comes before it.",
}


class Options(StudyOptions):
    across: Axis = Field("x", title="Across", description="The parameter on the horizontal axis.")
    up: Axis = Field("y", title="Up", description="The other four stay at the pose that was found.")
    seed: int = Field(0, ge=0, le=2**31, title="Seed", description="Of the noise and of the random start.")


@dataclass(frozen=True, eq=False)
class Marks:
    found: Array  # the slice goes through this pose
    start: Array
    truth: Array | None


def study(options: Options, subject: Subject, through: Through) -> Report:
    lab, report = VirtualLab(subject, options.seed), Report("cost-slice", "A slice of the cost")
    truth, dof = at_rest(lab.scene.volume.centre), 6 if "r" in options.across + options.up else 3
    [pair], start = lab.film(truth, 1), at_rest(random_start(lab.scene, np.random.default_rng(options.seed)))
    report.say(f"{lab.description} Both methods get the same frame, and the same random start.")
    for label, method in ((PAPER, "paper"), (OURS, "default")):
        tracker = Tracker(lab.scene, [lab.thing.target], lab.shape, Settings(method=method, dof=dof), lab.corrections)
        [estimate] = tracker.track(pair)
        if estimate.pose is None:
            report.say(f"{label} finds no pose: {estimate.reason}.", warning=True)
        else:
            add_slice(report, label, tracker, pair, lab.scene, options, Marks(estimate.pose, start, truth), through)
    return report


def add_slice(
    report: Report,
    label: str,
    tracker: Tracker,
    pair: Pair | Round,
    scene: Scene,
    options: Options,
    marks: Marks,
    through: Through,
    index: int = 0,
) -> None:
    """Of the pair that was tracked last, for object `index`. Other objects stay where the tracker put them."""
    if options.across == options.up:
        raise InputError("Choose two different parameters.")
    landscape, own = tracker.landscape(pair), slice(index * PARAMETERS, index * PARAMETERS + 6)
    centre, start = landscape.minimum.copy(), landscape.minimum.copy()
    centre[own], start[own] = marks.found, marks.start
    path = landscape.descent(start)[:, own]
    chosen = [AXES.index(options.across), AXES.index(options.up)]
    shown = np.vstack([marks.found, path, *([] if marks.truth is None else [marks.truth])])
    across, up = (_range(scene, one, shown[:, one]) for one in chosen)

    rows, costs = np.tile(centre, (SIDE, 1)), []
    for value in through(f"The cost of {label}", up, SIDE):
        rows[:, own.start + chosen[0]], rows[:, own.start + chosen[1]] = across, value
        costs.append(landscape.costs(rows))
    surface = np.maximum(costs, 1e-12 * np.max(costs))

    units = in_display_units(np.ones(6))[chosen]
    x, y = across * units[0], up * units[1]
    contour = heat_map(np.log10(surface), x, y) | {"type": "contour", "ncontours": 24, "line": {"width": 0.3}}
    route = markers("The solver's path", path[:, chosen] * units, "circle", "#4cc9f0")
    traces = [contour, route | {"mode": "lines+markers", "marker": {"size": 6}, "line": {"color": "#4cc9f0"}}]
    traces += [] if marks.truth is None else [markers("Truth", marks.truth[chosen] * units, "circle-open", "#5fd99a")]
    traces.append(markers("Found", marks.found[chosen] * units, "x-thin", "#ff8a4c"))
    panels, names = Panels(1, 1, 520), [labels()[one] for one in chosen]
    panels.add("", traces, axis(names[0], range=x[[0, -1]]), axis(names[1], range=y[[0, -1]]), units[0] == units[1])
    panels.log_colour_bar("cost", surface)
    method = tracker.settings.method
    grid = np.column_stack([one.ravel() for one in (*np.meshgrid(x, y), surface)])
    caption = f"{COSTS[method]} The path is projected onto the slice."
    report.figure(f"cost-{method}", f"The cost of {label}", caption, panels, [*names, "Cost"], grid)

    places = {
        "Start": path[0],
        **{f"Step {number}": one for number, one in enumerate(path[1:], 1)},
        "Found": marks.found,
    }
    places |= {} if marks.truth is None else {"Truth": marks.truth}
    points = np.tile(centre, (len(places), 1))
    points[:, own] = list(places.values())
    table = [
        [name, *in_display_units(one), cost]
        for (name, one), cost in zip(places.items(), landscape.costs(points), strict=True)
    ]
    header = ["Point", *labels(), "Cost"]
    report.table(f"path-{method}", f"The path of {label}", header, table)


def _range(scene: Scene, index: int, marked: Array) -> Array:
    """Around the pose that was found, and wide enough for every mark."""
    reach = ANGLE_REACH if index >= 3 else max(scene.volume.size[index] / 2, 0.2 * scene.volume.centre[1])
    low, high = min(marked[0] - reach, marked.min() - reach / 10), max(marked[0] + reach, marked.max() + reach / 10)
    return np.linspace(max(low, scene.volume.low[1] / 4) if index == 1 else low, high, SIDE)
