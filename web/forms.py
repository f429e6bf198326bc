"""Reading a request's options and forms. A form's files are spooled into one temporary file."""

import io
import os
import re
import tempfile
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any
from urllib.parse import parse_qs

import msgspec
from flask import g, request
from werkzeug.datastructures import Headers
from werkzeug.exceptions import BadRequest, RequestEntityTooLarge, UnsupportedMediaType
from werkzeug.sansio.multipart import Data, Epilogue, Field, File, MultipartDecoder, NeedData, State

from facetlp.chunks.files import Files
from facetlp.errors import InputError, LimitError
from facetlp.formats.upload import Upload
from facetlp.schema.options import suggestion
from facetlp.web.body import BODY_NAME, PIECE, body
from facetlp.web.context import service

_TEXT_BYTES = 16 * 2**20  # all the fields that are not files, together; also one part's headers
_SMALL_PART = 2**16  # such a file is read whole when it is opened
_OTHER_PARTS = 32  # room for options beside the most files allowed
_USUAL_FILE = re.compile(
    rb'Content-Disposition: form-data; name="(\w++)"; filename="([^"\\%\0-\x1f]++)"\r\n'
    rb"(?:Content-Type: [ -~]++\r\n)?\r\n"
)


@dataclass
class MultipartForm:
    fields: dict[str, str] = field(default_factory=dict)
    files: dict[str, list[Upload]] = field(default_factory=dict)

    def one(self, name: str) -> Upload | None:
        uploads = self.files.get(name, [])
        if len(uploads) > 1:
            raise InputError(f"`{name}` takes one file, but {len(uploads)} were sent")
        return uploads[0] if uploads else None

    def check_parts(self, files: tuple[str, ...]) -> None:
        """Refuse a file that nothing would read, and text where one of these files belongs."""
        for name in self.files.keys() - set(files):
            raise InputError(f"there is no file field {name!r} here. {suggestion(name, files)}")
        for name in self.fields.keys() & set(files):
            raise InputError(f"`{name}` must be a file, with a file name (curl: -F {name}=@FILE)")

    def batch_files(self) -> Files:
        tables = self.one("scenarios"), self.one("mapping")
        return Files(self.files.get("files", []), *tables, study=self.one("study"))

    def required(self, name: str) -> Upload:
        if (upload := self.one(name)) is None:
            raise InputError(f"the form has no `{name}`")
        return upload


def given_query(but: Container[str] = ()) -> dict[str, str]:
    """Read the options in the request's address."""
    return _once_each(pair for pair in request.args.lists() if pair[0] not in but)


def given_options() -> dict[str, Any]:
    """Read the options of a route that takes no upload, from its address and its body."""
    if "options" not in g:
        g.options = {**given_query(), **_options_in_body()}
    return g.options


