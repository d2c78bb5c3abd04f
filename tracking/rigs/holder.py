"""What a rig needs of the running job that holds it."""

from collections import Counter
from contextlib import AbstractContextManager
from typing import Protocol

from django.conf import settings

from hardware.ownership import owning
from hardware.permit import Permit
from tracking.models import Rig


class Holder(Protocol):
    permit: Permit
    stage: str
    lost: int

    def halt(self, status: str, message: str = "") -> None: ...

    def warn(self, text: str, topic: str = "") -> None: ...


def rig_lock(rig: Rig) -> AbstractContextManager[None]:
    return owning(settings.DATA_DIR / "run" / f"rig-{rig.pk}.lock")


def report_losses(holder: Holder, lost: Counter[str], what: str) -> None:
    """`lost` counts them by cause."""
    holder.lost = lost.total()
    causes = "; ".join(f"{count} because {cause}" for cause, count in lost.most_common(3))
    holder.warn(f"Lost {what}: {causes}.", "lost")
