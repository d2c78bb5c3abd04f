"""The planner's answer, read from its report's own tables, so that a stored report has one too."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tracking.engine.arrays import Array
from tracking.verdict import Grade, Verdict, grade_angle, grade_position, length, worst

from .planner_spots import WORTH_MOVING

MOSTLY_NOISE = 0.7  # of the error, which is half of its variance
WORTH_MORE_SPOTS = 0.85  # of the error without them
SATURATES = "so it saturates"

Place = tuple[float, float]  # x and z


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    replan: bool = False  # whether the light must change before anything is built
    spots: tuple[Place, ...] = ()  # all of them, if the plan advises others than the scene's


def plan_answer(report: dict[str, Any]) -> Answer | None:
    """None for a report that lacks the planner's tables."""
    tables = {own["key"]: own["rows"] for own in report["blocks"] if "rows" in own}
    if not tables.keys() >= {"map-snr", "volume"}:
        return None
    distance = float(np.median([row[1] for row in tables["map-snr"]]))
    # Each has the position in cm and, with six degrees of freedom, the angle in degrees.
    own = [row for row in tables.get("gain", ()) if row[1] == "in the scene"]
    if own:
        noise, errors = np.split(np.array(own[-1][4:], float), 2)
        kind = "in a learned room"
    else:
        medians = np.array([row[2] for row in tables["volume"] if row[0].startswith("Best precision")], float)
        noise = errors = np.linalg.norm(medians.reshape(-1, 3), axis=1)
        kind = "from noise alone"
    if not np.isfinite(errors).all():
        return Answer(Verdict(Grade.POOR, "This set-up cannot place the object in most of its volume."), replan=True)
    grade = worst(Grade.UNCHECKED, grade_position(errors[0] / 100, distance), *map(grade_angle, errors[1:]))
    result = f"At best, expect about {_figures(errors)} {kind}. That is a simulated estimate."

    if any(SATURATES in block.get("text", "") for block in report["blocks"]):
        limit = "But the image saturates, so that cannot be reached: shorten the exposure."
        return Answer(Verdict(Grade.POOR, result, limit), replan=True)
    if not own:
        advice, spots = _move(tables, 1) if "spot" in tables else ("", ())
        limit = f"The room's light adds a bias that is often far larger. {advice}".strip()
        return Answer(Verdict(grade, result, limit), spots=spots)
    is_noisy = bool(noise[0] > MOSTLY_NOISE * errors[0])
    cause = "Noise limits it." if is_noisy else f"The room's light limits it: noise is only {length(noise[0] / 100)}."
    advice, spots = _move(tables, len(own)) if is_noisy else ("", ())
    if not spots:
        advice, spots = _add(tables["gain"], len(own))
    if is_noisy and not spots:
        advice = "More laser power, a longer exposure or a wider aperture would help."
    return Answer(Verdict(grade, result, f"{cause} {advice}".strip()), is_noisy and not spots, spots)


def _move(tables: dict[str, Any], count: int) -> tuple[str, tuple[Place, ...]]:
    (*_, now), (_, x, z, least) = tables["spot"]
    if not (now and least and least < WORTH_MOVING * now):
        return "", ()
    words = f"Move the {'first ' * (count > 1)}spot to x = {x:.2f} m, z = {z:.2f} m"
    words += f": the noise falls by {1 - least / now:.0%}."
    return words, ((x, z), *((row[2], row[3]) for row in tables.get("gain", [])[1:count]))


def _add(rows: list[list[Any]], count: int) -> tuple[str, tuple[Place, ...]]:
    """The fewest spots that gain about as much as any, in position and angle together."""
    errors = np.split(np.array([row[4:] for row in rows], float), 2, axis=1)[1]
    ratios = np.exp(np.log(errors / errors[count - 1]).mean(axis=1))[count - 1 :]
    if ratios.min() > WORTH_MORE_SPOTS:
        return "Further spots would gain little." * (len(rows) > count), ()
    wanted = count + int(np.argmax(WORTH_MOVING * ratios <= ratios.min()))
    places = " and ".join(f"({row[2]:.2f}, {row[3]:.2f})" for row in rows[count:wanted])
    more = "A further spot" if wanted == count + 1 else "Further spots"
    words = f"{more} at x, z = {places} m would bring it to {_figures(errors[wanted - 1])}."
    return words, tuple((row[2], row[3]) for row in rows[:wanted])


def _figures(errors: Array) -> str:
    return " and ".join([length(errors[0] / 100), *(f"{own:.1f}°" for own in errors[1:])])
