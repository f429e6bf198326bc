"""From what a user sent to chunks. The service and local solving both come through `to_chunks`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import msgspec

from facetlp.chunks.cutting import cut_files, cut_lines, file_chunk
from facetlp.chunks.name_limit import check_names
from facetlp.chunks.roles import FileRole, files_by_role
from facetlp.errors import InputError, LimitError
from facetlp.formats.archive_index import is_litter
from facetlp.formats.archives import Readable, is_packed
from facetlp.formats.models.integers import refuse_integers
from facetlp.formats.models.reader import read_model
from facetlp.formats.models.stacks.binary import cut_stacks
from facetlp.formats.sniffing import HEAD, extension
from facetlp.formats.upload import Upload
from facetlp.schema.stored import Chunk
from facetlp.schema.sweep import Sweep
from facetlp.schema.workbook import InputCell
from facetlp.settings import Limits
from facetlp.solver.options import Options
from facetlp.solver.problem import Problem
from facetlp.wording import quoted

# The web process reads a model within these limits by itself, in about 100 MB.
_SMALL_MODEL = {"max_problem_bytes": 2**22, "max_nonzeros": 500_000}
# A batch's file is not parsed, but it is copied a few times on its way to the database.
_SMALL_FILE_BYTES = 2**25


class NeedsWorker(Exception):
    """The input is too large for a caller that asked for `small_only`."""


@dataclass(frozen=True)
class Files:
    """Many models, or one model under a table of scenarios."""

    models: Sequence[Upload] = ()
    scenarios: Upload | None = None
    mapping: Upload | None = None
    find_scenarios: bool = True  # whether scenarios among the `models` make them a sweep
    study: Upload | None = None
    unused: Sequence[str] = ()  # the files that `sorted` found no part for

    @property
    def model(self) -> Upload:
        if (count := len(self.models)) != 1:
            what = "a study" if self.study else "a scenario table"
            raise InputError(f"{what} needs exactly one model, but {count} files were sent")
        return self.models[0]

    def on_sheet(self, sheet: str) -> "Files":
        """Apply the option `sheet` to the models."""
        return replace(
            self,
            models=[
                model if model.sheet == sheet else replace(model, sheet=sheet)
                for model in self.models
            ],
        )

    def sorted(self, limits: Limits, small_only: bool = False, is_sweep: bool = False) -> "Files":
        """Give each file its part, if `models` plainly holds one model and its sweep's other files.

        With `is_sweep` the caller knows that it does, so any table of numbers may be the scenarios.
        """
        loose = [upload for upload in self.models if not is_litter(upload.name)]
        tidy = replace(self, models=loose) if loose else self
        is_sweep = is_sweep or bool(self.scenarios or self.mapping or self.study)
        if not self.find_scenarios or (found := files_by_role(loose, limits, is_sweep)) is None:
            return tidy
        given = {"SCENARIOS": self.scenarios, "MAPPING": self.mapping, "STUDY": self.study}
        parts = [[*filter(None, [part]), *found[FileRole[role]]] for role, part in given.items()]
        if any(len(part) > 1 for part in parts):
            return tidy
        scenarios, mapping, study = (part[0] if part else None for part in parts)
        (model,), data = found[FileRole.MODEL], found[FileRole.DATA]
        if scenarios is None and len(data) == 1:
            is_sure = is_sweep or mapping or study
            scenarios = (
                data.pop() if is_sure or _is_about(data[0], model, limits, small_only) else None
            )
        unused = [upload.name for upload in (*data, *found[FileRole.OTHER])]
        meant = replace(self, models=[model], scenarios=scenarios, study=study, unused=unused)
        return replace(meant, mapping=mapping) if is_sweep or meant.is_sweep() else tidy

    def is_sweep(self) -> bool:
        """Tell whether there are scenarios, which the model's own workbook may hold."""
        if self.scenarios or self.mapping or self.study:
            return True
        if len(self.models) != 1 or not self.find_scenarios:
            return False
        from facetlp.sweeps.plan import holds_scenarios  # loads the sheet readers

        return holds_scenarios(self.model)

    def plan(self, limits: Limits) -> tuple[Sweep, Iterator[Chunk]]:
        """Read a sweep or a study. Whatever refuses it is raised here, before the first chunk."""
        from facetlp.sweeps.plan import plan_sweep

        if self.study is None:
            sweep, chunks = plan_sweep(self.model, self.scenarios, self.mapping, limits)
        else:
            from facetlp.sweeps.study.planning import plan_study  # loads the formula engine

            sweep, chunks = plan_study(self.model, self.scenarios, self.mapping, self.study, limits)
        unused = (f"The file {quoted(name)} was not used." for name in self.unused)
        return replace(sweep, warnings=(*sweep.warnings, *unused)), chunks


@dataclass(frozen=True)
class LoneJob:
    """One model. Its job takes `name`, else its own name, else `fallback`, else the file's."""

    model: Upload
    name: str = ""
    fallback: str = ""


@dataclass(frozen=True)
class Stream:
    """A request's body, which is cut while it arrives: JSON lines, or else NumPy stacks."""

    body: Readable
    name: str
    is_lines: bool


