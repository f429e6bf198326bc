"""Storing a batch in which only some of an old one's jobs are solved again."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from facetlp.schema.decision import Decision
from facetlp.schema.gathering import Copied, take, take_log
from facetlp.schema.stored import Carried, Chunk
from facetlp.schema.study import Study
from facetlp.solver.answers import Status
from facetlp.solver.arrays import Codes, Flags
from facetlp.store import batches, packs, results
from facetlp.store.batches import BatchRequest
from facetlp.store.database import Database
from facetlp.store.messages import Message
from facetlp.store.overflow import BatchDeleted
from facetlp.store.packs import PackRow


def jobs_to_solve(codes: Codes, statuses: Sequence[Status], chain: int) -> Flags:
    """Mark the jobs with these statuses, and all that follow one of them in its chain.

    A link that never got its carried numbers takes its chain back to the last one that did.
    """
    codes = codes.reshape(-1, chain)
    chosen, links = np.isin(codes, statuses), np.arange(chain)
    was_reached = ~np.isin(codes, (Status.CANCELLED, Status.INVALID))
    resumes_at = np.maximum.accumulate(links * was_reached, axis=1)
    return (links >= np.where(chosen, resumes_at, chain).min(axis=1)[:, None]).ravel()


class Copier:
    """It adds each chunk with the old batch's packs: copied, waiting, or waiting in part."""

    def __init__(
        self, database: Database, old_id: str, statuses: Sequence[Status], study: Study | None
    ) -> None:
        old = packs.of_batch(database, old_id)
        if not old:
            raise BatchDeleted
        self._packs: dict[int, list[PackRow]] = defaultdict(list)
        for pack in old:
            self._packs[pack.input_first].append(pack)
        codes = np.full(old[-1].first + old[-1].size, Status.CANCELLED, np.int8)
        done = [pack for pack in old if pack.state == "done"]
        for pack, summary in zip(done, results.summaries(database, done), strict=True):
            codes[pack.first : pack.first + pack.size] = summary.status
        self._again = jobs_to_solve(codes, statuses, old[0].chain)
        self._is_staged = bool(study and study.stages)

    def keeps(self, decision: Decision) -> bool:
        """An old decision stays with the results that were solved under it, or is made anew."""
        return not (self._again.all() if decision.plan else self._again.any())

    def add_chunk(
        self, database: Database, batch_id: str, order: BatchRequest, first: int, chunk: Chunk
    ) -> list[Message]:
        chunk = replace(chunk, has_copies=True)
        messages = batches.add_chunk(database, batch_id, order, first, chunk, with_packs=False)
        for old in self._packs[first]:
            for start, stop, copied in self._pieces(database, old):
                pack = replace(old, batch_id=batch_id, first=start, size=stop - start)
                pack = replace(pack, express=order.express)
                is_solved = bool(self._again[start:stop].any())
                messages += batches.add_pack_again(database, pack, is_solved, copied)
        return messages

    def _pieces(self, database: Database, old: PackRow) -> Iterator[tuple[int, int, Copied | None]]:
        """Yield where each new pack starts and stops, and the old results that it keeps."""
        again: Flags = self._again[old.first : old.first + old.size]
        # A worker can leave out single jobs, unless they need each other's answers.
        cuts = (np.flatnonzero(np.diff(again)) + 1).tolist() if self._is_staged else []
        is_needed = old.state == "done" and not again.all()
        run = results.load(database, old) if is_needed else None
        log = results.load_log(database, old) if is_needed else None
        for start, stop in pairwise([0, *cuts, old.size]):
            copied = None
            if run and not again[start:stop].all():
                copied = Copied(run, log, ~again[start:stop])
            if copied and cuts:
                jobs = np.arange(start, stop)
                copied.run = replace(take(copied.run, jobs), first=old.first + start)
                copied.log = take_log(log, jobs)
                if carried := copied.run.carried:
                    numbers = carried.numbers[start : stop + 1]
                    is_last = stop == old.size
                    copied.run.carried = (
                        replace(carried, numbers=numbers) if is_last else Carried(numbers)
                    )
            yield old.first + start, old.first + stop, copied
