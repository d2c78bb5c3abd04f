"""The verdicts that pages open with. Each is worked out from what was measured, whenever it is shown."""

from .calibration_steps import calibration_verdict
from .plans import plan_verdict
from .runs import run_verdict

__all__ = ["calibration_verdict", "plan_verdict", "run_verdict"]
