"""What the API's routes share."""

from datetime import datetime
from typing import Any

from ninja import Field, Schema, Status
from ninja.pagination import LimitOffsetPagination

from tracking.actions.validation import ID_LIMIT

DONE = Status(204, None)
RECENT_CHANGES = 20


class Paging(LimitOffsetPagination):
    class Input(Schema):
        limit: int = Field(100, ge=1, lt=ID_LIMIT)
        offset: int = Field(0, ge=0, lt=ID_LIMIT)


class ChangeOut(Schema):
    time: datetime
    person: str
    what: str


class WithChanges(Schema):
    changes: list[ChangeOut] = Field(description="The last ones that bear on results, newest first")

    @staticmethod
    def resolve_changes(thing: Any) -> Any:
        return thing.changes.select_related("user")[:RECENT_CHANGES]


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
