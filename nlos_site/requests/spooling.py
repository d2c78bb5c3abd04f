"""A request's files, in one temporary file. With one for each, a folder of frames would use up the file handles."""

import io
import os
import tempfile
from typing import IO, Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler


class SpoolingHandler(FileUploadHandler):
    chunk_size = 1 << 20

    def __init__(self, request: Any = None) -> None:
        super().__init__(request)
        self._spool: IO[bytes] | None = None
        self._open: set[int] = set()

    def new_file(self, *args: Any, **kwargs: Any) -> None:
        super().new_file(*args, **kwargs)
        # The last of its windows closes it, at the end of the request.
        self._spool = self._spool or tempfile.TemporaryFile(dir=settings.FILE_UPLOAD_TEMP_DIR)  # noqa: SIM115

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        assert self._spool
        self._spool.write(raw_data)

    def file_complete(self, file_size: int) -> Any:
        assert self._spool
        self._spool.flush()
        window: Any = _Window(self._spool, self._spool.tell() - file_size, file_size, self._open)
        return UploadedFile(window, self.file_name, self.content_type, file_size, self.charset)


class _Window(io.RawIOBase):
    def __init__(self, spool: IO[bytes], start: int, size: int, still_open: set[int]) -> None:
        self._spool, self._start, self._size, self._position = spool, start, size, 0
        self._still_open = still_open
        still_open.add(id(self))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if (position := offset + (0, self._position, self._size)[whence]) < 0:
            raise OSError("before the start of the file")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        left = max(self._size - self._position, 0)
        wanted = left if size is None or size < 0 else min(size, left)
        data = os.pread(self._spool.fileno(), wanted, self._start + self._position)
        self._position += len(data)
        return data

    def close(self) -> None:
        super().close()
        self._still_open.discard(id(self))
        if not self._still_open:
            self._spool.close()
