"""The one reader of stored input. Only `load_pack` and `warm_up` always load numba."""

import dataclasses
import functools
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from facetlp.chunks.entries import FileEntry, entries_of
from facetlp.chunks.name_limit import limit_names
from facetlp.errors import InputError
from facetlp.formats.models.json.line import line_names, name_in, read_line
from facetlp.formats.models.json.streams import Lines
from facetlp.formats.models.labelling import Labeller
from facetlp.formats.models.reader import read_model, unpacked
from facetlp.formats.models.stacks.arrays import Stack
from facetlp.formats.models.stacks.binary import stack_of
from facetlp.formats.sniffing import extension, format_named
from facetlp.formats.upload import Upload
from facetlp.schema.stored import Chunk, Column, Labels, Results
from facetlp.settings import Limits
from facetlp.solver.arrays import Floats
from facetlp.solver.pack import Pack, pack_problems
from facetlp.solver.problem import Problem, empty_problem

if TYPE_CHECKING:
    from facetlp.schema.sweep import Sweep
    from facetlp.sweeps.study.inputs import Scenarios

# A compressed lone job is unpacked this far, and no further, just to learn its name.
_NAME_LIMITS = Limits(max_problem_bytes=2**24, max_unpacked_bytes=2**24)


def load_pack(
    chunk: Chunk,
    sweep: "Sweep | None",
    start: int,
    stop: int,
    limits: Limits,
    compiled: bool = True,
    carried: Floats | None = None,
) -> tuple[Pack, Labels]:
    """Read the jobs from `start` to `stop`. A bad one has its fault in `labels.errors`.

    The links of a chain need the numbers that were `carried` to them, which their results hold.
    """
    pack, labels = _read_pack(chunk, sweep, start, stop, limits, compiled, carried)
    if chunk.limit_names:
        limit_names(labels, limits)
    return pack, labels


def _read_pack(
    chunk: Chunk,
    sweep: "Sweep | None",
    start: int,
    stop: int,
    limits: Limits,
    compiled: bool,
    carried: Floats | None,
) -> tuple[Pack, Labels]:
    if sweep is not None and sweep.study:
        from facetlp.sweeps.study.building import load_scenarios

        return load_scenarios(sweep, np.arange(start, stop), carried)
    if chunk.kind == "scenarios":
        return _scenarios().load_scenarios(chunk, sweep, start, stop, compiled)
    if chunk.kind == "arrays":
        return _load_stack(stack_of(chunk, start, stop), limits)
    if chunk.kind == "lines" and not compiled:
        lines, labeller = Lines(chunk, start, stop), Labeller([""] * (stop - start))
        jobs = range(stop - start)
        problems = [labeller.read(j, functools.partial(read_line, lines, j, limits)) for j in jobs]
        return pack_problems(problems), labeller.labels
    if chunk.kind == "lines":
        from facetlp.formats.models.json.packs import pack_lines  # brings numba

        return pack_lines(Lines(chunk, start, stop), limits)
    entries = entries_of(chunk, start, stop)
    labeller = Labeller([_entry_name(entry) for entry in entries])

    def read(job: int) -> Problem:
        return _read_entry(entries[job], limits, compiled)

    if compiled:
        from facetlp.formats.models.scanning import pack_files  # brings numba

        files = [(b"" if entry.sheet else entry.data, entry.place) for entry in entries]
        return pack_files(files, read, labeller, limits), labeller.labels
    problems = [labeller.read(job, functools.partial(read, job)) for job in range(len(entries))]
    return pack_problems(problems), labeller.labels


def load_labels(chunk: Chunk, sweep: "Sweep | None", start: int, stop: int) -> Labels:
    """Read only the jobs' names and notes."""
    if sweep is not None and sweep.study:
        return _study_scenarios(sweep, start, stop).labels()
    if chunk.kind == "scenarios":
        return _scenarios().scenario_labels(chunk, sweep, start, stop)
    if chunk.kind == "arrays":
        return Labels.of(stack_of(chunk, start, stop).job_names())
    if chunk.kind == "lines":
        return Labels.of(line_names(Lines(chunk, start, stop)))
    return Labels.of([_entry_name(entry) for entry in entries_of(chunk, start, stop)])


def load_inputs(chunk: Chunk, sweep: "Sweep", start: int, stop: int) -> dict[str, Column]:
    """Read the inputs of these scenarios or, for a study, make them again."""
    if sweep.study:
        return _study_scenarios(sweep, start, stop).inputs
    return _scenarios().scenario_inputs(chunk, sweep, start, stop)