@dataclass(frozen=True)
class Chunked:
    """A batch's input. The chunks are cut as they are asked for, which may raise InputError."""

    name: str
    chunks: Iterable[Chunk]
    sweep: Sweep | None = None
    lone: Problem | None = None  # a lone job's model, as it was read

    def check(self, options: Options) -> None:
        """Refuse options under which what has been read already cannot be solved."""
        if self.sweep and self.sweep.study:
            from facetlp.sweeps.study.two_stage import check_options  # brings the formula engine

            check_options(self.sweep, options)
        if model := self.sweep.base if self.sweep else self.lone:
            refuse_integers(model, options.integers)


def to_chunks(sent: Files | LoneJob | Stream, limits: Limits, small_only: bool = False) -> Chunked:
    """Cut any input into chunks of about a quarter of a second of work.

    A lone job and a sweep's model are read here, so that a bad one is refused at once. Other
    problems are first parsed by `loading.load_pack`, where a bad one becomes an invalid job.
    """
    sweep = problem = None
    chunks: Iterable[Chunk]
    if isinstance(sent, Files):
        sent = sent.sorted(limits, small_only)
    if isinstance(sent, Stream):
        name, body = "batch", sent.body
        chunks = cut_lines(body, sent.name, limits) if sent.is_lines else cut_stacks(body, limits)
    elif isinstance(sent, LoneJob):
        problem = read_problem(sent.model, limits, small_only)
        name = sent.name or problem.name or sent.fallback or sent.model.name
        check_names(name, problem, limits, sent.model.name)
        chunks = [file_chunk(sent.model.name, sent.model.read(), name, sent.model.sheet)]
    elif sent.is_sweep():
        name = (sent.study or sent.scenarios or sent.model).name
        with reading_limits(limits, small_only) as allowed:
            sweep, chunks = sent.plan(allowed)
        check_names("", sweep.base, limits, sent.model.name)
    elif not sent.models:
        raise InputError("no file was sent; put the models in `files`")
    elif small_only and any(map(_is_large_model, sent.models)):
        raise NeedsWorker
    else:
        first, *others = sent.models
        name = first.name + (f" and {len(others):,} more" if others else "")
        chunks = cut_files(sent.models, limits)
    return Chunked(
        name, (replace(chunk, limit_names=True) for chunk in chunks), sweep, lone=problem
    )


def read_problem(model: Upload, limits: Limits, small_only: bool = False) -> Problem:
    """Read one model now. Only a file that is itself too long raises LimitError."""
    if model.size > (most := limits.max_problem_bytes):
        cause = f"it is larger than {most:,} bytes (FACETLP_MAX_PROBLEM_BYTES)"
        raise LimitError(cause, file=model.name)
    try:
        with reading_limits(limits, small_only) as allowed:
            if model.size > allowed.max_problem_bytes:
                raise NeedsWorker
            return read_model(model.read(), model.name, allowed, sheet=model.sheet)
    except LimitError as error:  # the problem is too large, not the request: a bad job like others
        raise InputError(
            error.cause, file=error.file, line=error.line, sheet=error.sheet, cell=error.cell
        ) from None


def read_with_cells(
    model: Upload, limits: Limits, small_only: bool = False
) -> tuple[Problem, list[InputCell]]:
    """Read one model, with the input cells that it has if it is a Solver workbook's."""
    from facetlp.formats.models.workbook.inputs import input_cells  # slow to import
    from facetlp.formats.models.workbook.reader import job_sheets, solver_model
    from facetlp.formats.tables.xlsx import Workbook

    with reading_limits(limits, small_only) as allowed:
        if job_sheets(model, allowed) and (saved := solver_model(Workbook(model, allowed))):
            return saved.problem, input_cells(saved)
    return read_problem(model, limits, small_only), []


@contextmanager
def reading_limits(limits: Limits, small_only: bool) -> Iterator[Limits]:
    """Give the limits to read a model under. Passing a tightened one raises NeedsWorker.

    Only reading shows a model's size, since a small file may unpack to gigabytes.
    """
    small = _SMALL_MODEL.items() if small_only else ()
    tightened = {name: most for name, most in small if most < getattr(limits, name)}
    try:
        yield msgspec.structs.replace(limits, **tightened)
    except InputError as error:
        fault: BaseException | None = error
        while fault:  # a reader may have reworded the error, to give its place
            if isinstance(fault, LimitError) and fault.setting in tightened:
                raise NeedsWorker from None
            fault = fault.__context__
        raise


def _is_about(data: Upload, model: Upload, limits: Limits, small_only: bool) -> bool:
    from facetlp.chunks.table_roles import is_about

    try:
        return is_about(data, read_problem(model, limits, small_only), limits)
    except InputError:
        return False


def _is_large_model(upload: Upload) -> bool:
    """Archives and JSON lines are cut as streams, but a model's file is stored as one value."""
    if upload.size <= _SMALL_FILE_BYTES or extension(upload.name) in ("jsonl", "ndjson"):
        return False
    with upload.open() as stream:
        return not is_packed(stream.read(HEAD))
