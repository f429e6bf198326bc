"""How a scenario table was understood, in words, for someone to check before running it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from facetlp.formats.numbers import number_text
from facetlp.formats.tables.delimited import cell_text, split_record
from facetlp.formats.tables.table import keyword
from facetlp.schema.stored import Chunk
from facetlp.schema.sweep import TEXT_MARK, Records, Sweep, TableLayout, unpacked
from facetlp.sweeps.cells import Cells
from facetlp.sweeps.scenarios import model_changes
from facetlp.sweeps.targets import slot_in_words

FIRST_ROWS = 10
_TARGETS_A_COLUMN = 6
_LONG_MEANINGS = {
    "kind": "says what the row changes",
    "name": "names the variable or the row to change",
    "variable": "names the variable, for a coefficient",
}


class PreviewColumn(Struct):
    header: str
    role: Literal["name", "change", "note"]
    meaning: str


class PreviewRow(Struct):
    line: int
    name: str  # its scenario's
    cells: list[str]  # as written, one for each of the columns
    error: str | None  # why its scenario will be invalid


class PreviewMatch(Struct):
    """What one of a study's names or patterns matched. `names` has the first hundred."""

    section: str
    pattern: str
    count: int
    names: list[str]


class Preview(Struct):
    layout: TableLayout
    scenarios: int
    variables: int
    constraints: int
    decimal_mark: Literal[".", ","]
    columns: list[PreviewColumn]
    rows: list[PreviewRow]  # those of the first few scenarios
    warnings: list[str]
    study: bool = False  # if so, the columns are its inputs and the rows its first scenarios
    matches: list[PreviewMatch] = []
    checked: int = 0  # how many scenarios, from the first, were built to find their faults
    invalid: int = 0  # how many of those will be invalid
    errors: list[str] = []  # why the first ten will

    @classmethod
    def of(cls, sweep: Sweep, columns: list[PreviewColumn], rows: list[PreviewRow]) -> "Preview":
        return cls(
            layout=sweep.columns.layout,
            scenarios=sweep.count,
            variables=sweep.base.shape[1],
            constraints=sweep.base.shape[0],
            decimal_mark="," if sweep.style.comma else ".",
            columns=columns,
            rows=rows,
            warnings=sweep.all_warnings,
            study=sweep.study is not None,
        )


def describe_sweep(sweep: Sweep, chunks: Iterator[Chunk]) -> Preview:
    shown = [at for at, header in enumerate(sweep.columns.headers) if header]
    rows: list[PreviewRow] = []
    for chunk in chunks:
        rows += _first_rows(chunk, sweep, shown)[: FIRST_ROWS - len(rows)]
        if len(rows) == FIRST_ROWS:
            break
    meanings = _meanings(sweep)
    return Preview.of(sweep, [meanings[column] for column in shown], rows)


def _meanings(sweep: Sweep) -> dict[int, PreviewColumn]:
    columns, headers = sweep.columns, sweep.columns.headers
    meanings = {
        at: PreviewColumn(header, "change", _LONG_MEANINGS[keyword(header)])
        if keyword(header) in _LONG_MEANINGS
        else PreviewColumn(header, "note", "labels the rows, and is not read")
        for at, header in enumerate(headers)
    }
    for name, at in columns.notes.items():
        meanings[at] = PreviewColumn(headers[at], "note", f"goes to the results as the note {name}")
    if columns.name is not None:
        meanings[columns.name] = PreviewColumn(headers[columns.name], "name", "names the scenario")
    for at, said in zip(columns.numbers, effects(sweep, len(columns.numbers)), strict=True):
        meanings[at] = PreviewColumn(headers[at], "change", said)
    return meanings


def effects(sweep: Sweep, inputs: int) -> Iterator[str]:
    """Say what each of the sweep's inputs does to the model."""
    driven = defaultdict(list)
    for target, source in enumerate(sweep.targets.source.tolist()):
        driven[source].append(target)
    for targets in map(driven.__getitem__, range(inputs)):
        said = [_effect(sweep, target) for target in targets[:_TARGETS_A_COLUMN]]
        if len(targets) > len(said):
            said.append(f"and {len(targets) - len(said):,} more")
        yield "; ".join(said)


def _effect(sweep: Sweep, target: int) -> str:
    targets = sweep.targets
    verb = ("sets", "multiplies", "adds to")[targets.operation[target]]
    what = slot_in_words(sweep.base, int(targets.slot[target]), int(targets.twin[target]))
    if targets.slot[target] < 0:
        what += " " + targets.labels[target].partition(":")[2]
    factor = targets.factor[target]
    return f"{verb} {what}" + ("" if factor == 1 else f" (× {number_text(factor)})")


def _first_rows(chunk: Chunk, sweep: Sweep, shown: list[int]) -> list[PreviewRow]:
    cells = Cells(chunk, sweep, 0, FIRST_ROWS)
    model_changes(cells)
    names, stored = cells.names(), Records.of(chunk)
    records = dict(zip(unpacked(stored.lines).tolist(), stored.text.split("\n"), strict=True))
    marked = set(sweep.columns.numbers if sweep.sheet is not None else ())
    rows = []
    for line, job in zip(cells.lines[:FIRST_ROWS].tolist(), cells.jobs.tolist(), strict=False):
        written = split_record(records[line], sweep.delimiter) + [""] * len(sweep.columns.headers)
        texts = [written[at].removeprefix(TEXT_MARK if at in marked else "") for at in shown]
        error = str(cells.errors[job]) if job in cells.errors else None
        rows.append(PreviewRow(line, names[job], list(map(cell_text, texts)), error))
    return rows
