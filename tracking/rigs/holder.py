"""What a rig needs of the running job that holds it."""

from typing import Protocol

from hardware.permit import Permit


class Holder(Protocol):
    permit: Permit
    stage: str
    lost: int

    def halt(self, status: str, message: str = "") -> None: ...

    def warn(self, text: str, topic: str = "") -> None: ...
