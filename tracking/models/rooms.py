"""A learned room in the storage, where a run or a calibration keeps it."""

from django.core.files.storage import default_storage

from tracking.engine import Room
from tracking.formats.rooms import read_room
from tracking.formats.text import reading


def stored_room(name: str) -> Room:
    with reading("The stored room"), default_storage.open(name) as file:
        return read_room(file)
