"""What the API's routes share."""

from datetime import datetime

from ninja import Schema, Status

DONE = Status(204, None)


class NamedOut(Schema):
    id: int
    name: str
    notes: str
    created: datetime


class OwnedOut(NamedOut):
    project_id: int | None


class JobOut(OwnedOut):
    status: str
    message: str
    warnings: list[str]
    done: int
    total: int | None
    lost: int
    is_simulated: bool
    rig_id: int | None
    recording_id: int | None
    software: str
    started: datetime | None
    ended: datetime | None
