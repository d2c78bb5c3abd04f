"""How good a run is."""

from dataclasses import replace
from typing import Any

from tracking.actions.figures import Figures
from tracking.models import Job, Run
from tracking.verdict import ENDINGS, Grade, Verdict, grade_angle, grade_position, graded, length, share, worst

from . import steps
from .run_limits import HONEST, MOSTLY_OK, Limits

HALF_OK = 0.5


def run_verdict(user: Any, run: Run) -> Verdict | None:
    """None while the run is queued or running."""
    if run.is_active:
        return None
    figures = Figures.of(run)
    verdict = _judged(run, figures)
    if not run.pairs:
        # The same frames would fail in the same way again.
        is_bound_to_fail = run.status == Job.Status.FAILED and not run.rig
        other_settings = is_bound_to_fail and steps.new_run(user, "Try other settings", run)
        return replace(verdict, step=other_settings or steps.repeat(user, run))
    limit, step = Limits(user, run, figures).first()
    return replace(verdict, limit=limit, step=step)


def _judged(run: Run, figures: Figures) -> Verdict:
    ending = ENDINGS.get(run.status)
    if not run.pairs:
        return Verdict(Grade.NOTHING, f"It {ending or 'ended'} before its first pose.")
    frames = f"{run.pairs:,} frame{'s' * (run.pairs != 1)}"
    if not figures.poses:
        seen = "could be used" if figures.commonest_fault()[0] == "bad_frame" else "shows an object"
        result = f"None of its {frames} {seen}." if run.pairs > 1 else "Its one frame gave no pose."
        return Verdict(Grade.NOTHING, result + f" It {ending}." * (run.status != Job.Status.FINISHED))
    grade, result = _accuracy(run, figures)
    grade = worst(grade, graded(1 - figures.ok, 1 - MOSTLY_OK, 1 - HALF_OK))
    result += f" {share(figures.ok)} of the poses are ok."
    # To stop a live run is the usual way to end it.
    if ending and not (run.rig and run.status == Job.Status.STOPPED):
        grade, result = worst(grade, Grade.FAIR), f"It {ending} after {frames}. {result}"
    return Verdict(grade, result)


def _accuracy(run: Run, figures: Figures) -> tuple[Grade, str]:
    distance, is_paper = run.inputs.geometry.volume.centre[1], run.settings.get("method") == "paper"
    if (error := figures.position_error) is None:
        if is_paper or figures.uncertainty is None:
            return Grade.UNCHECKED, "There is no truth, and this method cannot say how large its error is."
        grade = worst(Grade.UNCHECKED, grade_position(figures.uncertainty, distance))
        return grade, f"No truth to check against: the tracker's own uncertainty is {length(figures.uncertainty)} (1σ)."
    grade, size = grade_position(error, distance), length(error)
    if figures.angle_error is not None:
        grade, size = worst(grade, grade_angle(figures.angle_error)), f"{size} and {figures.angle_error:.1f}°"
    truth = "attached truth" if run.truth_file else "simulated truth" if run.is_simulated else "truth"
    result = f"{size} RMS from the {truth}"
    if figures.compared < MOSTLY_OK * figures.poses:
        result += f", which covers {share(figures.compared / figures.poses)} of the poses"
        grade = worst(grade, Grade.UNCHECKED) if figures.compared < HALF_OK * figures.poses else grade
    if figures.within is not None and figures.within < HONEST:
        grade, result = worst(grade, Grade.FAIR), f"{result}, with error bars that are too narrow"
        result += f": {share(figures.within)} lie within 3σ"
    return grade, f"{result}."
