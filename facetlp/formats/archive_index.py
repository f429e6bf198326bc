"""Counts the files in a large zip or tar far sooner than zipfile or tarfile could list them."""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

_PART = 2**20  # bytes of a zip's directory, about 15,000 files
_END = struct.Struct("<4s8xIIH")  # the directory's size and offset
_END_64 = struct.Struct("<4sQ12xQQQQ")  # this record's size, two counts, and the same two
_LOCATOR = struct.Struct("<4s4xQI")
_ENTRY = struct.Struct("<4s24xHHH12x")  # the lengths of the name and of two fields after it
# A folder, or what systems and tools leave among people's files. A path starts with "/" here.
_SKIPPED = re.compile(
    rb"/(?:(?:(?:__MACOSX|\.git|\.svn|\.ipynb_checkpoints|\.Spotlight-V100|\.Trashes|\.fseventsd"
    rb"|\$RECYCLE\.BIN|System Volume Information)/.*|\.DS_Store|\.localized|\.directory|\.gitkeep"
    rb"|\.gitignore|(?:eh)?Thumbs\.db|desktop\.ini|Icon\r|(?:\._|~\$|\.~lock\.)[^/\n]*+"
    rb"|[^/\n]*+(?<=Zone\.Identifier))?$)",
    re.IGNORECASE | re.MULTILINE,
)


def count_files(paths: list[bytes]) -> int:
    """Count the paths that are neither folders nor litter, such as .DS_Store."""
    text = b"\0/".join([b"", *paths]).replace(b"\n", b" ").replace(b"\0", b"\n")
    return len(paths) - len(_SKIPPED.findall(text.replace(b"\\", b"/")))


def is_litter(path: str) -> bool:
    text = f"/{path}".replace("\n", " ").replace("\\", "/").encode(errors="replace")
    return bool(path) and _SKIPPED.search(text) is not None


def tar_paths(read: Callable[[int], bytes]) -> Iterator[list[bytes]]:
    """Yield the paths of a tar's plain files, many at a time. A bad header raises ValueError."""
    at, data = 0, b""
    while block := read(_PART):
        data, at = data[at:] + block, max(at - len(data), 0)
        paths: list[bytes] = []
        last = len(data) - 512
        while at <= last:
            if not data[at]:
                yield paths
                return
            if data[at + 156] in b"0\0":
                paths.append(data[at : at + 100].partition(b"\0")[0])
            at += (int(data[at + 124 : at + 135], 8) + 1023) & -512
        yield paths


class ZipDirectory(NamedTuple):
    """The list of files at the end of a zip. zipfile would hold all of it, at 600 bytes a file."""

    source: IO[bytes]
    start: int
    size: int
    declared_start: int

    @classmethod
    def if_large(cls, source: IO[bytes]) -> "ZipDirectory | None":
        """Find the directory. A small or damaged one is left to zipfile."""
        tail_start = source.seek(max(source.seek(0, io.SEEK_END) - 2**17, 0))
        tail = source.read()
        end = tail.rfind(b"PK\x05\x06", 0, len(tail) - _END.size + 4)
        if end < _END_64.size + _LOCATOR.size:
            return None
        _, size, declared_start, _ = _END.unpack_from(tail, end)
        if tail.startswith(b"PK\x06\x07", end - _LOCATOR.size):
            end -= _END_64.size + _LOCATOR.size
            size, declared_start = _END_64.unpack_from(tail, end)[-2:]
        start = tail_start + end - size
        return cls(source, start, size, declared_start) if size > _PART and start >= 0 else None

    def parts(self) -> Iterator[tuple[bytes, list[bytes]]]:
        """Yield the directory as runs of whole entries, each with its paths."""
        done = 0
        while done < self.size:
            self.source.seek(self.start + done)
            data = self.source.read(min(_PART, self.size - done))
            at, paths, last = 0, [], len(data) - _ENTRY.size
            while at <= last:
                magic, path, extra, comment = _ENTRY.unpack_from(data, at)
                path_end = at + 46 + path
                if magic != b"PK\x01\x02" or path_end + extra + comment > len(data):
                    break
                paths.append(data[at + 46 : path_end])
                at = path_end + extra + comment
            if not at:
                raise zipfile.BadZipFile("the directory is damaged")
            done += at
            yield data[:at], paths

    def archives(self) -> Iterator[zipfile.ZipFile]:
        """Open the zip once for each part of its directory, as if that were all of it."""
        for entries, paths in self.parts():
            size, count = len(entries), len(paths)
            ending = (
                _END_64.pack(b"PK\x06\x06", 44, count, count, size, self.declared_start)
                + _LOCATOR.pack(b"PK\x06\x07", self.declared_start + size, 1)
                + _END.pack(b"PK\x05\x06", 2**32 - 1, 2**32 - 1, 0)
            )
            spliced: Any = _Spliced(self.source, self.start, entries + ending)
            yield zipfile.ZipFile(spliced)


class _Spliced(io.RawIOBase):
    """A file's first `size` bytes, followed by `tail`."""

    def __init__(self, source: IO[bytes], size: int, tail: bytes) -> None:
        self._source, self._size, self._tail, self._at = source, size, tail, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size + len(self._tail))[whence]
        return self._at

    def read(self, size: int = -1) -> bytes:
        if self._at >= self._size:
            start = self._at - self._size
            data = self._tail[start : start + size if size >= 0 else None]
        else:
            self._source.seek(self._at)
            data = self._source.read(min(size, self._size - self._at))
        self._at += len(data)
        return data
