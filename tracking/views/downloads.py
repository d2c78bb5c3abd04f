"""Files that are sent as they are made."""

from collections.abc import AsyncIterator, Iterator
from typing import Any

from asgiref.sync import sync_to_async
from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify


def attachment(name: str, ending: str) -> dict[str, str]:
    file_name = f"{slugify(name, allow_unicode=True) or 'download'}.{ending}"
    return {"Content-Disposition": str(content_disposition_header(True, file_name))}


def streamed(
    parts: Iterator[str] | Iterator[bytes], name: str, ending: str, content_type: str
) -> StreamingHttpResponse:
    # Under ASGI, Django would gather a synchronous iterator whole before it sent any of it.
    async def each() -> AsyncIterator[Any]:
        while (part := await sync_to_async(lambda: next(parts, None))()) is not None:
            yield part

    return StreamingHttpResponse(each(), content_type=content_type, headers=attachment(name, ending))