def concluded(sweep: "Sweep | None", pack: Pack, run: Results) -> Results:
    """Give a solved pack's results as they are kept, which for a study is with its outputs."""
    if sweep is None or not sweep.study:
        return run
    from facetlp.sweeps.study.outputs import conclude

    return conclude(sweep, pack, run)


def activities_of(pack: Pack, run: Results) -> Floats:
    """Return each row's total at its job's point, laid out as the run's slacks."""
    answers = run.answers
    totals = np.full(len(answers.slacks), np.nan)
    for job in np.flatnonzero(np.diff(pack.col_at) == np.diff(answers.col_at)).tolist():
        problem, x = pack.problem(job), answers.x[answers.cols(job)]
        if len(x) and not np.isnan(x[0]):
            terms = problem.values * x[problem.indices]
            totals[answers.rows(job)] = np.bincount(problem.entry_rows(), terms, problem.shape[0])
    return totals


def load_problem(
    chunk: Chunk, sweep: "Sweep | None", job: int, limits: Limits, run: Results | None = None
) -> Problem:
    """Read one job, with its variables' and rows' names. Raise InputError if it is invalid.

    A link of a chain needs the finished `run` that holds it.
    """
    if chunk.kind == "scenarios":
        carried = carried_to(job, sweep, run)
        pack, labels = _read_pack(chunk, sweep, job, job + 1, limits, False, carried)
        for place, cause in labels.errors.values():
            raise InputError(cause, file=place)
        return dataclasses.replace(
            pack.problem(0),
            name=labels.names[0],
            variable_names=labels.layouts[0].variables,
            row_names=labels.layouts[0].rows,
            warnings=tuple(labels.warnings.get(0, ())),
        )
    if chunk.kind == "arrays":
        return stack_of(chunk, job, job + 1).problem(0, limits)
    if chunk.kind == "lines":
        return read_line(Lines(chunk, job, job + 1), 0, limits)
    return _read_entry(entries_of(chunk, job, job + 1)[0], limits)


def warm_up() -> None:
    """Compile or load what `load_pack` runs on."""
    from facetlp.formats.models.json.packs import scanned_list

    scanned_list("1")
    load_pack(Chunk("lines", 1, b'{"c":[1]}\n'), None, 0, 1, Limits())
    read_model(b"min\nc: x\nst\nend\n", "", compiled=True)


def carried_to(job: int, sweep: "Sweep | None", run: Results | None) -> Floats | None:
    study = sweep and sweep.study
    if not study or job % study.chain < study.shape[4]:
        return None
    if run is not None and run.carried is not None:
        carried = run.carried.numbers[job - run.first][None]
        if not np.isnan(carried).all():
            return carried
    raise InputError("this job has no model, since its chain has not brought it any numbers")


def _study_scenarios(sweep: "Sweep", start: int, stop: int) -> "Scenarios":
    from facetlp.sweeps.study.inputs import Scenarios  # brings the formula engine

    return Scenarios(sweep, np.arange(start, stop))


def _scenarios() -> ModuleType:
    # Imported late: it brings the spreadsheet libraries, which only sweeps need.
    from facetlp.sweeps import scenarios

    return scenarios


def _load_stack(stack: Stack, limits: Limits) -> tuple[Pack, Labels]:
    try:
        return stack.pack(limits)
    except InputError as error:  # this worker's limits are tighter than those it was cut under
        labels = Labels.of(stack.job_names())
        labels.errors = dict.fromkeys(range(len(stack)), (error.place, error.cause))
        return pack_problems([empty_problem()] * len(stack)), labels


def _read_entry(entry: FileEntry, limits: Limits, compiled: bool = False) -> Problem:
    if entry.cause is not None:
        raise InputError(entry.cause, file=entry.place or None, line=entry.line)
    try:
        return read_model(entry.data, entry.place, limits, compiled=compiled, sheet=entry.sheet)
    except InputError:
        if format_named(extension(entry.place)) != "sheet":
            raise
        from facetlp.chunks.table_roles import why_no_model

        if cause := why_no_model(Upload.of_bytes(entry.place, entry.data), limits):
            raise InputError(cause, file=entry.place) from None
        raise


def _entry_name(entry: FileEntry) -> str:
    if entry.named:
        return entry.name
    try:
        return name_in(unpacked(entry.data, entry.place, _NAME_LIMITS)[0]) or entry.name
    except InputError:
        return entry.name
