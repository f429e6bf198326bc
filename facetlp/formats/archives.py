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
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple, Protocol

from facetlp.errors import InputError, LimitError
from facetlp.formats.sniffing import HEAD
from facetlp.formats.wording import over_limit
from facetlp.settings import Limits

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
_LITTER = re.compile(
    r"(?:^|/)(?:(?:__MACOSX|\.git|\.svn|\.ipynb_checkpoints|\.Spotlight-V100|\.Trashes|\.fseventsd"
    r"|\$RECYCLE\.BIN|System Volume Information)/"
    r"|(?:\.DS_Store|\.localized|\.directory|\.gitkeep|\.gitignore|(?:eh)?Thumbs\.db|desktop\.ini"
    r"|Icon\r|(?:\._|~\$|\.~lock\.)[^/]*)$)|Zone\.Identifier$",
    re.IGNORECASE,
)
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


class Member(NamedTuple):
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


def is_litter(name: str) -> bool:
    return _LITTER.search(name.replace("\\", "/")) is not None


def is_packed(head: bytes) -> bool:
    return head.startswith(_ZIP) or _is_tar(head) or any(m.match(head) for m in _COMPRESSED)


def read_whole(member: Member, limits: Limits) -> bytes:
    most = limits.max_problem_bytes
    if max(member.size or 0, len(member.head)) > most:
        raise over_limit(limits, "max_problem_bytes", member.place)
    if len(member.head) < HEAD:
        return member.head
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as spool:
        spool.write(member.head)
        while block := member.stream.read(BLOCK):
            spool.write(block)
            if spool.tell() > most:
                raise over_limit(limits, "max_problem_bytes", member.place)
        spool.seek(0)
        return spool.read()


class Unpacker:
    """Opens the files of one upload, and counts all that they unpack to against the cap."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.room = limits.max_unpacked_bytes

    def members(self, name: str, stream: IO[bytes], size: int) -> Iterator[Member | Unreadable]:
        """The file itself, or the files in it. `stream` must be seekable."""
        return self._open(Member(label(name), label(name), b"", stream, size), "")

    def spend(self, size: int, place: str) -> None:
        self.room -= size
        if self.room < 0:
            self._refuse(place)

    def _refuse(self, place: str) -> None:
        raise UploadTooLarge(over_limit(self.limits, "max_unpacked_bytes").cause, file=place)

    def _open(self, member: Member, folder: str) -> Iterator[Member | Unreadable]:
        """`folder` goes before the names of the files inside this one."""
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
        else:
            opener = next(opener for magic, opener in _COMPRESSED.items() if magic.match(head))
            with opener(Rejoined(head, member.stream)) as inner:
                stream = _Guarded(inner, member.place, self)
                inside = member._replace(stream=stream, size=None, layers=member.layers + 1)
                yield from self._open(inside, folder)

    def _inside(
        self, archive: Member, folder: str, path: str, stream: Readable, size: int
    ) -> Iterator[Member | Unreadable]:
        name = folder + path
        member = Member(name, f"{archive.place}/{path}", b"", stream, size, archive.layers + 1)
        return self._open(member, name + "/")

    def _zip(self, member: Member, folder: str) -> Iterator[Member | Unreadable]:
        with _seekable(member) as source:
            try:
                with _damage_to(member.place):
                    archive = zipfile.ZipFile(source)
            except Damaged as error:
                yield Unreadable(member.name, error)
                return
            if _DOCUMENT_PARTS.intersection(archive.namelist()):
                source.seek(len(member.head))
                yield member._replace(stream=source)
                return
            files = [(_zip_path(info), info) for info in archive.infolist()]
            files = [
                (path, info) for path, info in files if path[-1:] != "/" and not is_litter(path)
            ]
            if sum(info.file_size for _, info in files) > self.room:
                self._refuse(member.place)
            for path, info in files:
                yield from self._zip_file(archive, info, member, folder, path)

    def _zip_file(
        self,
        archive: zipfile.ZipFile,
        info: zipfile.ZipInfo,
        member: Member,
        folder: str,
        path: str,
    ) -> Iterator[Member | Unreadable]:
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

    def _tar(self, member: Member, folder: str) -> Iterator[Member | Unreadable]:
        source: Any = Rejoined(member.head, member.stream)
        with _damage_to(member.place):
            archive = tarfile.open(fileobj=source, mode="r|", tarinfo=_StrictHeader)  # noqa: SIM115
        while True:
            with _damage_to(member.place):
                info = archive.next()
            if info is None:
                break
            archive.members.clear()  # type: ignore[attr-defined]  # or it grows with the archive
            path = label(info.name)
            if info.isdir() or is_litter(path):
                continue
            if info.isreg() and not info.issparse() and info.size >= 0:
                stream = _Guarded(archive.extractfile(info), f"{member.place}/{path}", None)
                yield from self._inside(member, folder, path, stream, info.size)
            else:
                cause = "this is a link or a special file, not a plain file"
                yield Unreadable(folder + path, InputError(cause, file=f"{member.place}/{path}"))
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


class _StrictHeader(tarfile.TarInfo):
    """tarfile takes a broken header for the archive's end, which would lose files silently."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if str(error) == "end of file header":
                raise
            raise tarfile.ReadError(str(error)) from None

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        # tarfile reads an extended header into memory, whatever size it declares.
        if self.type in b"xgXLK" and not 0 <= self.size <= BLOCK:
            raise tarfile.ReadError("oversized header")
        return super()._proc_member(archive)  # type: ignore[misc]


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
def _seekable(member: Member) -> Iterator[Any]:
    """A zip's index is at its end, so one that arrives as a stream is spooled."""
    if not member.layers:
        yield member.stream
        return
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as spool:
        spool.write(member.head)
        while block := member.stream.read(BLOCK):
            spool.write(block)
        yield spool


def _read_fully(stream: Readable, size: int) -> bytes:
    data = stream.read(size)
    while 0 < len(data) < size and (more := stream.read(size - len(data))):
        data += more
    return data


def _is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]


def _zip_path(info: zipfile.ZipInfo) -> str:
    """macOS and Linux write UTF-8 names without saying so."""
    if not info.flag_bits & 0x800:
        with contextlib.suppress(UnicodeError):
            return label(info.filename.encode("cp437").decode())
    return label(info.filename)


def storable(text: str) -> str:
    """Without the NUL and the lone surrogates that a database refuses."""
    return text.encode(errors="replace").decode().replace("\0", "?")


def label(path: str) -> str:
    return storable(path).replace("\\", "/").removeprefix("./")
