"""Every request for which a model has to be read.

The web process runs each with `small_only`. If that raises NeedsWorker, a worker runs it without.
"""

from dataclasses import replace
from itertools import chain, islice
from typing import Any, ClassVar, TypeAlias

import numpy as np
from msgspec import Struct

from facetlp.chunks.checking import CPU_SECONDS, with_check
from facetlp.chunks.files import (
    Chunked,
    Files,
    LoneJob,
    NeedsWorker,
    read_with_cells,
    reading_limits,
    to_chunks,
)
from facetlp.chunks.loading import activities_of, load_pack, load_problem
from facetlp.chunks.outline import Outline, goal_of, outline_of
from facetlp.chunks.workbook import AnswerFile, answer_file, workbook_of
from facetlp.dispatch.copying import Copier
from facetlp.dispatch.intake import Backend, store_batch
from facetlp.errors import InputError
from facetlp.formats.models.json.writer import write_json
from facetlp.formats.upload import Upload
from facetlp.schema.stored import Chunk, Results
from facetlp.schema.sweep import Sweep
from facetlp.solver.answers import Status
from facetlp.solver.problem import Problem
from facetlp.solver.searchlog import SearchLog
from facetlp.store import batches, packs, results, sizes
from facetlp.store.batches import BatchRequest
from facetlp.store.overflow import BatchDeleted
from facetlp.store.packs import PackRow
from facetlp.sweeps.choices import ColumnChoices, choose_columns
from facetlp.sweeps.plan import find_sources
from facetlp.sweeps.preview import FIRST_ROWS, Preview, describe_sweep
from facetlp.sweeps.study.picker import TargetChoices, choices_of
from facetlp.sweeps.study.preview import describe_study
from facetlp.sweeps.template import scenario_template

# An ordinary chunk has at most about 4 MB, so more than this means that it holds a large model.
_SMALL_INPUT_BYTES = 12 * 2**20
_SMALL_WORKBOOK_BYTES = 2**22  # unpacked; its formulas are read again for a scenario


class Submit(Struct, tag=True):
    """Make a batch under this id. The reply is the id, or that of the batch which it repeats."""

    reply: ClassVar[type] = str
    batch_id: str
    order: BatchRequest

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        # The worker that tried first may have died just after its commit.
        if not small_only and batches.find(backend.database, self.batch_id):
            return self.batch_id
        chunked = self.chunked(backend, files, small_only)
        copier = self.copier(backend, chunked)
        if (
            (sweep := chunked.sweep)
            and sweep.decision
            and not (copier and copier.keeps(sweep.decision))
        ):
            chunked, copier = replace(chunked, sweep=replace(sweep, decision=None)), None
        return store_batch(backend, self.batch_id, self.order, chunked, copier)

    def copier(self, backend: Backend, chunked: Chunked) -> Copier | None:
        return None

    def chunked(self, backend: Backend, files: Files, small_only: bool) -> Chunked:
        files = files.on_sheet(self.order.options.sheet)
        return to_chunks(files, backend.settings.limits, small_only)


class SubmitJob(Submit):
    """Make a lone job of the one model."""

    fallback_name: str

    def chunked(self, backend: Backend, files: Files, small_only: bool) -> Chunked:
        model = files.on_sheet(self.order.options.sheet).model
        job = LoneJob(model, self.order.name, self.fallback_name)
        return to_chunks(job, backend.settings.limits, small_only)


class RerunBatch(Submit):
    """Make a batch from the input that an old one stored."""

    old_id: str
    old_name: str
    is_sweep: bool
    statuses: tuple[Status, ...] = ()  # of the only jobs to solve

    def copier(self, backend: Backend, chunked: Chunked) -> Copier | None:
        study = chunked.sweep.study if chunked.sweep else None
        if not self.statuses:
            return None
        return Copier(backend.database, self.old_id, self.statuses, study)

    def chunked(self, backend: Backend, files: Files, small_only: bool) -> Chunked:
        database = backend.database
        if small_only and sizes.of_input(database, self.old_id) > _SMALL_INPUT_BYTES:
            raise NeedsWorker
        sweep = results.load_sweep(database, self.old_id, Sweep) if self.is_sweep else None
        firsts = sorted({pack.input_first for pack in packs.of_batch(database, self.old_id)})
        chunks = (results.load_chunk(database, self.old_id, first) for first in firsts)
        return Chunked(self.old_name, chunks, sweep)


