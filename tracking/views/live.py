"""A run's websocket, for its page and for the API. It sends every stored pose once, and in order."""

import asyncio
import json
import time
from collections import deque
from contextlib import suppress
from functools import lru_cache
from typing import Any

from channels.db import database_sync_to_async
from channels.generic.websocket import AsyncWebsocketConsumer
from django.db import DatabaseError

from tracking.actions.access import user_of, visible
from tracking.models import Run
from tracking.workers.feed import group_of, poses_message

BACKLOG = 50  # messages held for a slow viewer. What falls out is read from the database when the viewer is ready.
POLL_SECONDS, SHARED_SECONDS = 1.0, 0.25
REFUSED, RETRY = 4403, 1011


class RunConsumer(AsyncWebsocketConsumer):  # type: ignore[misc]
    """`?first=N` skips the frames that a reconnecting viewer has. It closes once the run has ended and is all sent."""

    def __init__(self, with_previews: bool = True) -> None:
        super().__init__()
        self._with_previews = with_previews

    async def connect(self) -> None:
        self._id = self.scope["url_route"]["kwargs"]["pk"]
        self._pump: asyncio.Task[None] | None = None
        if not await database_sync_to_async(self._may_view)():
            await self.close(REFUSED)
            return
        first = self.scope["query_string"].removeprefix(b"first=")
        self._next = int(first) if first.isdigit() and len(first) < 10 else 0
        self._backlog: deque[dict[str, Any]] = deque(maxlen=BACKLOG)
        self._preview: str | None = None
        self._news = asyncio.Event()
        await self.channel_layer.group_add(group_of(self._id), self.channel_name)
        await self.accept()
        self._pump = asyncio.create_task(self._send_all())

    async def disconnect(self, code: int) -> None:
        if self._pump:
            self._pump.cancel()
            await self.channel_layer.group_discard(group_of(self._id), self.channel_name)

    # These two never wait for the viewer, so the channel layer's own unbounded queue stays empty.
    async def run_poses(self, message: dict[str, Any]) -> None:
        self._backlog.append(message)
        self._news.set()

    async def run_preview(self, message: dict[str, Any]) -> None:
        if self._with_previews:
            self._preview = message["text"]
            self._news.set()

    async def dispatch(self, message: dict[str, Any]) -> None:
        """Channels would visit the database's thread before every message, which the feed's do not need."""
        if message["type"] in ("run.poses", "run.preview"):
            await getattr(self, message["type"].replace(".", "_"))(message)
        else:
            await super().dispatch(message)

    async def _send_all(self) -> None:
        try:
            loaded = await self._load(shared=False)
            while loaded:
                run, state = loaded
                await self._send_live(run)
                await self._send_stored(run, run.pairs)
                await self.send(json.dumps({"type": "state", **state}))
                if not run.is_active:
                    break
                await self._relay(run, POLL_SECONDS)
                loaded = await self._load(shared=True)
            await self.close(1000 if loaded else REFUSED)
        except DatabaseError:
            await self.close(RETRY)

    async def _relay(self, run: Run, seconds: float) -> None:
        due = time.monotonic() + seconds
        while (left := due - time.monotonic()) > 0:
            with suppress(TimeoutError):
                async with asyncio.timeout(left):
                    await self._news.wait()
            await self._send_live(run)

    async def _send_live(self, run: Run) -> None:
        self._news.clear()
        for _ in range(len(self._backlog)):  # not those that arrive meanwhile, so that the state is still sent
            message = self._backlog.popleft()
            if message["first"] == self._next:
                self._next = message["end"]
                await self.send(message["text"])
            else:
                await self._send_stored(run, message["end"])
        if self._preview:
            text, self._preview = self._preview, None
            await self.send(text)

    async def _send_stored(self, run: Run, end: int) -> None:
        while self._next < end and (message := await self._read(run)):
            self._next = message["end"]
            await self.send(message["text"])

    @database_sync_to_async
    def _read(self, run: Run) -> dict[str, Any] | None:
        rows = run.rows(self._next) if self._may_view() else []  # a long run takes a while to send
        return poses_message(rows) if rows else None

    @database_sync_to_async
    def _load(self, shared: bool) -> tuple[Run, dict[str, Any]] | None:
        if not self._may_view():
            return None
        return _shared_state(self._id, time.monotonic() // SHARED_SECONDS) if shared else _state(self._id)

    def _may_view(self) -> bool:
        """Whether the viewer may see the run at this moment: their token or session is looked up afresh."""
        session = self.scope.get("session")
        user = user_of(self.scope.get("token", ""), None if session is None else session.session_key)
        return visible(user, Run).filter(pk=self._id).exists()


def _state(pk: int) -> tuple[Run, dict[str, Any]] | None:
    run = Run.objects.filter(pk=pk).first()
    return (run, run.state()) if run else None


@lru_cache(maxsize=16)
def _shared_state(pk: int, moment: float) -> tuple[Run, dict[str, Any]] | None:
    """The viewers who ask in the same moment get one reading. Their right to it is checked for each."""
    return _state(pk)
