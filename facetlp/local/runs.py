"""From a caller's input to runs of results: what the service does, in one process."""

import functools
import itertools
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from facetlp.chunks.files import Chunked, Files, to_chunks
from facetlp.chunks.loading import activities_of, concluded, load_inputs, load_pack
from facetlp.chunks.name_limit import check_names, limit_names
from facetlp.chunks.solving import options_of, start_of, without_plan
from facetlp.client.inputs import AnyPath, Model, as_mapping, each_model, file_at, files_at
from facetlp.formats.models.integers import refuse_integers
from facetlp.formats.models.json.reader import problem_from_mapping
from facetlp.formats.models.labelling import Labeller
from facetlp.formats.models.reader import read_model
from facetlp.formats.models.stacks.arrays import Stack
from facetlp.formats.models.stacks.binary import is_stack
from facetlp.formats.sniffing import extension
from facetlp.formats.upload import Upload
from facetlp.schema.decision import Decision
from facetlp.schema.options import SolveOptions, parse, picked
from facetlp.schema.records import labelled
from facetlp.schema.stored import Chunk, Labels, Results
from facetlp.schema.sweep import Sweep
from facetlp.settings import Limits, Settings
from facetlp.solver.local import solve_pack
from facetlp.solver.options import Options
from facetlp.solver.pack import Pack, pack_problems
from facetlp.solver.problem import Problem
from facetlp.solver.progress import Start
from facetlp.solver.searchlog import SearchLog

# Packs this small keep memory flat and the progress bar moving.
_PACK_JOBS = 2_000
_PACK_NUMBERS = 500_000
_STRETCH_SECONDS = 0.5

_Loaded: TypeAlias = tuple[Pack, Labels]


def checked_options(arguments: Mapping[str, object], lone: bool = False) -> Options:
    """Read the solver's options from a function's arguments or a command's flags."""
    return parse(SolveOptions, picked(SolveOptions, arguments)).for_solver(lone)


def lone_problem(model: Model, options: Options) -> tuple[Problem, str]:
    """Read one model, and name its job. Raise InputError if it is bad."""
    if isinstance(model, str | os.PathLike):
        file = file_at(model)
        problem = read_model(file.read(), file.name, _limits(), sheet=options.sheet)
        name = file.name
    else:
        problem, name = _checked(model, _limits()), "problem"
    refuse_integers(problem, options.integers)
    check_names(problem.name or name, problem, _limits())
    return problem, problem.name or name


def lone_run(model: Model, options: Options) -> tuple[Results, SearchLog]:
    """Solve one model. Raise InputError if it is bad."""
    problem, name = lone_problem(model, options)
    labeller = Labeller([name])
    return _run(0, pack_problems([labeller.read(0, lambda: problem)]), labeller.labels, options)


def model_runs(models: Model | Iterable[Model], options: Options) -> Iterator[Results]:
    if isinstance(models, Mapping) and is_stack(models):
        stack = Stack.of(models)
        refuse_integers(stack.template(_limits()), options.integers)
        return _solved(_stack_packs(stack, _limits()), options)
    paths: Any = [models] if isinstance(models, str | os.PathLike) else models
    are_paths = isinstance(paths, list | tuple) and all(
        isinstance(path, str | os.PathLike) for path in paths
    )
    if are_paths and paths:
        first, *others = files = _files(paths)
        # A workbook that is given alone has always stood for its model here.
        is_workbook = not others and extension(first.name) in ("xlsx", "xlsm")
        return upload_runs(Files(files, find_scenarios=not is_workbook), options)[1]
    return _solved(_model_packs(models, _limits(), options.sheet), options)


def file_runs(
    paths: Sequence[AnyPath],
    scenarios: AnyPath | None,
    mapping: AnyPath | None,
    options: Options,
    study: AnyPath | None = None,
    include: Collection[str] = (),
) -> tuple[Decision | None, Iterator[Results]]:
    """Solve many models, or one under a study or a table, which its own workbook may hold."""
    table, links, recipe = (file_at(path) if path else None for path in (scenarios, mapping, study))
    models = [file_at(paths[0])] if table or links or recipe else _files(paths)
    return upload_runs(Files(models, table, links, study=recipe), options, include)


def upload_runs(
    files: Files, options: Options, include: Collection[str] = ()
) -> tuple[Decision | None, Iterator[Results]]:
    """Refuse bad files and make any decision at once, and solve each pack when it is asked for."""
    chunked = to_chunks(files.on_sheet(options.sheet), _limits())
    chunked.check(options)
    if (sweep := chunked.sweep) is None:
        return None, _chunk_runs(chunked, options, include)
    if sweep.is_undecided:
        from facetlp.sweeps.study.deciding import decide  # brings SciPy's sparse matrices

        sweep = replace(sweep, decision=decide(sweep, options))
    runs = _chunk_runs(replace(chunked, sweep=sweep), options_of(sweep, options), include)
    return sweep.decision, runs


