"""The live feed's messages, and the worker's end of the channel layer."""

import asyncio
import json
import logging
import time
from typing import Any

from channels.layers import get_channel_layer
from redis.exceptions import RedisError

from tracking.formats.poses import COLUMNS, TRUE, Row

LIVE_COLUMNS = (*COLUMNS, *TRUE, "clock")
SEND_SECONDS, RETRY_SECONDS = 1.0, 5.0

logger = logging.getLogger(__name__)


def group_of(run_id: int) -> str:
    return f"run.{run_id}"


def poses_message(rows: list[Row]) -> dict[str, Any]:
    """Whole frames, `first` up to `end`. The text is made once, however many people watch."""
    return {"type": "run.poses", "first": rows[0]["frame"], "end": rows[-1]["frame"] + 1, "text": poses_text(rows)}


def poses_text(rows: list[Row]) -> str:
    table = [[_brief(row.get(name)) for name in LIVE_COLUMNS[:-1]] + [row.get("clock")] for row in rows]
    return json.dumps({"type": "poses", "columns": LIVE_COLUMNS, "rows": table}, separators=(",", ":"))


def preview_message(frame: int, images: dict[str, Any]) -> dict[str, Any]:
    return {"type": "run.preview", "text": json.dumps({"type": "preview", "frame": frame, **images})}


def _brief(value: Any) -> Any:
    return float(f"{value:.7g}") if isinstance(value, float) else value


class Publisher:
    """Use it from one thread. It keeps one event loop, since making one for each message is slow.

    A message that cannot be sent is dropped: viewers notice the gap, and fill it from the database.
    """

    def __init__(self, run_id: int) -> None:
        self._group, self._layer = group_of(run_id), get_channel_layer()
        self._loop, self._retry_at = asyncio.new_event_loop(), 0.0

    def send(self, message: dict[str, Any]) -> None:
        if time.monotonic() < self._retry_at:
            return
        try:
            self._loop.run_until_complete(asyncio.wait_for(self._layer.group_send(self._group, message), SEND_SECONDS))
        except (RedisError, OSError) as problem:
            logger.warning("The live feed is down: %r", problem)
            self._retry_at = time.monotonic() + RETRY_SECONDS

    def close(self) -> None:
        self._loop.close()
