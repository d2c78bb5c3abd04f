"""Django takes a whole request onto the disk before any view sees it. So a large one is checked here first."""

import json
from typing import Any

from channels.db import database_sync_to_async
from django.conf import settings
from django.http import parse_cookie

from tracking.models import Role, files
from tracking.views.access import role, user_of

LARGE = 3_000_000  # bytes: more than any form without a file


def guarding_uploads(application: Any) -> Any:
    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = {name.decode(): value.decode("latin-1") for name, value in scope["headers"]}
        size = int(headers.get("content-length", 0))  # the server has checked that it is a number
        refusal = await _refusal(headers, size) if size > LARGE or "transfer-encoding" in headers else None
        if not refusal:
            return await application(scope, receive, send)
        kind = [(b"content-type", b"application/json")]
        await send({"type": "http.response.start", "status": refusal[0], "headers": kind})
        return await send({"type": "http.response.body", "body": json.dumps({"detail": refusal[1]}).encode()})

    return guarded


@database_sync_to_async
def _refusal(headers: dict[str, str], size: int) -> tuple[int, str] | None:
    session_key = parse_cookie(headers.get("cookie", "")).get(settings.SESSION_COOKIE_NAME)
    if not (user := user_of(headers.get("authorization", ""), session_key)).is_active:
        return 401, "Sign in, or send a valid token."
    if size > LARGE and role(user) < Role.OPERATOR:
        return 403, "Only a project's operator can upload."
    return (413, "The disk has no room for this upload.") if size > files.room_left() else None
