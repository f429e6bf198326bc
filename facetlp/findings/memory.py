"""What has been worked out about one batch, so that the next question costs less."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from facetlp.findings.choices import Choices
from facetlp.findings.columns import ColumnName, JobColumn, load_columns
from facetlp.findings.source import Source, has_plan, read_ahead
from facetlp.findings.tally import Tally, UnlikeModels
from facetlp.schema.records import names_of

_REMEMBERED = 8

_T = TypeVar("_T")


class Memory:
    """Threads take turns by holding `lock`, so that the work is done only once.

    A finished part never changes, so a later look at a running batch tallies only the new ones.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._kept: dict[Hashable, Any] = {}
        self._parts = 0
        self._tallied: set[range] = set()
        self._tally: Tally | None = None
        self._choices: Choices | None = None
        self.unlike = False

    def catch_up(self, source: Source) -> None:
        if len(source.parts) != self._parts:
            self._parts, self._kept, self._choices = len(source.parts), {}, None
        if not self._tallied <= set(source.parts):  # a request that began earlier has come later
            self._tally, self._tallied = None, set()

    def recall(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """Give what was made for this key, or make it and forget what was longest unused."""
        value = self._kept.pop(key) if key in self._kept else make()
        self._kept[key] = value
        if len(self._kept) > _REMEMBERED:
            del self._kept[next(iter(self._kept))]
        return value

    def keep(self, key: Hashable, value: _T) -> _T:
        return self.recall(key, lambda: value)

    def columns(self, source: Source, *wanted: ColumnName) -> list[JobColumn]:
        found = {one: self._kept[one] for one in wanted if one in self._kept}
        found |= load_columns(source, set(wanted) - found.keys())
        return [self.keep(one, found[one]) for one in wanted]

    @property
    def has_plans(self) -> bool:
        return bool(self._tallied) or self.unlike

    def choices(self, source: Source) -> Choices | None:
        """Give None if no plans are kept, or if the jobs do not share their names."""
        if self._choices or self.unlike or source.first_plan is None:
            return self._choices
        tally = self._tally or Tally(source.total, *names_of(*source.first_plan))
        tallied, self._tally, self._tallied = self._tallied, None, set()  # in case a load fails
        fresh = (
            at
            for at, part in enumerate(source.parts)
            if part not in tallied and has_plan(source.summaries[at].status).any()
        )
        try:
            for run in read_ahead(source.load, fresh):
                tally.add(run)
        except UnlikeModels:
            self.unlike = True
            return None
        self._tally, self._tallied, self._choices = tally, set(source.parts), Choices(tally)
        return self._choices
