"""Streams of JSON problems, brought to one form: UTF-8, one problem a line, "\\n" after each.

A "lines" chunk holds such lines, blank ones too, and `line` numbers the first. If they were the
items of an array, the chunk ends with ITEMS, and each is called an item rather than a line.
"""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator

import numpy as np

from facetlp.errors import InputError
from facetlp.formats.archives import Readable
from facetlp.formats.text import decode_blocks, encoding_of
from facetlp.schema.stored import Chunk
from facetlp.solver.arrays import Flags, Ints

ITEMS = b"\x1e"

_BLOCK = 2**18
_SAMPLE = 4096
_NEWLINE, _SPACE, _QUOTE, _COMMA = b'\n ",'
_BLANK = re.compile(rb"(?:[\s\x1a]|\xef\xbb\xbf|\xc2\xa0)*+")
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")], _DEPTH_CHANGE[list(b"]}")] = 1, -1
_MARKS = bytes(byte in b'[]{}",' for byte in range(256))


def utf8_blocks(stream: Readable, file: str) -> Iterator[bytes]:
    """Recode UTF-16 and UTF-32. A code page is left to the reader of each line."""
    block = b""
    while len(block) < _SAMPLE and (more := stream.read(_BLOCK)):
        block += more
    encoding = encoding_of([block[:_SAMPLE]])
    rest = iter(lambda: stream.read(_BLOCK), b"")
    blocks = itertools.chain([block.removeprefix(codecs.BOM_UTF8)], rest)
    if encoding.startswith(("utf-16", "utf-32")):
        yield from map(str.encode, decode_blocks(blocks, encoding, file))
    else:
        yield from blocks


def plain_line_ends(blocks: Iterable[bytes]) -> Iterator[bytes]:
    after_return = False
    for block in filter(None, blocks):
        split_pair, after_return = after_return and block[0] == _NEWLINE, block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield block[1:] if split_pair else block


def item_lines(blocks: Iterable[bytes], in_array: bool, file: str) -> Iterator[bytes]:
    """Put an array's items, or objects that simply follow each other, on a line each."""
    depth, in_string, held = 0, False, b""
    for block in blocks:
        # With a backslash at its end held back, no block stops inside an escape.
        block = held + block
        held = b"\\" * ((len(block) - len(block.rstrip(b"\\"))) % 2)
        block = block[: len(block) - len(held)]
        bare = block.replace(b"\\\\", b"__").replace(b'\\"', b"__") if b"\\" in block else block
        at = np.flatnonzero(np.frombuffer(bare.translate(_MARKS), np.bool_))
        out = np.frombuffer(block.replace(b"\n", b" "), np.uint8).copy()
        if len(at):
            marks = out[at]
            quoted = np.logical_xor.accumulate(marks == _QUOTE) ^ in_string
            change = _DEPTH_CHANGE[marks] * ~quoted
            level = depth + np.cumsum(change)
            depth, in_string = int(level[-1]), bool(quoted[-1])
            closes = at[(change < 0) & (level == 0)]
            if in_array:
                out[at[(change > 0) & (level == 1)]] = _SPACE
                out[closes] = out[at[(marks == _COMMA) & ~quoted & (level == 1)]] = _NEWLINE
            else:
                out[at[(marks == _COMMA) & ~quoted & (level == 0)]] = _SPACE
                out = np.insert(out, closes + 1, _NEWLINE)
        yield out.tobytes()
    if in_array and depth > 0:
        yield b"\n"
        raise InputError("the JSON array never closes, so the file may be cut off", file=file)


def line_spans(data: bytes | memoryview) -> tuple[Ints, Ints, Flags]:
    """Return where each whole line starts and ends, and whether it holds a job."""
    characters = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(characters == _NEWLINE)
    starts = np.concatenate(([0], ends + 1))[:-1]
    filled = characters[starts] == ord("{")
    for line in np.flatnonzero(~filled & (ends > starts)).tolist():
        filled[line] = not _BLANK.fullmatch(data, starts[line], ends[line])
    return starts, ends, filled


class Lines:
    """Some consecutive jobs of a "lines" chunk."""

    def __init__(self, chunk: Chunk, start: int, stop: int) -> None:
        starts, ends, filled = line_spans(chunk.data)
        chosen = np.flatnonzero(filled)[start:stop]
        self.data, self.source = bytes(chunk.data), chunk.source
        self.starts, self.ends, self.numbers = starts[chosen], ends[chosen], chosen + chunk.line
        self.unit = "item" if chunk.data.endswith(ITEMS) else "line"

    def __len__(self) -> int:
        return len(self.starts)

    def text(self, job: int) -> bytes:
        return self.data[self.starts[job] : self.ends[job]]

    def default_names(self) -> list[str]:
        return [f"{self.unit} {number}" for number in self.numbers.tolist()]