def _chunk_runs(chunked: Chunked, options: Options, include: Collection[str]) -> Iterator[Results]:
    sweep, first = chunked.sweep, 0
    start = start_of(sweep, options) if sweep else None
    for chunk in chunked.chunks:
        if sweep and sweep.study and sweep.study.stages:
            yield from _stretch_runs(chunk, sweep, options, start, include)
            continue
        for span in chunk.spans():
            pack, labels = load_pack(chunk, sweep, *span, _limits())
            run = without_plan(sweep, first, pack, labels) or concluded(
                sweep, pack, _run(first, pack, labels, options, start)[0]
            )
            if sweep and (sweep.study or "inputs" in include):
                run.inputs = load_inputs(chunk, sweep, *span)
            if "activities" in include:
                run.activities = activities_of(pack, run)
            yield run
            first += pack.size


def _stretch_runs(
    chunk: Chunk, sweep: Sweep, options: Options, start: Start | None, include: Collection[str]
) -> Iterator[Results]:
    from facetlp.sweeps.study.stretches import StretchSolver  # brings the formula engine

    solver, handed = StretchSolver(sweep, options, start), None
    for first, end in chunk.spans():
        while first < end:
            run, _ = solver.solve(first, end, handed, _STRETCH_SECONDS)
            span, handed = (first, first + len(run.labels.names)), run.carried
            run.inputs = load_inputs(chunk, sweep, *span)
            if "activities" in include:
                given = handed.numbers[:-1] if handed else None
                pack, _ = load_pack(chunk, sweep, *span, _limits(), carried=given)
                run.activities = activities_of(pack, run)
            yield run
            first = span[1]


def _solved(packs: Iterable[_Loaded], options: Options) -> Iterator[Results]:
    first = 0
    for pack, labels in packs:
        limit_names(labels, _limits())  # problems from memory have been in no chunk
        yield _run(first, pack, labels, options)[0]
        first += pack.size


def _run(
    first: int, pack: Pack, labels: Labels, options: Options, start: Start | None = None
) -> tuple[Results, SearchLog]:
    answers, log = solve_pack(pack, options, start)
    return labelled(first, labels, answers), log


def _model_packs(models: Model | Iterable[Model], limits: Limits, sheet: str) -> Iterator[_Loaded]:
    numbered: Iterator[tuple[int, Any]] = enumerate(each_model(models), 1)
    for are_paths, group in itertools.groupby(
        numbered, lambda pair: isinstance(pair[1], str | os.PathLike)
    ):
        if are_paths:
            files = Files(_files(path for _, path in group), find_scenarios=False)
            chunked = to_chunks(files.on_sheet(sheet), limits)
            yield from (load_pack(c, chunked.sweep, 0, c.count, limits) for c in chunked.chunks)
        else:
            yield from _memory_packs(group, limits)


def _stack_packs(stack: Stack, limits: Limits) -> Iterator[_Loaded]:
    step = min(_PACK_JOBS, _PACK_NUMBERS // _numbers_in(stack.template(limits)) + 1)
    return (stack.part(at, at + step).pack(limits) for at in range(0, len(stack), step))


def _memory_packs(numbered: Iterator[tuple[int, Any]], limits: Limits) -> Iterator[_Loaded]:
    """Pack models in memory. Each is read at once, as a generator may reuse its arrays."""
    while True:
        labeller = Labeller([""] * _PACK_JOBS)
        labels, problems, numbers = labeller.labels, [], 0
        for job, (position, model) in enumerate(itertools.islice(numbered, _PACK_JOBS)):
            place = f"problem {position}"
            problem = labeller.read(job, functools.partial(_checked, model, limits, place))
            labels.names[job] = problem.name or _name_in(model) or place
            problems.append(problem)
            numbers += _numbers_in(problem)
            if numbers > _PACK_NUMBERS:
                break
        if not problems:
            return
        used = slice(len(problems))
        yield (
            pack_problems(problems),
            replace(labels, names=labels.names[used], layout_of=labels.layout_of[used]),
        )


def _checked(
    model: Mapping[str, Any] | Problem, limits: Limits, place: str | None = None
) -> Problem:
    problem = problem_from_mapping(as_mapping(model), limits, place)
    return replace(problem, warnings=model.warnings) if isinstance(model, Problem) else problem


def _numbers_in(problem: Problem) -> int:
    return len(problem.values) + sum(problem.shape)


def _name_in(model: object) -> str | None:
    name = model.get("name") if isinstance(model, Mapping) else None
    return name if isinstance(name, str) else None


def _files(paths: Iterable[AnyPath]) -> list[Upload]:
    return [file for path in paths for file in files_at(path)]


@functools.cache
def _limits() -> Limits:
    return Settings.from_env().limits
