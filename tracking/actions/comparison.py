"""Runs side by side."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any
from zlib import crc32

from tracking.engine import InputError
from tracking.engine.pose import AXES
from tracking.formats.poses import TRUE
from tracking.models import Run
from tracking.pipeline.summary import Summary

from .access import load

MOST_RUNS, MOST_POINTS = 8, 600
LONGEST_LIST = 4
MOST_NUMBERS = 1000  # that are looked up at all


def chosen_runs(user: Any, numbers: Sequence[int]) -> list[Run]:
    if len(numbers) > MOST_NUMBERS:
        raise InputError("That is too many runs.")
    return [load(user, Run, pk) for pk in dict.fromkeys(numbers)]


def compare(runs: Sequence[Run]) -> dict[str, Any]:
    if not 2 <= len(runs) <= MOST_RUNS:
        raise InputError(f"Choose 2 to {MOST_RUNS} runs to compare.")
    settings = settings_of(runs)
    return {
        "runs": [_result(run) for run in runs],
        "differences": {name: values for name, values in settings.items() if any(own != values[0] for own in values)},
    }


def settings_of(runs: Sequence[Run]) -> dict[str, list[Any]]:
    """Each run's value of all that can make two runs differ."""
    facts = [_facts(run) for run in runs]
    return {name: [own.get(name) for own in facts] for name in dict.fromkeys(name for own in facts for name in own)}


def _result(run: Run) -> dict[str, Any]:
    about = {"id": run.pk, "name": run.name, "label": str(run), "dof": run.settings["dof"]}
    return about | {"summary": _statistics(run), "paths": _paths(run)}


def _statistics(run: Run) -> dict[str, Any]:
    """A summary that was stored without the errors of each axis gets them now."""
    if "position_error" in run.summary and "axis_errors" not in run.summary and not run.is_active:
        summary = Summary()
        for rows in run.pages():
            summary.add_rows(rows)
        run.summary = summary.as_dict()
        Run.objects.filter(pk=run.pk).update(summary=run.summary)
    return run.summary


def _paths(run: Run) -> list[dict[str, Any]]:
    """For each object, evenly thinned."""
    rows = run.rows(0, MOST_POINTS, max(-(-run.pairs // MOST_POINTS), 1))
    columns = ("frame", "time", *AXES, *TRUE)
    return [
        {"object": name} | {column: [row.get(column) for row in rows if row["object"] == index] for column in columns}
        for index, name in enumerate(run.object_names)
    ]


def _facts(run: Run) -> dict[str, Any]:
    """By flat names."""
    inputs = run.inputs
    source = inputs.rig or inputs.recording or inputs.run
    assert source
    facts: dict[str, Any] = {
        "source": f"{source.name} (#{source.id})",
        "software": run.software,
    }
    facts |= _flat(run.settings) | _flat({"scene": inputs.scene})
    for index, own in enumerate(inputs.objects):
        version = PurePath(own.geometry).stem[:8]
        facts |= _flat(
            {
                f"object {index}": {
                    "name": own.name,
                    "version": version,
                    "gloss": own.gloss,
                    "roughness": own.roughness,
                }
            }
        )
    facts["room"] = run.room_report.get("origin", "typical")
    if inputs.own_references:
        facts["reference calibration"] = "the recording's own"
    for name, calibration in inputs.calibrations.items():
        facts[f"{name} calibration"] = f"{calibration.name} (#{calibration.id})"
    if rig := (run.parent or run).inputs.rig:
        if "camera" in inputs.sensor.roles:
            facts["exposure_ms"] = rig.exposure_ms
        facts |= _flat({"rig": rig.public_options})
    return facts


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in table.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: _brief(value)}
    return flat


def _brief(value: Any) -> Any:
    """A scene's zones and pulse are too long to show, so a checksum tells whether they differ."""
    if isinstance(value, list) and len(value) > LONGEST_LIST:
        return f"{len(value)} entries ({crc32(repr(value).encode()):08x})"
    return value
