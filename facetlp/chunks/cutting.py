"""Cuts an upload into chunks as it streams past. Nothing is parsed here: workers do that."""

import io
import re
import tempfile
from collections.abc import Generator, Iterable, Iterator

import numpy as np

from facetlp.chunks.entries import FileEntry, chunk_of
from facetlp.errors import InputError
from facetlp.formats import archives
from facetlp.formats.archive_index import is_litter
from facetlp.formats.archives import ArchiveMember, Damaged, Readable, Unreadable, UploadTooLarge
from facetlp.formats.models.json.streams import (
    ITEMS,
    item_lines,
    line_spans,
    plain_line_ends,
    utf8_blocks,
)
from facetlp.formats.pacing import (
    JSON_FILE,
    SMALLEST_JOB,
    CappedStream,
    Pacer,
    file_work,
    json_work,
)
from facetlp.formats.sniffing import HEAD, extension, sniff
from facetlp.formats.text import glimpse
from facetlp.formats.upload import Upload
from facetlp.schema.stored import Chunk
from facetlp.settings import Limits
from facetlp.solver.arrays import offsets
from facetlp.wording import over_limit

_WORTH_COUNTING = 1_000  # a tar has no directory, and counting its files means unpacking it twice
_WORKBOOK_GROWTH = 10  # unpacked, a workbook is about this many times as large
_ARRAY = re.compile(r"\s*+\[\s*+\{")
_MODEL_ENDINGS = (".mps", ".lp")
_MODEL_START = re.compile(rb"NAME\s|ROWS\s|[*\\]|M(?:AX|IN)", re.IGNORECASE)
_WHOLE_LINE = re.compile(r"^[ \t]*+\{.*\}[ \t]*$", re.MULTILINE)
# No single JSON document has this: a comma would stand between, and a string holds no line end.
_NEXT_OBJECT = re.compile(r"\}[ \t]*+\n\s*+\{")
_NEXT_OBJECT_BYTES = re.compile(rb"\}[ \t]*+[\r\n]\s*+\{")


def cut_lines(stream: Readable, source: str, limits: Limits) -> Iterator[Chunk]:
    """Cut a JSONL body. A line that is too long becomes an invalid job."""
    pacer = Pacer(limits)
    blocks = plain_line_ends(utf8_blocks(CappedStream(stream, pacer), source))
    yield from _LineCutter(blocks, source, pacer).chunks()
    pacer.check_not_empty()


def cut_files(uploads: Iterable[Upload], limits: Limits) -> Iterator[Chunk]:
    """Cut model files, JSONL files and archives of them. A bad file becomes an invalid job."""
    cutter, size = _FileCutter(limits), 0
    for count, upload in enumerate(uploads, 1):
        size += upload.size
        if count > limits.max_files:
            raise cutter.pacer.refusal("max_files")
        if size > limits.max_upload_bytes:
            raise cutter.pacer.refusal("max_upload_bytes")
        if not is_litter(upload.name):
            yield from cutter.cut(upload)
    yield from cutter.flush()
    cutter.pacer.check_not_empty()


def file_chunk(name: str, data: bytes, job_name: str | None = None, sheet: str = "") -> Chunk:
    """Wrap a lone job. Its name is `job_name`, else the problem's own, else the file's."""
    name, job_name = archives.label(name), job_name and archives.storable(job_name)
    return chunk_of([FileEntry(job_name or name, name, data, named=bool(job_name), sheet=sheet)])