class RerunUnder(RerunBatch):
    """Make a batch of an old one's model under new files."""

    def chunked(self, backend: Backend, files: Files, small_only: bool) -> Chunked:
        from facetlp.chunks.replacing import job_under, sweep_under  # brings the formula engine

        old, limits = super().chunked(backend, files, small_only), backend.settings.limits
        if old.sweep:
            return sweep_under(old.sweep, old.chunks, files, limits, small_only)
        for chunk in old.chunks:
            return job_under(chunk, files, limits, small_only)
        raise BatchDeleted


class RerunJob(Submit):
    """Make a lone job of one job of a batch."""

    pack: PackRow
    position: int

    def chunked(self, backend: Backend, files: Files, small_only: bool) -> Chunked:
        chunk, sweep = _stored_input(backend, self.pack, small_only)
        at, limits = self.pack.span[0] + self.position, backend.settings.limits
        # A Solver workbook stays one, so that it can be given back.
        if sweep or (model := workbook_of(chunk, None, at, limits)) is None:
            problem = _stored_problem(backend, self.pack, self.position, small_only)
            model = Upload.of_bytes("model.json", write_json(replace(problem, name=None)))
        return to_chunks(LoneJob(model, self.order.name), limits, small_only)


class MakePreview(Struct, tag=True):
    """Say how a scenario table or a study would be understood."""

    reply: ClassVar[type] = Preview
    seconds: float = CPU_SECONDS  # for checking the scenarios

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        limits = backend.settings.limits
        files = files.sorted(limits, small_only, is_sweep=True)
        with reading_limits(limits, small_only) as allowed:
            sweep, chunks = files.plan(allowed)
        head = list(islice(chunks, FIRST_ROWS))
        preview = describe_study(sweep) if sweep.study else describe_sweep(sweep, iter(head))
        return with_check(preview, sweep, chain(head, chunks), limits, self.seconds)


class ChooseColumns(Struct, tag=True):
    """List a table's unrecognised columns, and make a mapping of what each was said to set."""

    reply: ClassVar[type] = ColumnChoices
    answers: dict[str, tuple[str, str]]

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        files = files.sorted(backend.settings.limits, small_only, is_sweep=True)
        if files.study:  # its formulas say what the columns do
            return ColumnChoices()
        with reading_limits(backend.settings.limits, small_only) as allowed:
            sources = find_sources(files.model, files.scenarios, files.mapping, allowed)
        return choose_columns(sources, self.answers)


class ListTargets(Struct, tag=True):
    """List what a study could change in the one model."""

    reply: ClassVar[type] = TargetChoices

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        model = files.sorted(backend.settings.limits, small_only, is_sweep=True).model
        return choices_of(*read_with_cells(model, backend.settings.limits, small_only))


class MakeTemplate(Struct, tag=True):
    """Write a scenario table with the one model's names."""

    reply: ClassVar[type] = bytes
    format: str

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        model = files.sorted(backend.settings.limits, small_only, is_sweep=True).model
        problem, cells = read_with_cells(model, backend.settings.limits, small_only)
        return scenario_template(problem, self.format, cells)


