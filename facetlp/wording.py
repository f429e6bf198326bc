"""Pieces that the readers' error messages share."""

import difflib
import itertools
from collections.abc import Iterable, Sequence

from facetlp.errors import LimitError
from facetlp.settings import PREFIX, Limits

_LONGEST_QUOTE = 60
_MOST_CANDIDATES = 20_000

_UNITS = {
    "max_upload_bytes": "bytes an upload",
    "max_unpacked_bytes": "bytes unpacked from an upload",
    "max_problem_bytes": "bytes a problem",
    "max_jobs": "jobs a batch",
    "max_files": "files a form",
    "max_nonzeros": "nonzeros, rows or variables a problem",
}


def quoted(text: str) -> str:
    """Quote a user's text, shortened and with control characters spelt out."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…")


def nearest(word: str, known: Iterable[str]) -> str | None:
    """Find the known word that is most like this one, whatever the letter case."""
    folded = {name.casefold(): name for name in itertools.islice(known, _MOST_CANDIDATES)}
    close = difflib.get_close_matches(word[:200].casefold(), folded, n=1)
    return folded[close[0]] if close else None


def near_miss(word: str, known: Iterable[str]) -> str:
    """Return `; did you mean 'x'?`, or nothing if no known word is close."""
    close = nearest(word, known)
    return "" if close is None else f"; did you mean {quoted(close)}?"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(map(quoted, names[:3])) + more


def not_linear(what: str) -> str:
    return f"{what}: facetlp solves continuous linear programs only, and never relaxes a model"


def over_limit(limits: Limits, setting: str, file: str | None = None) -> LimitError:
    most = getattr(limits, setting)
    cause = f"past the limit of {most:,} {_UNITS[setting]} (set by {PREFIX}{setting.upper()})"
    return LimitError(cause, setting=setting, file=file or None)
