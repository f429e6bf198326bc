"""A batch's jobs as a table to page, sort, filter and search. It reads only the small columns."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from facetlp.dispatch.maintenance import labels_of
from facetlp.findings.ordering import natural_order
from facetlp.schema.records import STATUS_NAMES, cells_of, known
from facetlp.schema.stored import Summary, job_id
from facetlp.schema.wire import JobRow
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Flags, Ints
from facetlp.store import packs, results
from facetlp.store.batches import StoredBatch
from facetlp.store.packs import PackRow
from facetlp.sweeps.study.inputs import Scenarios
from facetlp.web.context import service
from facetlp.web.lookup import hold_memory_for_input, state_of, sweep_of
from facetlp.web.params import JobFilter
from facetlp.web.runs import unsolved_status

_EXAMPLES = 5
_OLD_PACKS_READ = 50  # in format version 1, only a pack's whole results hold its warnings


@dataclass
class Cause:
    """Invalid or failed jobs that share a cause, with the index and the place of the first few."""

    count: int = 0
    examples: list[tuple[int, str]] = field(default_factory=list)


class JobTable:
    """All the jobs of a batch. `status` and `objective` have one entry for each, in order."""

    def __init__(self, stored: StoredBatch) -> None:
        self._stored = stored
        self._database = service().database
        self.packs = packs.of_batch(self._database, stored.batch.id)
        self.done = [pack for pack in self.packs if pack.state == "done"]
        self.status = np.zeros(stored.batch.total, np.int8)
        self.objective = np.full(stored.batch.total, np.nan)
        self.causes: dict[str, Cause] = defaultdict(Cause)
        self._warned: list[tuple[PackRow, dict[str, tuple[int, int]] | None]] = []
        for pack in self.packs:
            self.status[_jobs(pack)] = unsolved_status(pack)
        for pack, summary in zip(
            self.done, results.summaries(self._database, self.done), strict=True
        ):
            self.status[_jobs(pack)] = summary.status
            self.objective[_jobs(pack)] = summary.objective
            self._warned.append((pack, summary.warnings))
            for job, (place, text) in summary.faults.items():
                cause = self.causes[text]
                cause.count += 1
                if cause.count <= _EXAMPLES:
                    cause.examples.append((pack.first + job, place))

    def warnings(self) -> dict[str, Cause]:
        """Group the jobs' warnings, each with the index of its first job."""
        found: dict[str, Cause] = defaultdict(Cause)
        for number, (pack, warnings) in enumerate(self._warned):
            if warnings is None and number < _OLD_PACKS_READ:
                warnings = Summary.of(results.load(self._database, pack)).warnings
            for text, (count, job) in (warnings or {}).items():
                found[text].count += count
                found[text].examples = found[text].examples or [(pack.first + job, "")]
        return found

    def page(self, wanted: JobFilter) -> tuple[list[JobRow], int]:
        """Return one page of the jobs that match, and how many match in all."""
        matches = np.ones(len(self.status), np.bool_)
        if wanted.status:
            matches &= self.status == Status[wanted.status.upper()]
        if wanted.q:
            matches &= self._containing(wanted.q.casefold())
        order = self._sorted(np.flatnonzero(matches), wanted.sort)
        return self.rows(order[wanted.offset :][: wanted.limit].tolist()), len(order)

    def rows(self, indexes: list[int]) -> list[JobRow]:
        holding = np.searchsorted([pack.first for pack in self.packs], indexes, side="right") - 1
        holders = [self.packs[at] for at in holding.tolist()]
        wanted = defaultdict(list)
        for index, pack in zip(indexes, holders, strict=True):
            wanted[pack].append(index)
        names = {
            index: its_names[index - pack.first]
            for pack, its_names in self._names_of(list(wanted))
            for index in wanted[pack]
        }
        rows = [self._row(i, pack, names[i]) for i, pack in zip(indexes, holders, strict=True)]
        if self._stored.batch.sweep and self.packs[-1].input_first == 0 and rows:
            self._add_columns(rows, wanted)
        return rows

    def _add_columns(self, rows: list[JobRow], wanted: dict[PackRow, list[int]]) -> None:
        """Give a study's rows their inputs and outputs."""
        sweep = sweep_of(self._stored, with_targets=True)
        if sweep is None or sweep.study is None:
            return
        done = [pack for pack in wanted if pack.state == "done"]
        outputs = {
            index: cells_of(summary.outputs, index - pack.first)
            for pack, summary in zip(done, results.summaries(self._database, done), strict=True)
            for index in wanted[pack]
        }
        inputs = Scenarios(sweep, np.array([row.index for row in rows])).inputs
        for job, row in enumerate(rows):
            row.inputs = cells_of(inputs, job)
            row.outputs = outputs.get(row.index) or dict.fromkeys(sweep.study.titles)

    def _row(self, index: int, pack: PackRow, name: str) -> JobRow:
        status = int(self.status[index])
        return JobRow(
            id=job_id(pack.batch_id, index),
            name=name,
            index=index,
            state=state_of(self._stored, pack, status),
            status=STATUS_NAMES[status],
            objective=known(self.objective[index]),
        )

    def _names_of(self, some: list[PackRow]) -> Iterator[tuple[PackRow, list[str]]]:
        done = [pack for pack in some if pack.state == "done"]
        yield from zip(done, results.names(self._database, done), strict=True)
        for pack in some:
            if pack.state != "done":
                hold_memory_for_input(pack.batch_id, pack.input_first)
                yield pack, labels_of(self._database, pack).names

    def _containing(self, text: str) -> Flags:
        # Only packs with results: the names of the others would have to be parsed from the upload.
        found = np.zeros(len(self.status), np.bool_)
        for pack, names in self._names_of(self.done):
            if text in "\n".join(names).casefold():
                found[_jobs(pack)] = [text in name.casefold() for name in names]
        return found

    def _sorted(self, indexes: Ints, sort: str) -> Ints:
        """Sort jobs. Those without the value come last, and ties stay in the order submitted."""
        column, sign = sort.lstrip("-"), -1 if sort.startswith("-") else 1
        if column == "index":
            return indexes[::sign]
        values = {"objective": self.objective, "status": self.status}.get(column)
        key = self._name_ranks() if values is None else values
        return indexes[np.argsort(sign * key[indexes], kind="stable")]

    def _name_ranks(self) -> np.ndarray:
        ranks = np.full(len(self.status), np.nan)
        if self.done:
            known = np.concatenate([np.arange(p.first, p.first + p.size) for p in self.done])
            names = chain.from_iterable(results.names(self._database, self.done))
            ranks[known[natural_order(names)]] = np.arange(len(known))
        return ranks


def _jobs(pack: PackRow) -> slice:
    return slice(pack.first, pack.first + pack.size)
