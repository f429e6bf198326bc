"""The header of a wide or a long scenario table."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from facetlp.errors import InputError
from facetlp.formats.sweep import Columns
from facetlp.formats.table import Row, Table, column_letters, keyword
from facetlp.formats.targets import KINDS, Resolver, Target, is_kind
from facetlp.formats.wording import near_miss, quoted

LONG_HEADERS = ("scenario", "kind", "name", "variable", "value")


class Understood(NamedTuple):
    """A table whose header names all its targets."""

    columns: Columns
    targets: list[Target]
    source: list[int]
    factor: list[float]


def note_name(header: str) -> str | None:
    """`region` for `note:region`; None if the column is not marked as a note."""
    kind, _, name = header.partition(":")
    if keyword(kind) in ("note", "notes"):
        return name.strip() or "note"
    return None


def wide_score(cells: list[str]) -> int:
    return sum(
        keyword(cell) == "scenario"
        or (":" in cell and (is_kind(cell.partition(":")[0]) or note_name(cell) is not None))
        for cell in cells
    )


def long_score(cells: list[str]) -> int:
    words = {keyword(cell) for cell in cells}.intersection(LONG_HEADERS)
    return len(words) if len(words) >= 3 else 0


def scenario_score(cells: list[str]) -> int:
    return wide_score(cells) + long_score(cells)


def trimmed(header: Row) -> list[str]:
    cells = [str(cell) for cell in header.cells]
    while not cells[-1]:
        cells.pop()
    return cells


def understand_wide(table: Table, header: Row, resolver: Resolver) -> Understood:
    headers = trimmed(header)
    name, notes, numbers = None, {}, []
    targets: dict[str, Target] = {}
    for column, text in enumerate(headers):
        note = note_name(text)
        try:
            if keyword(text) == "scenario":
                _refuse_repeat(text, name is not None)
                name = column
            elif note is not None:
                _refuse_repeat(text, note in notes)
                notes[note] = column
            elif text:
                target = _wide_target(text, resolver)
                _refuse_repeat(text, target.label in targets)
                targets[target.label] = target
                numbers.append(column)
        except InputError as error:
            raise table.error(error.cause, header.line, column) from None
    if name is None and not targets:
        raise table.error("the header names no scenarios and no changes", header.line)
    # pandas and R write their row labels first, under no header.
    if not headers[0] and holds_data(table, header, 0):
        headers[0] = unnamed(0)
        if name is None:
            name = 0
        else:
            notes.setdefault(headers[0], 0)
    columns = Columns("wide", headers, name, notes, numbers)
    count = len(numbers)
    return Understood(columns, list(targets.values()), list(range(count)), [1.0] * count)


def understand_long(table: Table, header: Row) -> tuple[Columns, dict[str, int]]:
    """The columns, and the position of each of LONG_HEADERS that is there."""
    where, notes = keyed_columns(table, header, LONG_HEADERS, optional={"variable"})
    return Columns("long", trimmed(header), where["scenario"], notes, [where["value"]]), where


def keyed_columns(
    table: Table, header: Row, keys: Iterable[str], optional: Collection[str]
) -> tuple[dict[str, int], dict[str, int]]:
    """The positions of these fixed headers, and of the notes. Any other header is an error."""
    keys, where, notes = list(keys), {}, {}
    for column, text in enumerate(header.cells):
        note = note_name(text)
        if keyword(text) in where or note in notes:
            raise table.error(f"the header {quoted(text)} is repeated", header.line, column)
        if keyword(text) in keys:
            where[keyword(text)] = column
        elif note is not None:
            notes[note] = column
        elif text:
            hint = near_miss(text, keys) or f"; to keep it as a note, write note:{text[:60]}"
            cause = f"the header {quoted(text)} is not one of {', '.join(keys)}{hint}"
            raise table.error(cause, header.line, column)
    for key in keys:
        if key not in where and key not in optional:
            raise table.error(f"the header has no {quoted(key)} column", header.line)
    return where, notes


def holds_data(table: Table, header: Row, column: int) -> bool:
    return any(row.cell(column) for row in table.head if row.line > header.line)


def unnamed(column: int) -> str:
    return f"column {column_letters(column)}"


def _wide_target(header: str, resolver: Resolver) -> Target:
    kind, colon, name = header.partition(":")
    if not colon:
        hint = near_miss(header, _likely_headers(resolver)) or (
            f"; to keep the column, write note:{header[:60]}, or add a mapping table"
        )
        raise InputError(f"the header {quoted(header)} is not of the form kind:name{hint}")
    try:
        return resolver.target(kind, name.strip())
    except InputError as error:
        raise InputError(f"in the header {quoted(header)}, {error.cause}") from None


def _likely_headers(resolver: Resolver) -> Iterable[str]:
    yield "scenario"
    for kind in KINDS[:-1]:
        names = resolver.base.rows if kind in ("rhs", "min", "max") else resolver.base.variables
        yield from (f"{kind}:{name}" for name in names[:2000])


def _refuse_repeat(header: str, is_repeated: bool) -> None:
    if is_repeated:
        raise InputError(f"the header {quoted(header)} is repeated")