class MakeOutline(Struct, tag=True):
    """Outline the model of a job that has results."""

    reply: ClassVar[type] = Outline
    pack: PackRow
    position: int

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        chunk, sweep = _stored_input(backend, self.pack, small_only)
        at = self.pack.span[0] + self.position
        run, job = results.load(backend.database, self.pack), self.position
        with reading_limits(backend.settings.limits, small_only) as allowed:
            problem = load_problem(chunk, sweep, at, allowed, run)
            has_workbook = workbook_of(chunk, sweep, at, allowed) is not None
        if not run.has_plans:
            run, job = SolveAgain(self.pack, job).run(backend, files, small_only).run, 0
        is_infeasible = run.answers.status[job] == Status.INFEASIBLE
        outline = outline_of(problem, run.answers.x[run.answers.cols(job)], is_infeasible)
        return replace(outline, has_workbook=has_workbook, goal=goal_of(sweep, at))


class SolvedAgain(Struct):
    run: Results
    log: SearchLog | None


class SolveAgain(Struct, tag=True):
    """Find the full answer of one job of a study that kept only its outputs."""

    reply: ClassVar[type] = SolvedAgain
    pack: PackRow
    position: int

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        if small_only:
            raise NeedsWorker
        from facetlp.chunks.solving import solve_again  # brings numba

        if (stored := batches.find(backend.database, self.pack.batch_id)) is None:
            raise BatchDeleted
        sweep = results.load_sweep(backend.database, self.pack.batch_id, Sweep)
        run = results.load_if_chained(backend.database, self.pack)
        index = self.pack.first + self.position
        return SolvedAgain(*solve_again(sweep, index, stored.options, kept=run))


class FindActivities(Struct, tag=True):
    """Work out the rows' totals for a pack that has results."""

    reply: ClassVar[type] = np.ndarray
    pack: PackRow

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        chunk, sweep = _stored_input(backend, self.pack, small_only)
        with reading_limits(backend.settings.limits, small_only) as allowed:
            run = results.load(backend.database, self.pack)
            given = run.carried.numbers[:-1] if run.carried else None
            pack, labels = load_pack(chunk, sweep, *self.pack.span, allowed, not small_only, given)
            for job in labels.errors.keys() - run.labels.errors.keys():
                if run.answers.status[job] != Status.CANCELLED:
                    raise InputError(labels.errors[job][1], file=labels.errors[job][0])
        return activities_of(pack, run)


class MakeWorkbook(Struct, tag=True):
    """Put a plan into its job's Solver workbook. The reply is None if the job has none."""

    reply: ClassVar[Any] = AnswerFile | None
    pack: PackRow
    position: int
    plan: list[float]

    def run(self, backend: Backend, files: Files, small_only: bool) -> Any:
        chunk, sweep = _stored_input(backend, self.pack, small_only)
        with reading_limits(backend.settings.limits, small_only) as allowed:
            run = results.load_if_chained(backend.database, self.pack)
            return answer_file(
                chunk, sweep, self.pack.span[0] + self.position, self.plan, allowed, run
            )


Reading: TypeAlias = (
    Submit
    | SubmitJob
    | RerunBatch
    | RerunUnder
    | RerunJob
    | MakePreview
    | ChooseColumns
    | ListTargets
    | MakeTemplate
    | MakeOutline
    | SolveAgain
    | FindActivities
    | MakeWorkbook
)


def _stored_input(backend: Backend, pack: PackRow, small_only: bool) -> tuple[Chunk, Sweep | None]:
    database, batch_id = backend.database, pack.batch_id
    if small_only and sizes.of_input(database, batch_id, pack.input_first) > _SMALL_INPUT_BYTES:
        raise NeedsWorker
    chunk = results.load_chunk(database, batch_id, pack.input_first)
    sweep = results.load_sweep(database, batch_id, Sweep) if chunk.kind == "scenarios" else None
    if small_only and sweep and sweep.workbook and sweep.workbook.xml_size > _SMALL_WORKBOOK_BYTES:
        raise NeedsWorker
    return chunk, sweep


def _stored_problem(backend: Backend, pack: PackRow, position: int, small_only: bool) -> Problem:
    chunk, sweep = _stored_input(backend, pack, small_only)
    run = results.load_if_chained(backend.database, pack)
    with reading_limits(backend.settings.limits, small_only) as allowed:
        return load_problem(chunk, sweep, pack.span[0] + position, allowed, run)
