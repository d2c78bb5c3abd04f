"""How good the wall and the empty room of a time-resolved sensor are, by their own reports."""

from typing import Any

from tracking.engine.frames import FRAMES_TO_LEARN_NOISE
from tracking.verdict import Grade, Verdict, length

FLAT = 0.01  # metres RMS: a quarter of a VL53L8CH's bin (judgement)


def judge_plane(report: dict[str, Any]) -> Verdict:
    result = (
        f"The wall is {report['distance']:.2f} m away, turned by {report['turn']:.0f}°, "
        f"and flat to {length(report['residual'])}."
    )
    if blind := report["shape"][0] - report["zones_seeing"]:
        return Verdict(Grade.FAIR, result, f"It gives no return in {blind} of the zones: aim at a lighter wall.")
    if report["residual"] > FLAT:
        return Verdict(Grade.FAIR, result, "A zone may see something else: clear the sensor's view.")
    nearest, farthest = report["depths"]
    return Verdict(Grade.GOOD, result, f"The sensor sees echoes from {nearest:.1f} to {farthest:.1f} m from the wall.")


def judge_empty_room(report: dict[str, Any]) -> Verdict:
    result = f"The empty room is measured from {report['pairs']:,} frames."
    if report["pairs"] < FRAMES_TO_LEARN_NOISE:
        return Verdict(Grade.FAIR, result, f"It takes {FRAMES_TO_LEARN_NOISE} frames to learn each bin's noise.")
    return Verdict(Grade.GOOD, result, "It holds until the sensor or the furniture is moved.")