class _LineCutter:
    """Cuts JSON lines. The next `budget` bytes alone decide a chunk, however they were read."""

    def __init__(self, blocks: Iterator[bytes], source: str, pacer: Pacer, items: bool = False):
        self.blocks, self.source, self.pacer = blocks, source, pacer
        self.ending = ITEMS if items else b""
        self.rest = b""
        self.line = 1
        self.fault: InputError | None = None

    def chunks(self) -> Iterator[Chunk]:
        """Yield the chunks. If the stream breaks off, its whole lines come before the error."""
        while self._fill():
            window = memoryview(self.rest)[: self.pacer.budget]
            starts, ends, filled = line_spans(window)
            sizes = ends - starts
            too_long = np.flatnonzero(filled & (sizes > self.pacer.limits.max_problem_bytes))
            usable = too_long[0] if len(too_long) else len(ends)
            if not usable:
                yield from self._long_line()
                continue
            work = offsets(np.where(filled, json_work(sizes), 0)[:usable])
            first = 0
            # Short lines make several chunks of one window. What is left joins the next window.
            while not first or work[-1] - work[first] >= self.pacer.budget:
                fit = int(np.searchsorted(work, work[first] + self.pacer.budget, side="right")) - 1
                stop = max(fit, first + 1)
                data = window[starts[first] : ends[stop - 1] + 1]
                yield from self._chunk(data, int(filled[first:stop].sum()))
                first, self.line = stop, self.line + stop - first
            self.rest = self.rest[ends[first - 1] + 1 :]
        if self.fault:
            raise self.fault

    def _next_block(self) -> bytes:
        try:
            return next(filter(None, self.blocks), b"")
        except UploadTooLarge:
            raise
        except InputError as error:
            self.fault = error
            return b""

    def _fill(self) -> bool:
        parts, size = [self.rest], len(self.rest)
        while size < self.pacer.budget and (block := self._next_block()):
            parts.append(block)
            size += len(block)
        if 0 < size < self.pacer.budget and not parts[-1].endswith(b"\n") and not self.fault:
            parts.append(b"\n")
        self.rest = b"".join(parts)
        return bool(size)

    def _chunk(self, data: bytes | memoryview, count: int) -> Iterator[Chunk]:
        if count:
            self.pacer.count(count)
            yield Chunk("lines", count, b"".join((data, self.ending)), self.source, self.line)

    def _long_line(self) -> Iterator[Chunk]:
        """Cut a line that fills a chunk. It waits on disk until its size is known."""
        limits, size, block = self.pacer.limits, 0, self.rest
        with tempfile.SpooledTemporaryFile(archives.IN_MEMORY) as spool:
            while block:
                part, ended, self.rest = block.partition(b"\n")
                size += len(part)
                if size <= limits.max_problem_bytes:
                    spool.write(part)
                block = b"" if ended else self._next_block()
            if size > limits.max_problem_bytes:
                error = over_limit(limits, "max_problem_bytes", self.source)
                error.line = None if self.ending else self.line
                self.pacer.count(1)
                name = f"{'item' if self.ending else 'line'} {self.line}"
                yield chunk_of([FileEntry.unreadable(name, error)])
            elif ended or not self.fault:
                spool.write(b"\n")
                spool.seek(0)
                data = spool.read()
                yield from self._chunk(data, int(line_spans(data)[2].sum()))
        self.line += 1


