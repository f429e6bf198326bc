"""Each kind of step loads, computes and commits, and returns the messages that follow from it."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import msgspec

from facetlp.chunks.loading import concluded
from facetlp.chunks.solving import options_of, without_plan
from facetlp.dispatch.delegation import perform
from facetlp.dispatch.intake import Backend
from facetlp.errors import FacetLPError
from facetlp.schema.records import labelled
from facetlp.schema.stored import Results, job_id
from facetlp.solver import steps as solver
from facetlp.solver.analysis.conflict import NoConflict
from facetlp.solver.analysis.repair import NoRepair
from facetlp.solver.local import run_rounds
from facetlp.solver.options import StopCheck
from facetlp.solver.progress import Found, Progress, Start
from facetlp.solver.searchlog import SearchLog
from facetlp.store import analyses, blobs, leases
from facetlp.store.backlog import PACKS_PER_WORKER
from facetlp.store.leases import Lease, LeaseLost
from facetlp.store.messages import Message
from facetlp.sweeps.study.stretches import StretchSolver
from facetlp.worker.analyses import Analyser
from facetlp.worker.copies import put_back
from facetlp.worker.decisions import DecisionSteps
from facetlp.worker.loader import Loader, Parsed
from facetlp.worker.process import WorkerProcess
from facetlp.worker.timing import STEP_SECONDS, StepTimer, TooSlow

_PROGRESS = "progress"
_SMALL_BYTES = 2**16

log = logging.getLogger(__name__)


class Steps:
    def __init__(self, process: WorkerProcess) -> None:
        self.process = process
        self._load = Loader(process)
        self._decide = DecisionSteps(process, self._load)
        self._timer = StepTimer()
        self._commit = process.with_retries

    def run(self, lease: Lease) -> list[Message]:
        try:
            if (sweep := self._load.sweep(lease)) and sweep.is_undecided:
                return self._decide.run(lease, sweep)
            if sweep and sweep.decision:
                self._decide.forget(lease.pack.batch_id)
                lease = replace(lease, options=options_of(sweep, lease.options))
            return getattr(self, lease.kind, self.analyse)(lease)
        except TooSlow:
            return self._commit(leases.divide, lease, self._timer.pieces(lease))
        except blobs.BlobError:
            if lease.kind not in ("search", "evaluate", "reduce"):
                raise
            return self._commit(leases.divide, lease, 1)  # another release saved it; start again

    def prepare(self, lease: Lease) -> list[Message]:
        """Parse the pack, find each job's corner M* and rank the hyperplanes that it violates.

        If a batch's pack then needs one search, this task is that search's too. Handing it over
        would set no other worker beside it, and might have the pack loaded and parsed again.
        """
        if stretches := self._load.stretch_solver(lease):
            return self._stretch(lease, stretches)
        if self._timer.pieces(lease) > 1:
            raise TooSlow
        parsed, worth_saving = self._load.parse(lease)
        sweep, first = self._load.sweep(lease), lease.pack.first
        if run := without_plan(sweep, first, parsed.pack, parsed.labels):
            return self._store(lease, run, None)
        options, start = lease.options, self._load.start(lease)
        with self._timer.timing(lease, self.process.should_stop) as stop:
            progress = solver.prepare(parsed.pack, options, stop, start)
            if progress.width == 1 and not options.lone and options.hyperplanes != "all":
                progress = self._search_alone(lease, parsed, progress, stop, start)
        return self._advance(lease, parsed, progress, save_parsed=worth_saving)

    def search(self, lease: Lease) -> list[Message]:
        """Search one ranked hyperplane of every unsettled job in the pack."""
        progress = _progress(lease, self._commit(leases.saved, lease, _PROGRESS))
        parsed, start = self._load.parsed(lease), self._load.start(lease)
        if progress.width == 1:
            with self._timer.timing(lease, self.process.should_stop) as stop:
                progress = self._search_alone(lease, parsed, progress, stop, start)
            return self._advance(lease, parsed, progress)
        pack, options, worker = parsed.pack, lease.options, self.process.name
        with self._timer.timing(lease, self.process.should_stop) as stop:
            found = solver.search(pack, progress, lease.slot, options, stop, worker, start)
        entries = {_found_name(lease.slot): blobs.dump_scratch(found)}
        return self._commit(leases.end_search, lease, found.settles, entries)

    def _search_alone(
        self, lease: Lease, parsed: Parsed, progress: Progress, stop: StopCheck, start: Start | None
    ) -> Progress:
        """Do a round of one search. There is nothing to wait for, so its reducer needs no task."""
        pack, options, worker = parsed.pack, lease.options, self.process.name
        started = time.monotonic()
        found = solver.search(pack, progress, 0, options, stop, worker, start)
        progress = solver.reduce(pack, progress, [found], options, stop, start)
        if options.lone or time.monotonic() - started >= STEP_SECONDS:
            return progress
        # The few jobs still without a proof take less to search than to hand over.
        return run_rounds(pack, progress, options, stop, worker, start)

    def reduce(self, lease: Lease) -> list[Message]:
        """Step 24: take the maximum over the round's searches, and check it."""
        parsed, start = self._load.parsed(lease), self._load.start(lease)
        saved = self._commit(leases.saved_in_round, lease)
        progress = _progress(lease, saved.get(_PROGRESS))
        entries = (saved.pop(_found_name(slot), None) for slot in range(progress.width))
        found = [blobs.load_scratch(entry, Found) if entry else None for entry in entries]
        with self._timer.timing(lease, self.process.should_stop) as stop:
            progress = solver.reduce(parsed.pack, progress, found, lease.options, stop, start)
        return self._advance(lease, parsed, progress)

    def evaluate(self, lease: Lease) -> list[Message]:
        raise LeaseLost  # its decision has been made final by a cancel

    def analyse(self, lease: Lease) -> list[Message]:
        try:
            report = getattr(Analyser(self.process, self._load, lease), lease.kind)()
            analysis = analyses.Analysis(report=msgspec.json.encode(report))
        except (FacetLPError, NoConflict, NoRepair) as error:
            analysis = analyses.Analysis(error=str(error))
        return self._commit(analyses.finish, lease, analysis)

    def read(self, lease: Lease) -> list[Message]:
        """Read a model that is too large for the web process, and do what it was wanted for."""
        backend = Backend(self.process.settings, self.process.database, self.process.sender)
        reply = perform(backend, lease.pack.batch_id)
        return self._commit(analyses.finish, lease, analyses.Analysis(report=reply))

    def _advance(
        self, lease: Lease, parsed: Parsed, progress: Progress, save_parsed: bool = False
    ) -> list[Message]:
        if progress.width == 0:
            return self._finish(lease, parsed, progress)
        entries = {_PROGRESS: blobs.dump_scratch(progress)}
        if save_parsed:
            entries[leases.PARSED] = blobs.dump_scratch(parsed)
        return self._commit(leases.start_round, lease, progress.width, entries)

    def _finish(self, lease: Lease, parsed: Parsed, progress: Progress) -> list[Message]:
        pack = lease.pack
        run = labelled(pack.first, parsed.labels, progress.answers)
        run = concluded(self._load.sweep(lease), parsed.pack, run)
        self._load.forget(lease)
        if parsed.copied:
            return self._store(lease, *put_back(run, progress.log, parsed.copied))
        return self._store(lease, run, progress.log)

    def _stretch(self, lease: Lease, stretches: StretchSolver) -> list[Message]:
        """Solve as many of a pack's jobs as fit in a step, and hand the rest back to the queue."""
        first, end = lease.pack.first, lease.pack.first + lease.pack.size
        run, searches = stretches.solve(first, end, self._load.handed(lease), STEP_SECONDS)
        cuts = stretches.cuts(first + len(run.labels.names), end, STEP_SECONDS)
        return self._store(lease, run, searches, cuts)

    def _store(
        self, lease: Lease, run: Results, searches: SearchLog | None, cuts: Sequence[int] = ()
    ) -> list[Message]:
        pack, jobs = lease.pack, len(run.labels.names)
        messages = self._commit(leases.finish, lease, run, searches, cuts)
        ids = {"batch": pack.batch_id, "job": job_id(pack.batch_id, pack.first), "jobs": jobs}
        log.info("pack finished", extra={**ids, "worker": self.process.name})
        return messages


def _progress(lease: Lease, saved: bytes | None) -> Progress:
    if saved is None:  # the pack has ended, or another release left its corners to be found again
        raise blobs.BlobError("the round's state is missing")
    progress = (_decode_again if len(saved) <= _SMALL_BYTES else _decode)(saved)
    if lease.slot >= progress.width:  # a skipped search may find its pack a round further on
        raise LeaseLost
    return progress


def _decode(saved: bytes) -> Progress:
    return blobs.load_scratch(saved, Progress)


# A worker does several searches of a lone job's round, and no step changes what it is given.
_decode_again = lru_cache(maxsize=PACKS_PER_WORKER)(_decode)


def _found_name(slot: int) -> str:
    return f"found-{slot}"
