"""Which of a long list one page shows, since a model may have millions of variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from flask import request

_T = TypeVar("_T")


@dataclass(frozen=True)
class Listing(Generic[_T]):
    """One page of a list. `name` is the query parameter that holds its offset."""

    name: str
    shown: Sequence[_T]
    offset: int
    limit: int
    total: int


def listing(name: str, items: Sequence[_T], limit: int = 50) -> Listing[_T]:
    """Take the page that the request asks for. An offset past the end gives the last one."""
    offset = max(0, min(request.args.get(name, 0, int), len(items) - 1)) // limit * limit
    return Listing(name, items[offset : offset + limit], offset, limit, len(items))


def matching(names: Sequence[str]) -> Sequence[int]:
    """Find the positions of the names that contain the request's search text."""
    wanted = request.args.get("q", "").strip().casefold()
    if not wanted:
        return range(len(names))
    return [at for at, name in enumerate(names) if wanted in name.casefold()]
