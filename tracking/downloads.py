"""Files as responses, for the pages and the API alike."""

from collections.abc import AsyncIterator, Iterator
from typing import Any

from asgiref.sync import sync_to_async
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify

from tracking.actions import shots
from tracking.actions.access import load, role
from tracking.actions.exports import EXPORTS, check_exportable
from tracking.models import Calibration, Run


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


def run_export(user: Any, pk: int, kind: str, index: int) -> StreamingHttpResponse:
    run = load(user, Run, pk)
    if kind not in EXPORTS:
        raise Http404
    check_exportable(run, kind, index)
    if kind == "recording" and not role(user, run.frames_source):
        raise PermissionDenied("The frames of this run belong to another project.")
    ending, content_type, parts = EXPORTS[kind]
    name = f"run-{run.pk}-{run.name}" + f"-object-{index}" * bool(index)
    return streamed(parts(run, index), name, ending, content_type)


def room_file(user: Any, pk: int) -> HttpResponse:
    calibration = load(user, Calibration, pk)
    if calibration.kind != Calibration.Kind.ROOM or not calibration.file:
        raise Http404
    with calibration.file.open("rb") as file:
        headers = attachment(str(calibration), "npz")
        return HttpResponse(file.read(), content_type="application/octet-stream", headers=headers)


def shot_picture(user: Any, pk: int) -> HttpResponse:
    headers = {"Cache-Control": "private, max-age=3600"}
    return HttpResponse(shots.picture(user, pk), content_type="image/png", headers=headers)
