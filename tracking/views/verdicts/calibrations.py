"""How good a calibration is, by its own report."""

from math import inf, prod

from tracking.actions.pixels import patchy_words
from tracking.actions.shots import LAGS
from tracking.engine.sensors.camera.sensor import LASER_DRIFT
from tracking.engine.sensors.camera.wall_fit import POOR_CORNER, POOR_ERROR
from tracking.models import Calibration
from tracking.verdict import (
    ENDINGS,
    GOOD_DEGREES,
    WELL_COVERED,
    WORSE,
    Grade,
    Verdict,
    grade_angle,
    grade_position,
    graded,
    length,
    share,
    worst,
)

from .sensor_calibrations import judge_empty_room, judge_plane

LITTLE_CLIPPED, MUCH_CLIPPED = 0.01, 0.1  # of the pixels
ENOUGH_PAIRS = 50  # whose mean adds 1% to the noise of a pair
CALM = 0.02  # the flicker of lamps that the exposure is matched to is well below this
SOME_MASKED, MUCH_MASKED = 0.25, 0.6
ENOUGH_REFERENCES = 3  # for a leave-one-out error that is more than one draw
MAIN_FIGURES = {
    "background": "level",
    "pixels": "masked",
    "wall": "corner_sigma",
    "room": "coverage",
    "reference": "position_error_before",
}


def judge(calibration: Calibration) -> Verdict:
    """For one that has ended. It has no step."""
    if not calibration.version:
        return Verdict(Grade.NOTHING, f"It {ENDINGS.get(calibration.status, 'ended')} before it had a result.")
    if calibration.rig and calibration.inputs.sensor.has_zones:
        return {"wall": judge_plane, "background": judge_empty_room}[calibration.kind](calibration.report)
    if MAIN_FIGURES[calibration.kind] not in calibration.report:
        return Verdict(Grade.UNCHECKED, "Its report has no figure to judge it by.")
    kinds = {"background": _background, "pixels": _pixels, "wall": _wall, "room": _room, "reference": _references}
    return kinds[calibration.kind](calibration)


def made_it_worse(references: Calibration) -> bool:
    after, before = (references.report.get(f"position_error{when}", 0) for when in ("", "_before"))
    return bool(after > WORSE * before)


def _background(calibration: Calibration) -> Verdict:
    report, pairs = calibration.report, calibration.report["pairs"]
    spots = report.get("spots", [report])
    levels = ", ".join(f"{own['level']:,.0f}" for own in spots)
    result = f"The empty room is measured at {levels} counts, from {pairs:,} pairs{' of each spot' * (len(spots) > 1)}."
    clipped, spot = max((own.get("clipped", 0), number) for number, own in enumerate(spots, 1))
    if clipped > LITTLE_CLIPPED:
        words = f"{share(clipped)} of the pixels clip{f' with spot {spot}' * (len(spots) > 1)}, and are lost to runs."
        return Verdict(graded(clipped, LITTLE_CLIPPED, MUCH_CLIPPED), result, f"{words} Shorten the exposure.")
    if any(LAGS in own for own in calibration.warnings):
        return Verdict(Grade.POOR, result, "The camera lagged behind the laser, so its pairs are wrong.")
    if calibration.warnings:
        return Verdict(Grade.FAIR, result, "Its capture gave warnings, which are below.")
    if pairs < ENOUGH_PAIRS:
        return Verdict(Grade.FAIR, result, f"So few leave {share(pairs**-0.5)} of a pair's noise in it, as a bias.")
    # Where the laser outshines the room, its drift passes for flicker.
    drift = LASER_DRIFT * max(own["level"] for own in spots) / max(report.get("ambient", inf), 1)
    if (report["flicker"] or 0) > CALM + drift:
        return Verdict(Grade.FAIR, result, f"The room's light flickers by {report['flicker']:.1%}, which adds noise.")
    return Verdict(Grade.GOOD, result, "It holds while nothing in the room moves. No frame can show that it was empty.")


