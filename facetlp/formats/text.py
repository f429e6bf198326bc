"""Bytes become text here. charset-normalizer tells the encoding, for whole files and streams."""

import codecs
import functools
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import charset_normalizer

from facetlp.errors import InputError

# The encodings that are read, by rank. Of those that fit, the least noisy of the lowest rank is
# taken, because almost any bytes pass for Latin-1 or UTF-16.
_RANKS = {
    **{"utf_8": 0, "utf_16": 0, "utf_32": 0, "cp1252": 1, "cp1251": 1},
    **{"latin_1": 2, "utf_16_le": 3, "utf_16_be": 3},
}
_CODE_PAGES = {"cp1252": "Windows-1252", "cp1251": "Windows-1251", "latin_1": "Latin-1"}
_SAMPLE = 2**14
_LONG_ASCII = re.compile(rb"(?<=[\t-~]{4})[\t-~]+(?=[\t-~]{4})")
# A start of the bytes that ends inside no character of UTF-8, UTF-16 or UTF-32.
_WHOLE_CHARACTERS = re.compile(rb"(?:.{4})*(?<![\x80-\xff])(?<![\xd8-\xdb].)", re.DOTALL)


class Decoded(NamedTuple):
    text: str
    warnings: tuple[str, ...] = ()


def encoding_of(blocks: Iterable[bytes], cut_off: bool = False) -> str:
    """Name the codec of a text that comes in blocks. `cut_off` says that they are only its start.

    The library is shown the words that are not ASCII, which may come late in a table of numbers.
    """
    sample = b""
    for block in blocks:
        if b"\0" in block:
            sample += block
        elif not block.isascii():
            sample += _LONG_ASCII.sub(b"", block)
        if len(sample) > _SAMPLE:
            sample, cut_off = sample[:_SAMPLE], True
            break
    if cut_off and (whole := _WHOLE_CHARACTERS.match(sample)):
        sample = whole[0]
    return _likeliest(sample)


@functools.lru_cache(16)  # thousands of plain files all give the empty sample
def _likeliest(sample: bytes) -> str:
    matches = charset_normalizer.from_bytes(
        # Twice, because the library does not judge fewer than eight letters.
        (sample + b"\n" * (len(sample) % 2)) * 2,
        threshold=math.inf,  # a model's punctuation is noise to the library
        cp_isolation=list(_RANKS),
        preemptive_behaviour=False,
    )
    best = min(matches, key=_doubt, default=None)
    return best.encoding if best else "utf_8"


def _doubt(match: charset_normalizer.CharsetMatch) -> tuple[float, ...]:
    """Rank a reading. One that is full of NULs comes last, as no reader would take it."""
    text, encoding = str(match), match.encoding
    nuls, plain = text.count("\0"), len(text.encode("ascii", "ignore"))
    is_binary = 8 * nuls > len(match.raw) or (nuls > 0 and match.chaos >= 1)
    return is_binary, _RANKS[encoding], -plain, match.chaos, encoding != "cp1252"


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
    text = head.decode(encoding_of([head], cut_off=True), errors="replace")
    lines = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    return lines.replace("\ufeff", "")
