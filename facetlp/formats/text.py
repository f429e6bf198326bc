"""Bytes become text here. chardet tells the encoding, for whole files and streams."""

import codecs
import functools
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import chardet

from facetlp.errors import InputError

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = {"cp1252": "Windows-1252", "cp1251": "Windows-1251"}
_SAMPLE = 2**14
_PLAIN_WORDS = re.compile(rb"[^A-Za-z\x80-\xff](?:[\0-\x7f]*[^A-Za-z\x80-\xff])?")
_WIDE_FIGURE = re.compile(rb"[!-@\[-`{-~]\0")


class Decoded(NamedTuple):
    text: str
    warnings: tuple[str, ...] = ()


def encoding_of(blocks: Iterable[bytes]) -> str:
    """Name the codec of a text that comes in blocks.

    The library knows prose, not tables of figures, so it is shown a sample of the text's words.
    """
    sample = b""
    for block in blocks:
        if b"\0" in block:
            sample += _WIDE_FIGURE.sub(b"x\0", block)
        elif not block.isascii():
            sample += _PLAIN_WORDS.sub(b" and ", block)
        if len(sample) >= _SAMPLE:
            break
    return _detected(sample[:_SAMPLE])


@functools.lru_cache(16)  # thousands of plain files all give the empty sample
def _detected(sample: bytes) -> str:
    found = chardet.detect(sample, include_encodings=[*_UNICODE, *_CODE_PAGES], compat_names=False)
    return found["encoding"] or "utf-8"


def encoding_warnings(encoding: str, file: str) -> tuple[str, ...]:
    if encoding not in _CODE_PAGES:
        return ()
    return (
        f"{file or 'The text'} is not UTF-8 and was read as {_CODE_PAGES[encoding]}. "
        "If names look wrong, save it as UTF-8.",
    )


def decode_blocks(blocks: Iterable[bytes], encoding: str, file: str) -> Iterator[str]:
    """Yield the text with "\\n" for every line end. Damage is an error that names its line."""
    errors = "replace" if encoding in _CODE_PAGES else "strict"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)
    line = 1
    for block in itertools.chain(filter(None, blocks), [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            line += error.object[: error.start].decode(error.encoding, "replace").count("\n")
            cause = f"the text is damaged or mixes encodings: this is not {error.encoding.upper()}"
            raise InputError(cause, file=file, line=line) from None
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise InputError("this is binary data, not text", file=file, line=line)
        line += text.count("\n")
        yield text.replace("\ufeff", "")  # files that were joined have a mark inside


def decode(data: bytes, file: str) -> Decoded:
    """Return a whole file's text, without the Ctrl-Z that DOS tools end it with."""
    encoding = encoding_of(data[at : at + _SAMPLE] for at in range(0, len(data), _SAMPLE))
    text = "".join(filter(None, decode_blocks([data], encoding, file)))
    return Decoded(text.rstrip("\x1a"), encoding_warnings(encoding, file))


def glimpse(head: bytes) -> str:
    """Return a file's start as text, good enough to tell its format. It never fails."""
    text = head.decode(encoding_of([head]), errors="replace")
    lines = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    return lines.replace("\ufeff", "")
