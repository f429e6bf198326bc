"""The files inside zip, tar, gzip, bzip2 and xz archives, as streams.

A member's name is only ever a label: nothing is written under it.
"""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import struct
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO, Any, NamedTuple, Protocol

from facetlp.errors import InputError, LimitError
from facetlp.formats.archive_index import ZipDirectory, count_files, is_litter, tar_paths
from facetlp.formats.sniffing import HEAD
from facetlp.settings import Limits
from facetlp.wording import over_limit

MAX_DEPTH = 6  # layers; a tar.gz is two
IN_MEMORY = 2**25  # more than this waits in a temporary file until its size is known
BLOCK = 2**20

_COMPRESSED: dict[re.Pattern[bytes], Callable[[Any], Any]] = {
    re.compile(b"\x1f\x8b"): gzip.open,
    re.compile(b"BZh[1-9](?:1AY&SY|\x17rE8P)"): bz2.open,
    re.compile(b"\xfd7zXZ\0"): lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DOCUMENT_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml"}
_ENTRIES_A_JOB = 3  # macOS adds a file of litter for each, and each may have a folder
_DAMAGE = (
    *(EOFError, OSError, ValueError, OverflowError, IndexError, struct.error, NotImplementedError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, RecursionError),
)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Damaged(InputError):
    """A broken archive. If it is merely `cut_off`, what came out of it so far is sound."""

    cut_off = False


class UploadTooLarge(LimitError):
    """Refuses the whole upload, where other limits refuse one problem."""


class ArchiveMember(NamedTuple):
    """One file. Its stream, which continues after `head`, is good until the next member."""

    name: str  # the path inside the upload
    place: str  # the same, after the archive's own name
    head: bytes
    stream: Readable
    size: int | None = None  # where it is declared
    layers: int = 0


class Unreadable(NamedTuple):
    name: str
    error: InputError


def is_packed(head: bytes) -> bool:
    return head.startswith(_ZIP) or _is_tar(head) or _opener(head) is not None


def read_whole(
    member: ArchiveMember,
    limits: Limits,
    check: Callable[[Iterator[bytes]], Iterator[bytes]] = iter,
) -> bytes:
    """Return the member's bytes. `check` passes its blocks on, and may refuse it on the way."""
    most = limits.max_problem_bytes
    if max(member.size or 0, len(member.head)) > most:
        raise over_limit(limits, "max_problem_bytes", member.place)
    if len(member.head) < HEAD:
        return member.head
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as spool:
        for block in check(_blocks(member)):
            spool.write(block)
            if spool.tell() > most:
                raise over_limit(limits, "max_problem_bytes", member.place)
        spool.seek(0)
        return spool.read()


def _blocks(member: ArchiveMember) -> Iterator[bytes]:
    yield member.head
    while block := member.stream.read(BLOCK):
        yield block


class Unpacker:
    """Opens the files of one upload, and holds all that is in them to the limits."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.room = limits.max_unpacked_bytes
        self.entries = 0

    def members(
        self, name: str, stream: IO[bytes], size: int
    ) -> Iterator[ArchiveMember | Unreadable]:
        """Yield the file itself, or the files in it. `stream` must be seekable."""
        name = label(name)
        return self._open(ArchiveMember(name, name, b"", stream, size), "")

    def count_tar(self, name: str, stream: IO[bytes]) -> None:
        """Refuse a tar of too many files by its headers alone. Anything else passes."""
        head = stream.read(HEAD)
        stream.seek(0)
        opener = _opener(head) or contextlib.nullcontext
        with contextlib.suppress(Damaged), _damage_to(name), opener(stream) as inner:
            head = inner.read(HEAD)
            if _is_tar(head):
                source = _Guarded(Rejoined(head, inner), name, Unpacker(self.limits))
                self._count(tar_paths(source.read), name)

    def spend(self, size: int, place: str) -> None:
        self.room -= size
        if self.room < 0:
            self._refuse("max_unpacked_bytes", place)

    def _count(self, parts: Iterable[list[bytes]], place: str) -> None:
        """Refuse an archive of too many files before any of them is opened."""
        entries = files = 0
        for paths in parts:
            entries, files = entries + len(paths), files + count_files(paths)
            if max(files, entries // _ENTRIES_A_JOB) > self.limits.max_jobs:
                self._refuse("max_jobs", place)

    def _count_entry(self, place: str) -> None:
        """Folders and litter become no jobs, so that limit alone would let them go on for ever."""
        self.entries += 1
        if self.entries > _ENTRIES_A_JOB * self.limits.max_jobs + 1_000:
            self._refuse("max_jobs", place)

    def _refuse(self, setting: str, place: str) -> None:
        raise UploadTooLarge(over_limit(self.limits, setting).cause, file=place)

    def _open(self, member: ArchiveMember, folder: str) -> Iterator[ArchiveMember | Unreadable]:
        """Yield the member, or the files in it with `folder` before their names."""
        head = _read_fully(member.stream, HEAD)
        member = member._replace(head=head)
        if not is_packed(head):
            yield member
        elif member.layers >= MAX_DEPTH:
            cause = f"archives are nested more than {MAX_DEPTH} deep"
            yield Unreadable(member.name, InputError(cause, file=member.place))
        elif head.startswith(_ZIP):
            yield from self._zip(member, folder)
        elif _is_tar(head):
            yield from self._tar(member, folder)
        elif opener := _opener(head):
            with opener(Rejoined(head, member.stream)) as inner:
                stream = _Guarded(inner, member.place, self)
                inside = member._replace(stream=stream, size=None, layers=member.layers + 1)
                yield from self._open(inside, folder)

    def _inside(
        self, archive: ArchiveMember, folder: str, path: str, stream: Readable, size: int
    ) -> Iterator[ArchiveMember | Unreadable]:
        name = folder + path
        member = ArchiveMember(
            name, f"{archive.place}/{path}", b"", stream, size, archive.layers + 1
        )
        return self._open(member, name + "/")

    def _zip(self, member: ArchiveMember, folder: str) -> Iterator[ArchiveMember | Unreadable]:
        with _seekable(member) as source:
            try:
                with _damage_to(member.place):
                    if directory := ZipDirectory.if_large(source):
                        self._count((paths for _, paths in directory.parts()), member.place)
                    parts = directory.archives() if directory else iter([zipfile.ZipFile(source)])
                    archive = next(parts, None)
            except Damaged as error:
                yield Unreadable(member.name, error)
                return
            if archive and _DOCUMENT_PARTS.intersection(archive.namelist()):
                source.seek(len(member.head))
                yield member._replace(stream=source)
                return
            while archive:
                files = []
                for info in archive.infolist():
                    self._count_entry(member.place)
                    if not is_litter(path := _zip_path(info)):
                        files.append((path, info))
                if sum(info.file_size for _, info in files) > self.room:
                    self._refuse("max_unpacked_bytes", member.place)
                for path, info in files:
                    yield from self._zip_file(archive, info, member, folder, path)
                with _damage_to(member.place):
                    archive = next(parts, None)

    def _zip_file(
        self,
        archive: zipfile.ZipFile,
        info: zipfile.ZipInfo,
        member: ArchiveMember,
        folder: str,
        path: str,
    ) -> Iterator[ArchiveMember | Unreadable]:
        place, sound = f"{member.place}/{path}", True
        if info.flag_bits & 0x41:
            cause = "the file is encrypted; zip it without a password"
            yield Unreadable(folder + path, InputError(cause, file=place))
            return
        try:
            with _damage_to(place):
                opened = archive.open(info)
            with opened:
                stream = _Guarded(opened, place, self)
                for inner in self._inside(member, folder, path, stream, info.file_size):
                    sound = False
                    yield inner
        except Damaged as error:
            if not sound and not error.cut_off:
                raise
            yield Unreadable(folder + path, error)

    def _tar(self, member: ArchiveMember, folder: str) -> Iterator[ArchiveMember | Unreadable]:
        source: Any = _TarSource(Rejoined(member.head, member.stream))
        archive = None
        while True:
            with _damage_to(member.place):
                if archive is None:
                    archive = tarfile.TarFile(fileobj=source)
                    infos = iter(archive)
                if (info := next(infos, None)) is None:
                    source.check_ended()
                    break
            self._count_entry(member.place)
            path = label(info.name)
            place, plain = f"{member.place}/{path}", info.isreg() and not info.issparse()
            if plain and info.size >= 0 and not is_litter(path):
                stream = _Guarded(archive.extractfile(info), place, None)
                yield from self._inside(member, folder, path, stream, info.size)
            elif not (info.isdir() or is_litter(path)):
                cause = "this is a link or a special file, not a plain file"
                yield Unreadable(folder + path, InputError(cause, file=place))
            if plain or not info.size:
                # A TarFile keeps every member that it has met, so a new one starts at the next.
                with _damage_to(member.place):
                    source.seek(info.offset_data + info.size + -info.size % tarfile.BLOCKSIZE)
                archive = None
        while source.read(BLOCK):  # a compressed stream's checksum comes last
            pass


class Rejoined:
    """A stream with its head put back."""

    def __init__(self, head: bytes, rest: Readable) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def read(self, size: int, /) -> bytes:
        data = self._head.read(size)
        return data if len(data) == size else data + self._rest.read(size - len(data))


class _Guarded:
    """Turns a library's many exceptions into one, and charges what is read to the unpacker."""

    def __init__(self, stream: Any, place: str, unpacker: Unpacker | None) -> None:
        self._stream, self._place, self._unpacker = stream, place, unpacker

    def read(self, size: int, /) -> bytes:
        with _damage_to(self._place):
            data = self._stream.read(size)
        if self._unpacker:
            self._unpacker.spend(len(data), self._place)
        return data


class _TarSource:
    """A stream as the file that tarfile reads. It can seek forwards only."""

    def __init__(self, stream: Readable) -> None:
        self._stream, self._at, self._last = stream, 0, b""

    def read(self, size: int, /) -> bytes:
        # tarfile reads an extended header into memory, whatever size it declares.
        if not 0 <= size <= 2 * BLOCK:
            raise tarfile.ReadError("oversized header")
        self._last = _read_fully(self._stream, size)
        self._at += len(self._last)
        return self._last

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def seek(self, at: int, /) -> None:
        if at < self._at:
            raise tarfile.ReadError("negative size")
        while self._at < at:
            if not self.read(min(at - self._at, BLOCK)):
                raise EOFError

    def check_ended(self) -> None:
        """tarfile takes a broken header for the archive's end, which would lose files silently."""
        if len(self._last) < tarfile.BLOCKSIZE:
            raise EOFError
        if any(self._last):
            raise tarfile.ReadError("bad header")


@contextlib.contextmanager
def _damage_to(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        reason = str(error).lower()
        cut_off = isinstance(error, EOFError) or reason.startswith(
            ("unexpected end", "truncated", "empty header")
        )
        if isinstance(error, NotImplementedError):
            cause = "the archive uses a kind of compression that cannot be read; use plain zip"
        elif cut_off:
            cause = "the archive is cut off, and whatever followed this point is missing"
        else:
            cause = "the archive is damaged or incomplete; pack it again"
        damaged = Damaged(cause, file=place)
        damaged.cut_off = cut_off
        raise damaged from error


@contextlib.contextmanager
def _seekable(member: ArchiveMember) -> Iterator[Any]:
    """Spool a zip that arrives as a stream, because its directory is at its end."""
    if not member.layers:
        yield member.stream
        return
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as spool:
        for block in _blocks(member):
            spool.write(block)
        yield spool


def _read_fully(stream: Readable, size: int) -> bytes:
    data = stream.read(size)
    while 0 < len(data) < size and (more := stream.read(size - len(data))):
        data += more
    return data


def _opener(head: bytes) -> Callable[[Any], Any] | None:
    for magic, opener in _COMPRESSED.items():
        if magic.match(head):
            return opener
    return None


def _is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]


def _zip_path(info: zipfile.ZipInfo) -> str:
    """Return a file's path. macOS and Linux write it in UTF-8 without saying so."""
    if not info.flag_bits & 0x800:
        with contextlib.suppress(UnicodeError):
            return label(info.filename.encode("cp437").decode())
    return label(info.filename)


def storable(text: str) -> str:
    """Replace the NUL and the lone surrogates that a database refuses."""
    return text.encode(errors="replace").decode().replace("\0", "?")


def label(path: str) -> str:
    return storable(path).replace("\\", "/").removeprefix("./")
