"""From a text file's bytes, however it was saved, to a string."""

import codecs
import re
from typing import NamedTuple

from facetlp.errors import InputError

# UTF-32's mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SAMPLE = 4096
_HIGH_WORD = re.compile(rb"[A-Za-z]?[\xc0-\xff]+[A-Za-z]?")


class Decoded(NamedTuple):
    text: str
    encoding: str
    warnings: tuple[str, ...] = ()


def decode(data: bytes, file: str) -> Decoded:
    """Read UTF-8, UTF-16, UTF-32, Windows-1252 or Windows-1251. Every line end becomes "\\n"."""
    declared = unicode_encoding(data)
    encoding, warnings = declared or "utf-8", []
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if declared or (b"\0" not in data and _mostly_utf8(data)):
            line = _plain_ends(data[: error.start].decode(encoding)).count("\n") + 1
            cause = f"the text is damaged or mixes encodings: this is not {encoding.upper()}"
            raise InputError(cause, file=file, line=line) from None
        encoding = _code_page(data)
        text = data.decode(encoding, errors="replace")
        warnings.append(
            f"{file or 'The text'} is not UTF-8 and was read as {encoding.title()}. "
            "If names look wrong, save it as UTF-8."
        )
    # DOS tools end a file with Ctrl-Z, and files that were joined have a mark inside.
    text = _plain_ends(text).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError("this is binary data, not text", file=file, line=line)
    return Decoded(text, encoding, tuple(warnings))


def unicode_encoding(head: bytes) -> str | None:
    """The encoding that a file's start gives away: by its mark, or by UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:_SAMPLE]
    if b"\0" not in sample:
        return None
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) * 8 > len(sample) and min(even, odd) * 10 < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def glimpse(head: bytes) -> str:
    """A file's start as text, good enough to tell its format. It never fails."""
    text = head.decode(unicode_encoding(head) or "utf-8", errors="replace")
    return _plain_ends(text).replace("\ufeff", "")


def _plain_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _mostly_utf8(data: bytes) -> bool:
    """Text in a code page seldom forms a valid UTF-8 sequence by chance."""
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - broken > broken


def _code_page(data: bytes) -> str:
    """Cyrillic words are all high bytes, while Western accents stand among ASCII letters."""
    cyrillic = western = 0
    for count, match in enumerate(_HIGH_WORD.finditer(data)):
        high = sum(byte >= 0xC0 for byte in match[0][:64])
        if high > 2 or high == len(match[0]) == 2:
            cyrillic += high
        else:
            western += 1
        if count == _SAMPLE:
            break
    return "windows-1251" if cyrillic > western else "windows-1252"
