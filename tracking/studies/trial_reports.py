"""The tables and figures of trials."""

import numpy as np

from tracking.engine.arrays import Array
from tracking.engine.pose import AXES
from tracking.formats.poses import Row

from .reports import Panels, Report, Trace, axis, log_axis
from .subjects import UNITS, in_display_units, labels
from .trials import Trial, rms

ASTRAY = 30  # cm. A few such frames can make most of an RMS error.
EFFORT = ("Frames", "With a pose (%)", "Status ok (%)", "Median iterations", "Mean iterations", "Median time (ms)")


def tabulate(report: Report, trials: dict[str, list[Trial]], dof: int) -> None:
    """The errors, the spread and the solver's work of each method, over all stations."""
    names = labels(dof)
    errors = []
    for method, own in trials.items():
        distances = np.linalg.norm(np.concatenate([one.errors[:, :3] for one in own]), axis=1)
        typical = [np.median(distances), 100 * np.mean(distances > ASTRAY)] if len(distances) else [None, None]
        errors.append([method, np.linalg.norm(rms(own)[:3]), *typical, *rms(own)[:dof]])
    header = [
        "RMS distance (cm)",
        "Median distance (cm)",
        f"Over {ASTRAY} cm off (%)",
        *(f"RMS {own}" for own in names),
    ]
    report.table("errors", "Errors over all poses", ["Method", *header], errors)
    spreads = [[method, *np.fmax.reduce([one.spread for one in own])[:dof]] for method, own in trials.items()]
    report.table("spread", "Largest standard deviation at any pose", ["Method", *names], spreads)
    work = [[method, *effort([row for one in own for row in one.rows])] for method, own in trials.items()]
    report.table("solver", "The solver, from cold", ["Method", *EFFORT], work)


def effort(rows: list[Row]) -> list[object]:
    iterations = [row["iterations"] for row in rows if "x" in row] or [np.nan]
    shares = (100 * np.mean(own) for own in (["x" in row for row in rows], [row["status"] == "ok" for row in rows]))
    return [
        len(rows),
        *shares,
        np.median(iterations),
        np.mean(iterations),
        np.median([row["solve_ms"] for row in rows]),
    ]


def plot_sweeps(
    report: Report, key: str, title: str, trials: dict[str, list[Trial]], sweeps: dict[int, list[int]]
) -> None:
    """`sweeps` has the stations along each axis. Above is what was found on that axis, and below how far off it is."""
    panels = Panels(2, len(sweeps), 600)
    for lower in (False, True):
        for column, (index, stations) in enumerate(sweeps.items()):
            label = labels()[index]
            true = np.array([in_display_units(next(iter(trials.values()))[own].truth)[index] for own in stations])
            traces: list[Trace] = (
                []
                if lower
                else [
                    {"name": "Truth", "x": true, "y": true, "mode": "lines", "line": {"color": "@faint", "dash": "dot"}}
                ]
            )
            for number, (method, own) in enumerate(trials.items()):
                bias, spread = (np.array([getattr(own[one], name) for one in stations]) for name in ("bias", "spread"))
                distance = [np.linalg.norm(rms([own[one]])[:3]) for one in stations]
                values = (distance, None) if lower else (true + bias[:, index], spread[:, index])
                traces.append(_series(method, number, true, *values))
            traces = [own | {"showlegend": not (lower or column), "legendgroup": own["name"]} for own in traces]
            found = (
                log_axis("RMS distance (cm)") if lower else axis(f"found {label}", range=_span(trials, stations, index))
            )
            panels.add(
                "" if lower else f"{'Along' if index < 3 else 'About'} {'xyz'[index % 3]}",
                traces,
                axis(f"true {label}"),
                found,
            )
    _add_figure(report, key, title, panels, trials)


def plot_stations(report: Report, trials: dict[str, list[Trial]], dof: int) -> None:
    """For poses in no order: each coordinate's error, station by station."""
    panels = Panels(dof // 3, 3, 110 * dof)
    for index in range(dof):
        traces = []
        for number, (method, own) in enumerate(trials.items()):
            values = np.array([[one.bias[index], one.spread[index]] for one in own]).T
            series = _series(method, number, 1 + np.arange(len(own)) + 0.16 * (number - 0.5), *values)
            traces.append(series | {"mode": "markers", "showlegend": not index, "legendgroup": method})
        panels.add(
            AXES[index],
            traces,
            axis("pose", dtick=1),
            axis(f"error ({UNITS[index]})", zeroline=True, rangemode="tozero"),
        )
    _add_figure(report, "poses", "Error at each pose", panels, trials)


def _span(trials: dict[str, list[Trial]], stations: list[int], index: int) -> list[float]:
    """Room for the truth and for most of what was found, but not for the few frames that ran away."""
    values = []
    for trial in (own[one] for own in trials.values() for one in stations):
        true, errors = in_display_units(trial.truth)[index], trial.errors[:, index]
        values += [true, *(true + np.quantile(errors, [0.35, 0.65]) if len(errors) else [])]
    margin = 0.15 * (np.ptp(values) or 1)
    return [min(values) - margin, max(values) + margin]


def _series(method: str, number: int, x: Array, y: object, spread: Array | None) -> Trace:
    bars = None if spread is None else {"array": spread, "thickness": 1.2, "width": 3}
    return {
        "name": method,
        "x": x,
        "y": y,
        "error_y": bars,
        "mode": "lines+markers",
        "line": {"color": f"@series-{number}", "width": 1.5},
    }


def _add_figure(report: Report, key: str, title: str, panels: Panels, trials: dict[str, list[Trial]]) -> None:
    names = [
        f"{kind} {name} ({unit})" for kind in ("true", "mean", "sd") for name, unit in zip(AXES, UNITS, strict=True)
    ]
    rows = [
        [method, len(one.errors), *(true := in_display_units(one.truth)), *(true + one.bias), *one.spread]
        for method, own in trials.items()
        for one in own
    ]
    caption = "Means over the frames at each pose. The bars are one standard deviation, and may go off the scale."
    report.figure(key, title, caption, panels, ["Method", "Frames with a pose", *names], rows)
