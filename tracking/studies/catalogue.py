"""The studies that need only options, a scene and an object."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import ValidationError

from tracking.engine import InputError
from tracking.progress import Through

from . import cost_slice, experiments, planner, planner_report, sensitivity
from .reports import Report
from .subjects import StudyOptions, Subject


class Entry(NamedTuple):
    title: str
    summary: str
    options: type[StudyOptions]
    study: Callable[[Any, Subject, Through], Report]

    def checked(self, values: dict[str, Any]) -> StudyOptions:
        try:
            return self.options(**values)
        except ValidationError as problem:
            raise InputError(" ".join(f"{own['loc'][0]}: {own['msg']}." for own in problem.errors())) from None


STUDIES = {
    "sensitivity": Entry(
        "Sensitivity", "Fig. 2: how each motion and shape changes the image.", sensitivity.Options, sensitivity.study
    ),
    "cost-slice": Entry(
        "Cost slice",
        "Fig. 3b: the cost over two parameters, with the solver's path.",
        cost_slice.Options,
        cost_slice.study,
    ),
    "translation": Entry(
        "Translation",
        "Experiment 1: a known object, moved along each axis.",
        experiments.Options,
        experiments.translation,
    ),
    "rotation": Entry(
        "Rotation", "Experiment 2: turned by up to 30° about each axis.", experiments.Options, experiments.rotation
    ),
    "unknown-object": Entry(
        "Unknown object", "Experiment 3: tracking with no mesh.", experiments.Options, experiments.unknown_object
    ),
    "unknown-room": Entry(
        "Unknown room",
        "Experiment 4: no background, with and without the plane.",
        experiments.Options,
        experiments.unknown_room,
    ),
    "plan": Entry(
        "Plan a set-up",
        "The best possible precision over the volume, and where to put one to three spots.",
        planner.Options,
        planner_report.study,
    ),
}
