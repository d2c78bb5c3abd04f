"""The verdicts that pages open with. Each is worked out from what was measured, whenever it is shown."""

from .runs import run_brief, run_verdict

__all__ = ["run_brief", "run_verdict"]
