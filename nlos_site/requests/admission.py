"""Django takes a whole request onto the disk before any view sees it. So a large one is checked here first."""

import json
from typing import Any

from channels.db import database_sync_to_async
from django.conf import settings
from django.http import parse_cookie

from tracking.actions.access import role, user_of
from tracking.formats import limits
from tracking.models import Role, files

LARGE = 3_000_000  # bytes: more than any form without a file
TOO_LARGE = (
    f"An upload can have at most {limits.bytes_text(limits.UPLOAD_BYTES)}: split the recording, or use nlos track."
)
Refusal = tuple[int, str]


def guarding_uploads(application: Any) -> Any:
    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = {name.decode(): value.decode("latin-1") for name, value in scope["headers"]}
        size, is_chunked = int(headers.get("content-length", 0)), "transfer-encoding" in headers
        if size <= LARGE and not is_chunked:
            return await application(scope, receive, send)
        most, refusal = await _allowance(headers)
        if size > most or not most:
            return await _refuse(send, refusal)
        if is_chunked and headers.get("content-type", "").startswith("multipart/"):  # Django would see no files in it
            return await _refuse(send, (411, "An upload must say how long it is: send a Content-Length header."))
        taken = 0

        async def counting() -> dict[str, Any]:
            """A request need not say how long it is."""
            nonlocal taken
            message = await receive()
            taken += len(message.get("body", b""))
            if taken <= most:
                return message
            await _refuse(send, refusal)
            return {"type": "http.disconnect"}

        return await application(scope, counting, send)

    return guarded


@database_sync_to_async
def _allowance(headers: dict[str, str]) -> tuple[float, Refusal]:
    """The most bytes that this request may have, and what to say past that."""
    session_key = parse_cookie(headers.get("cookie", "")).get(settings.SESSION_COOKIE_NAME)
    if not (user := user_of(headers.get("authorization", ""), session_key)).is_active:
        return 0, (401, "Sign in, or send a valid token.")
    if role(user) < Role.OPERATOR:
        return LARGE, (403, "Only a project's operator can upload.")
    if (room := max(files.largest_upload(), LARGE)) == limits.UPLOAD_BYTES:
        return room, (413, TOO_LARGE)
    return room, (
        413,
        f"The disk has room for an upload of {limits.bytes_text(room)}: empty the bin, or split this one.",
    )


async def _refuse(send: Any, refusal: Refusal) -> None:
    await send(
        {"type": "http.response.start", "status": refusal[0], "headers": [(b"content-type", b"application/json")]}
    )
    await send({"type": "http.response.body", "body": json.dumps({"detail": refusal[1]}).encode()})