class _FileCutter:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.pacer = Pacer(limits)
        self.unpacker = archives.Unpacker(limits)
        self.waiting: list[FileEntry] = []
        self.work = 0

    def flush(self) -> Iterator[Chunk]:
        if self.waiting:
            self.pacer.count(len(self.waiting))
            yield chunk_of(self.waiting)
            self.waiting, self.work = [], 0

    def cut(self, upload: Upload) -> Iterator[Chunk]:
        before, name = self._jobs(), archives.label(upload.name)
        if upload.size <= min(HEAD, self.limits.max_problem_bytes) and name.endswith(
            _MODEL_ENDINGS
        ):
            data = upload.read()
            if _is_small_model(name, data) and not archives.is_packed(data):
                yield from self._add_model(name, name, data)
                return
        last: InputError | None = None
        with upload.open() as stream:
            try:
                members = self.unpacker.members(upload.name, stream, upload.size)
                for count, member in enumerate(members):
                    if count == _WORTH_COUNTING:
                        with upload.open() as again:
                            self.unpacker.count_tar(name, again)
                    if isinstance(member, Unreadable):
                        error: InputError | None = member.error
                    else:
                        error = yield from self._cut_member(member, upload)
                    # A stream that broke in one file breaks again when the next is asked for.
                    if error and not (last and isinstance(error, Damaged) and _same(last, error)):
                        yield from self._add(FileEntry.unreadable(member.name, error))
                    last = error
            except Damaged as damage:
                if self._jobs() > before and not damage.cut_off:
                    raise
                if not isinstance(last, Damaged):
                    yield from self._add(FileEntry.unreadable(name, damage))
        if self._jobs() == before:
            empty = InputError("the file holds no problems", file=name)
            yield from self._add(FileEntry.unreadable(name, empty))

    def _jobs(self) -> int:
        return self.pacer.jobs + len(self.waiting)

    def _add(self, entry: FileEntry, work: int = SMALLEST_JOB) -> Iterator[Chunk]:
        if self.work + work > self.pacer.budget:
            yield from self.flush()
        self.waiting.append(entry)
        self.work += work
        if self.work >= self.pacer.budget:
            yield from self.flush()

    def _add_model(self, name: str, place: str, data: bytes) -> Iterator[Chunk]:
        """Add a file that cannot be JSON or a workbook. Its format is left for a worker to tell."""
        return self._add(FileEntry(name, place, data, named=True, sheet=""), file_work(len(data)))

    def _cut_member(
        self, member: ArchiveMember, upload: Upload
    ) -> Generator[Chunk, None, InputError | None]:
        """Yield the member's chunks, and return what is wrong with it, if anything is."""
        before = self._jobs()
        try:
            yield from self._jobs_in(member, upload)
        except UploadTooLarge:
            raise
        except InputError as error:
            # A checksum fails only at the end, so the jobs already cut may hold wrong numbers.
            if isinstance(error, Damaged) and not error.cut_off and self._jobs() > before:
                raise _LateDamage(error.cause, file=error.file) from error
            return error
        return None

    def _jobs_in(self, member: ArchiveMember, upload: Upload) -> Iterator[Chunk]:
        if _is_small_model(member.name, member.head):
            yield from self._add_model(
                member.name, member.place, archives.read_whole(member, self.limits)
            )
            return
        head = glimpse(member.head)
        is_json = _is_jsonl(head, member.name) or sniff(member.head, member.place) == "json"
        if is_json and (layout := _layout(head, member.name)):
            stream = archives.Rejoined(member.head, member.stream)
            yield from self._many(stream, member.place, layout)
            return
        data = archives.read_whole(member, self.limits)
        if is_json and len(data) > HEAD and _NEXT_OBJECT_BYTES.search(data):
            # The first problem outlasted the head, so only now is a second seen to follow it.
            one_a_line = data.partition(b"\n")[0].rstrip().endswith(b"}")
            yield from self._many(
                io.BytesIO(data), member.place, "lines" if one_a_line else "objects"
            )
            return
        work = int(json_work(len(data))) + JSON_FILE if is_json else file_work(len(data))
        # In a batch, the option `sheet` speaks only of the workbooks.
        sheet = upload.sheet if data.startswith(b"PK") else ""
        if data.startswith(b"PK"):
            from facetlp.formats.models.workbook.reader import job_sheets  # slow to import

            if titles := job_sheets(Upload.of_bytes(member.place, data, sheet), self.limits):
                yield from self._sheets(member, data, titles)
                return
        if not is_json and member.layers and member.place == upload.name and len(data) > HEAD:
            data = upload.read()  # stored as it came, which is several times smaller
        entry = FileEntry(member.name, member.place, data, named=not is_json, sheet=sheet)
        yield from self._add(entry, work)

    def _sheets(self, member: ArchiveMember, data: bytes, titles: list[str]) -> Iterator[Chunk]:
        """Make a job of each sheet. Several get a chunk of their own, with one copy of the file."""
        first, *others = (
            FileEntry(f"{member.name}: {title}", member.place, named=True, sheet=title, shared=True)
            for title in titles
        )
        first.data, first.shared = data, False
        if others:
            yield from self.flush()
            self.waiting = [first, *others]
            yield from self.flush()
        else:
            yield from self._add(first, file_work(_WORKBOOK_GROWTH * len(data)))

    def _many(self, stream: Readable, place: str, layout: str) -> Iterator[Chunk]:
        yield from self.flush()
        blocks = plain_line_ends(utf8_blocks(stream, place))
        if layout != "lines":
            blocks = item_lines(blocks, layout == "array", place)
        yield from _LineCutter(blocks, place, self.pacer, items=layout != "lines").chunks()


class _LateDamage(InputError):
    """Damage that came to light after jobs were cut from the stream. It refuses the upload."""


def _same(first: InputError, second: InputError) -> bool:
    return (first.file, first.cause) == (second.file, second.cause)


def holds_many(member: ArchiveMember) -> bool:
    """Tell whether a JSON file starts as one of many problems does."""
    return _layout(glimpse(member.head), member.name) is not None


def _is_small_model(name: str, head: bytes) -> bool:
    is_small = name.endswith(_MODEL_ENDINGS) and len(head) < HEAD
    return is_small and ord("{") not in head and bool(_MODEL_START.match(head))


def _is_jsonl(head: str, name: str) -> bool:
    """Tell whether this is JSONL, even if its first line is bad and must fail alone."""
    if "{" not in head:
        return False
    if extension(name) in ("jsonl", "ndjson"):
        return _WHOLE_LINE.search(head) is not None or head.lstrip().startswith('{"')
    return bool(_NEXT_OBJECT.search(head) and _WHOLE_LINE.search(head))


def _layout(head: str, name: str) -> str | None:
    """Tell how a JSON file holds many problems, or return None if it holds one."""
    if _ARRAY.match(head):
        return "array"
    first = head.lstrip().partition("\n")[0].strip()
    spread_out = first == "{" or (first.endswith((",", "[", ":")) and not _WHOLE_LINE.search(head))
    if spread_out:
        return "objects" if _NEXT_OBJECT.search(head) else None
    return "lines" if _is_jsonl(head, name) else None