def _pixels(calibration: Calibration) -> Verdict:
    report = calibration.report
    masked, sweep = report["masked"] / prod(report["shape"]), report.get("linearity")
    result = f"{report['masked']:,} of {prod(report['shape']):,} pixels are left out"
    result += f", and the read noise is {report['read_noise']:.1f} counts." if "read_noise" in report else "."
    if sweep and not sweep["linear"]:
        words = f"The counts are {sweep['worst']:.1%} from a line, which bends every image: turn off gamma and any"
        return Verdict(Grade.POOR, result, f"{words} automatic gain.")
    if words := patchy_words(report.get("patchy", 0)):
        return Verdict(Grade.POOR, result, words)
    if masked > SOME_MASKED:
        return Verdict(graded(masked, SOME_MASKED, MUCH_MASKED), result, f"That is {share(masked)} of the view.")
    if "gain" not in report["picture"]["images"]:
        return Verdict(Grade.FAIR, result, "It has no flat frames, so vignetting and uneven gain stay in the images.")
    if not sweep:
        return Verdict(Grade.UNCHECKED, result, "Whether the counts follow the light is not checked.")
    return Verdict(Grade.GOOD, result, f"Each pixel's response is known, and is linear to {sweep['worst']:.2%}.")


def _wall(calibration: Calibration) -> Verdict:
    report = calibration.report
    corner, error, points = report["corner_sigma"], report["error"], len(report["points"])
    result = f"The view's corners are known to {length(corner)} (1σ), from {points} points that fit to {error:.2f} px."
    grade = worst(graded(corner, POOR_CORNER, 3 * POOR_CORNER), graded(error, POOR_ERROR, 2 * POOR_ERROR))
    if calibration.warnings:
        return Verdict(worst(grade, Grade.FAIR), result, " ".join(calibration.warnings))
    return Verdict(grade, result, "An error that all the measured positions share would not show, and moves the poses.")


def _room(calibration: Calibration) -> Verdict:
    report = calibration.report
    before, after, coverage = report["sigma_before"], report["sigma_after"], report["coverage"]
    if before is None or after is None:
        return Verdict(Grade.POOR, "No keyframe fits in this room, so it has no uncertainty to show.")
    result = f"The tracker's own uncertainty is {length(after)} in this room, against {length(before)} without it."
    if after >= before:
        return Verdict(Grade.POOR, result, "So learning the room gained nothing.")
    grade = worst(Grade.UNCHECKED, grade_position(after, calibration.inputs.geometry.volume.centre[1]))
    limit = f"No truth checks that. It was learned in {share(coverage)} of the volume"
    if coverage < WELL_COVERED:
        return Verdict(worst(grade, Grade.FAIR), result, f"{limit} only, and is less sure elsewhere.")
    if calibration.warnings:
        return Verdict(worst(grade, Grade.FAIR), result, f"{limit}, with the warnings that are below.")
    return Verdict(grade, result, f"{limit}, and holds until furniture moves.")


def _references(calibration: Calibration) -> Verdict:
    report, inputs = calibration.report, calibration.inputs
    after, before, count = report["position_error"], report["position_error_before"], report["references"]
    figures = f"{length(after)} RMS with them, and {length(before)} without."
    if made_it_worse(calibration):
        cause = "They may be too few, or a measured pose or the object may be wrong."
        return Verdict(Grade.POOR, f"These references make it worse: {figures}", f"Do not track with them. {cause}")
    grade = grade_position(after, inputs.geometry.volume.centre[1])
    limit = f"Each of the {count} was tracked with what the others taught. Far from them, expect more."
    if before <= WORSE * after:
        return Verdict(worst(grade, Grade.FAIR), f"These references gain next to nothing: {figures}", limit)
    if inputs.dof == 6:
        angle, angle_before = report["angle_error"], report["angle_error_before"]
        grade = worst(grade, grade_angle(angle))
        if angle > WORSE * angle_before:
            grade = worst(grade, Grade.FAIR)
            limit = f"They make the angles worse: {angle:.1f}° RMS with them, and {angle_before:.1f}° without."
        elif angle > GOOD_DEGREES:
            limit = f"The angles are still {angle:.0f}° RMS off. {limit}"
    if count < ENOUGH_REFERENCES:
        grade, limit = worst(grade, Grade.UNCHECKED), "They are too few to check one another: measure more."
    return Verdict(grade, f"These references help: {figures}", limit)
