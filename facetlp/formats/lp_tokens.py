"""The words of an LP file, a line at a time, with a cursor for the parser."""

import re
from collections.abc import Iterator

from facetlp.errors import InputError

END_OF_FILE = ""
RELATIONS = {
    **dict.fromkeys(("<", "<=", "=<", "≤", "⩽", "≦"), "<="),
    **dict.fromkeys((">", ">=", "=>", "≥", "⩾", "≧"), ">="),
    **dict.fromkeys(("=", "=="), "="),
}
SIGNS = {"+": 1.0, "-": -1.0}

_PLAINER = str.maketrans("−–—‐‑×·⋅∗\u200b", "-----**** ")
_NOT_IN_NAMES = r"\s+\-*^<>=:;,\[\]≤≥⩽⩾≦≧≠²³∞"
_PLAIN = rf"[^{_NOT_IN_NAMES}]"
_NUMBER = r"(?:[0-9]+(?:[.,][0-9]+)*\.?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# A name may hold a subscript in square brackets, and commas or semicolons between its parts.
_NAME = rf"[^{_NOT_IN_NAMES}0-9/](?:{_PLAIN}++|\[[^\s\[\]]{{0,200}}+\]|[,;](?={_PLAIN}))*+"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|<=|>=|=<|=>|==|<?->|\S")
_NAME_START = re.compile(rf"[^{_NOT_IN_NAMES}0-9/]")
_NUMBER_START = re.compile(r"\.?[0-9]")


def is_number(word: str) -> bool:
    return _NUMBER_START.match(word) is not None


def is_name(word: str) -> bool:
    return _NAME_START.match(word) is not None and not is_number(word)


class Tokens:
    """`word` is the current token, on line `line`. Looking ahead never leaves that line."""

    def __init__(self, text: str) -> None:
        self._lines = _tokenised(text if text.isascii() else text.translate(_PLAINER))
        self._words: list[str] = []
        self._at = -1
        self.word = END_OF_FILE
        self.line = self.last_line = 1
        self.take()

    @property
    def starts_line(self) -> bool:
        return self._at == 0

    def ahead(self, count: int = 1) -> str:
        """A later token of this line, or "" past its end."""
        at = self._at + count
        return self._words[at] if at < len(self._words) else ""

    def take(self) -> str:
        taken, self.last_line = self.word, self.line
        self._at += 1
        if self._at >= len(self._words):
            self.line, self._words = next(self._lines, (self.line, [END_OF_FILE]))
            self._at = 0
        self.word = self._words[self._at]
        return taken

    def skip(self, count: int) -> None:
        for _ in range(count):
            self.take()

    def skip_line(self) -> None:
        self.skip(len(self._words) - self._at)

    def rest_of_line(self) -> list[str]:
        return self._words[self._at :]

    def error(self, cause: str) -> InputError:
        return InputError(cause, line=self.line)


def _tokenised(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(re.finditer(r"^[^\n\\]*", text, re.MULTILINE), 1):
        if words := _TOKEN.findall(line[0]):
            yield number, words