@contextmanager
def read_form() -> Iterator[MultipartForm]:
    """Read the request's multipart form. Its files last as long as the block."""
    boundary = request.mimetype_params.get("boundary", "")
    if request.mimetype != "multipart/form-data":
        raise UnsupportedMediaType("Send a form, as multipart/form-data.")
    if not boundary:
        raise BadRequest("The Content-Type header names no boundary.")
    with tempfile.TemporaryFile(buffering=PIECE // 4) as spool:
        form = _read_parts(_events(boundary), spool)
        spool.flush()
        yield form


@contextmanager
def read_whole() -> Iterator[Upload]:
    """Read the request's body as one file."""
    body().check()
    piece = body().read()
    if len(piece) < PIECE:
        yield Upload.of_bytes(BODY_NAME, piece)
        return
    with tempfile.TemporaryFile() as spool:
        while piece:
            spool.write(piece)
            piece = body().read()
        spool.flush()
        yield _upload(BODY_NAME, spool, 0, spool.tell())


def _once_each(options: Iterable[tuple[str, list[str]]]) -> dict[str, str]:
    """Only `include` may be repeated, as a form's checkboxes send it."""
    given = {}
    for name, values in options:
        if len(set(values)) > 1 and name != "include":
            raise InputError(f"the option {name} is given twice, with different values")
        given[name] = ",".join(values) if name == "include" else values[0]
    return given


def _options_in_body() -> dict[str, Any]:
    """Read a form or a JSON object. Any other body is refused, so that none is ever ignored."""
    if not request.content_length and "Transfer-Encoding" not in request.headers:
        return {}
    if request.mimetype == "multipart/form-data":
        with read_form() as form:
            for name in form.files:
                raise InputError(f"there is no file field {name!r} here: this route takes no files")
            return form.fields
    data = body().read()
    if len(data) < PIECE and request.mimetype == "application/x-www-form-urlencoded":
        return _once_each(parse_qs(data.decode(errors="replace"), keep_blank_values=True).items())
    if len(data) < PIECE and (request.is_json or not data):
        try:
            return msgspec.json.decode(data.strip() or b"{}", type=dict[str, Any] | None) or {}
        except (msgspec.DecodeError, ValueError, RecursionError):
            cause = 'this is no JSON object of options, such as {"priority": "high"}'
            raise InputError(cause, file=BODY_NAME) from None
    raise UnsupportedMediaType(
        "This route takes no upload. Send its options in the address, a form or a JSON object."
    )


def _events(boundary: str) -> Iterator[Field | File | Data]:
    body().check()
    most = service().settings.limits.max_files
    parts = files = 0
    try:
        for event in _decoded(boundary.encode()):
            parts += not isinstance(event, Data)
            files += isinstance(event, File) and bool(event.filename)
            if files > most or parts > most + _OTHER_PARTS:
                raise LimitError(
                    f"the form has more than {most:,} files (FACETLP_MAX_FILES); "
                    "send them as one zip archive"
                )
            yield event
    except RequestEntityTooLarge:
        raise BadRequest("The form is damaged: a part's headers do not end.") from None
    except InputError:
        raise
    except ValueError:
        raise BadRequest("The form is damaged or cut short, and was not accepted.") from None


def _decoded(boundary: bytes) -> Iterator[Field | File | Data]:
    """Decode the body. Whole files with the usual headers go round the decoder, which is slow.

    It is quick only on data with no boundary in it, so it is given each boundary by itself.
    """
    decoder, no_headers = MultipartDecoder(boundary, _TEXT_BYTES + PIECE), Headers()
    between = b"\r\n--%b\r\n" % boundary

    def feed(*pieces: bytes | None) -> Iterator[Field | File | Data]:
        for piece in pieces:
            decoder.receive_data(piece)
            while not isinstance(event := decoder.next_event(), NeedData | Epilogue):
                if isinstance(event, Field | File | Data):
                    yield event

    while data := body().read():
        *parts, rest = data.split(between)
        for part in parts:
            head = decoder.state is State.PART and not decoder.buffer and _USUAL_FILE.match(part)
            if head and part.find(boundary) < 0:
                yield File(head[1].decode(), head[2].decode(), no_headers)
                yield Data(part[head.end() :], False)
            else:
                yield from feed(part, between)
        yield from feed(rest)
    yield from feed(None)


def _read_parts(events: Iterator[Field | File | Data], spool: IO[bytes]) -> MultipartForm:
    form, text, text_bytes, start, stop = MultipartForm(), bytearray(), 0, 0, 0
    for event in events:
        if not isinstance(event, Data):
            part, text, start = event, bytearray(), stop
        elif isinstance(part, File):
            stop += spool.write(event.data)
            # A browser sends an empty, nameless part for an input with no file chosen.
            if not event.more_data and (part.filename or stop > start):
                upload = _upload(part.filename or "upload", spool, start, stop - start)
                form.files.setdefault(part.name or "", []).append(upload)
        else:
            text += event.data
            if (text_bytes := text_bytes + len(event.data)) > _TEXT_BYTES:
                raise LimitError(f"the field `{part.name}` is too long; send it as a file")
            if not event.more_data:
                form.fields[part.name or ""] = text.decode(errors="replace")
    # A study is short enough to be sent as text, as well as in a file.
    if (study := form.fields.pop("study", "")).strip():
        form.files.setdefault("study", []).append(Upload.of_bytes("study", study.encode()))
    return form


def _upload(name: str, spool: IO[bytes], start: int, size: int) -> Upload:
    if size < _SMALL_PART:
        return Upload(name, size, lambda: io.BytesIO(os.pread(spool.fileno(), size, start)))
    return Upload(name, size, lambda: io.BufferedReader(_Window(spool, start, size)))


class _Window(io.RawIOBase):
    """A stretch of the temporary file, with a position of its own."""

    def __init__(self, spool: IO[bytes], start: int, size: int) -> None:
        self._spool, self._start, self._size, self._at = spool, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        at = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._at, io.SEEK_END: self._size}[whence]
        if at < 0:
            raise OSError("seek before the start of the file")
        self._at = at
        return at

    def readinto(self, buffer: Any) -> int:
        data = self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return b"".join(iter(lambda: self._take(2**30), b""))

    def _take(self, most: int) -> bytes:
        wanted = min(most, self._size - self._at)
        data = os.pread(self._spool.fileno(), wanted, self._start + self._at) if wanted > 0 else b""
        self._at += len(data)
        return data
