"""The header of a wide or a long scenario table."""

import functools
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from facetlp.errors import InputError
from facetlp.formats.numbers import looks_numeric
from facetlp.formats.tables.table import (
    R_BLANK,
    Row,
    Table,
    column_letters,
    index_columns,
    is_unnamed,
    keyword,
)
from facetlp.schema.sweep import MISSING, Columns
from facetlp.sweeps.hints import Hints
from facetlp.sweeps.targets import Resolver, Target, is_kind
from facetlp.wording import near_miss, quoted, some_of

LONG_HEADERS = ("scenario", "kind", "name", "variable", "value")
_MOST_HINTS = 20  # each compares a header with thousands of others


class WideHeader(NamedTuple):
    """The columns of a wide or a mapped table, and the targets that they drive."""

    columns: Columns
    targets: list[Target]
    source: list[int]
    factor: list[float]


def note_name(header: str) -> str | None:
    """Return `region` for `note:region`, or None if the column is not marked as a note."""
    kind, _, name = header.partition(":")
    if keyword(kind) in ("note", "notes"):
        return name.strip() or "note"
    return None


def wide_score(cells: list[str]) -> int:
    kinds = Counter([cell.partition(":")[0] for cell in cells if ":" in cell])
    known = (count for kind, count in kinds.items() if is_kind(kind) or note_name(kind))
    return sum(known) + sum(keyword(cell) == "scenario" for cell in _worded(cells))


def long_score(cells: list[str]) -> int:
    words = {keyword(cell) for cell in _worded(cells)}.intersection(LONG_HEADERS)
    return len(words) if len(words) >= 3 else 0


def _worded(cells: list[str]) -> list[str]:
    """Leave out a row's numbers and targets, which may be thousands, and are no keywords."""
    return [cell for cell in cells if not cell[-1:].isdigit() and ":" not in cell]


def scenario_score(cells: list[str]) -> int:
    return wide_score(cells) + long_score(cells)


def trimmed(header: Row) -> list[str]:
    cells = [str(cell) for cell in header.cells]
    while not cells[-1]:
        cells.pop()
    return cells


def headers_of(table: Table, header: Row) -> list[str]:
    """Return the headers of someone's own data, with one made up for each column that lacks it."""
    return [
        unnamed(column) if not text and holds_data(table, header, column) else text
        for column, text in enumerate(trimmed(header))
    ]


def name_column(
    table: Table, header: Row, headers: list[str], chosen: list[int], others: list[int]
) -> tuple[int | None, list[int]]:
    """Choose the column that names the scenarios, and those of `others` that stay as notes.

    It is the chosen one, else `scenario`, else the first unless that changes the model. Row numbers
    that pandas or R put in front count only if the data's own first column cannot.
    """
    index = index_columns(header, table.sample(header))
    index = [at for at in index if is_unnamed(header.cells[at])]
    filled = [at for at, text in enumerate(headers) if text]
    firsts = [at for at in filled if at not in index][:1] + filled[:1]
    titled = [at for at in filled if keyword(headers[at]) == "scenario"]
    name = next(iter([*chosen, *titled] or [at for at in firsts if at in others]), None)
    return name, [at for at in others if not (at == name and at in titled)]


def read_wide_header(table: Table, header: Row, resolver: Resolver) -> WideHeader:
    changes = (at for at, text in enumerate(header.cells) if _is_change(text))
    header = table.aligned(header, next(changes, None))
    headers, rows = trimmed(header), table.sample(header)
    name, notes, others = None, {}, []
    numbers: list[int] = []
    targets: dict[str, Target] = {}
    source: list[int] = []
    for column, text in enumerate(headers):
        note = note_name(text)
        try:
            if keyword(text) == "scenario":
                _refuse_repeat(text, name is not None)
                name = column
            elif note is not None:
                _refuse_repeat(text, note in notes)
                notes[note] = column
            elif is_unnamed(text):
                others += [column] if text else []
            elif _is_change(text) or (":" in text and holds_numbers(rows, column)):
                for target in _wide_targets(text, resolver):
                    _refuse_repeat(text, target.label in targets)
                    targets[target.label] = target
                    source.append(len(numbers))
                numbers.append(column)
            else:
                others.append(column)
        except InputError as error:
            raise table.error(error.cause, header.line, column) from None
    # pandas and R write their row labels first, under no header.
    if not headers[0] and holds_data(table, header, 0):
        headers[0] = unnamed(0)
        others.insert(0, 0)
    index = index_columns(header, rows)
    labels = [at for at in others if at in index or (at < 3 and is_unnamed(header.cells[at]))]
    remarks = [at for at in others if at not in labels]
    hints = functools.cache(lambda: Hints(resolver.base))

    def hint_for(text: str, may_be_change: bool = True) -> str:
        as_name = near_miss(text, ["scenario"] if name is None else [])
        return as_name or (hints().hint(text) if may_be_change else "")

    for column in remarks if not targets else ():
        # With no change at all, these are someone's own data, which lack their mapping.
        if name is None or holds_numbers(rows, column):
            text = headers[column]
            hint = hint_for(text) or (
                f"; to keep the column, write note:{text[:60]}, or add a mapping table"
            )
            cause = f"the header {quoted(text)} is not of the form kind:name{hint}"
            raise table.error(cause, header.line, column)
    if name is None and not targets:
        raise table.error("the header names no scenarios and no changes", header.line)
    if name is None and labels:
        name = labels.pop()
    _warn_of_remarks(table, rows, headers, remarks, hint_for)
    # Row numbers under a header that a program made up are of no use in the results.
    kept = [
        at
        for at in labels
        if at not in index or not header.cells[at].startswith(("Unnamed", "..."))
    ]
    notes = note_columns(headers, sorted([*kept, *remarks]), notes)
    columns = Columns("wide", headers, name, notes, numbers)
    return WideHeader(columns, list(targets.values()), source, [1.0] * len(source))


def read_long_header(table: Table, header: Row) -> tuple[Columns, dict[str, int]]:
    """Return the columns, and the position of each of LONG_HEADERS that is there."""
    headers, where, notes = keyed_columns(table, header, LONG_HEADERS, optional={"variable"})
    return Columns("long", headers, where["scenario"], notes, [where["value"]]), where


def keyed_columns(
    table: Table, header: Row, keys: Sequence[str], optional: Collection[str]
) -> tuple[list[str], dict[str, int], dict[str, int]]:
    """Return the headers, the position of each of these keys, and the positions of the notes."""
    words = list(map(keyword, header.cells))
    header = table.aligned(header, words.index("value") if "value" in words else None)
    headers, rows = trimmed(header), table.sample(header)
    where, notes, remarks = {}, {}, []
    index = index_columns(header, rows)
    for column, text in enumerate(headers):
        note = note_name(text)
        if keyword(text) in where or note in notes:
            raise table.error(f"the header {quoted(text)} is repeated", header.line, column)
        if keyword(text) in keys:
            where[keyword(text)] = column
        elif note is not None:
            notes[note] = column
        elif column in index or (column == 0 and not text and holds_data(table, header, 0)):
            headers[column] = text or unnamed(column)
        elif text:
            remarks.append(column)
    absent = [key for key in keys if key not in where]
    for column in remarks:
        # A mapping's numbers can only be meant as factors.
        hint = near_miss(headers[column], absent)
        is_needed = bool(hint) and not set(absent) <= set(optional)
        if is_needed or ("factor" in absent and holds_numbers(rows, column)):
            hint = hint or f"; to keep it as a note, write note:{headers[column][:60]}"
            cause = f"the header {quoted(headers[column])} is not one of {', '.join(keys)}{hint}"
            raise table.error(cause, header.line, column)
    for key in absent:
        if key not in optional:
            raise table.error(f"the header has no {quoted(key)} column", header.line)
    _warn_of_remarks(table, rows, headers, remarks, lambda text, _: near_miss(text, absent))
    return headers, where, note_columns(headers, remarks, notes)


def note_columns(headers: list[str], kept: list[int], notes: dict[str, int]) -> dict[str, int]:
    """Add these columns to the notes. If a header repeats, the second `price` is `price (2)`."""
    notes = dict(notes)
    seen: Counter[str] = Counter()
    for column in kept:
        name = text = note_name(headers[column]) or headers[column]
        while name in notes:
            seen[text] += 1
            name = f"{text} ({seen[text] + 1})"
        notes[name] = column
    return notes


def holds_data(table: Table, header: Row, column: int) -> bool:
    return any(row.cell(column) for row in table.head if row.line > header.line)


def unnamed(column: int) -> str:
    return f"column {column_letters(column)}"


def _is_change(header: str) -> bool:
    kind, colon, _ = header.partition(":")
    return bool(colon) and is_kind(kind)


def holds_numbers(rows: list[Row], column: int) -> bool:
    cells = [row.cell(column) for row in rows if row.cell(column) not in ("", R_BLANK, MISSING)]
    return 2 * sum(map(looks_numeric, cells)) >= len(cells) > 0


def _warn_of_remarks(
    table: Table,
    rows: list[Row],
    headers: list[str],
    remarks: list[int],
    hint_for: Callable[[str, bool], str],
) -> None:
    """Warn of the columns that became notes unasked, if they may have been meant as more."""
    doubtful = []
    for count, column in enumerate(remarks):
        text = headers[column]
        # Words cannot have been meant as a change, but may have been meant as names.
        has_words = any(row.cell(column) for row in rows) and not holds_numbers(rows, column)
        hint = hint_for(text, not has_words) if count < _MOST_HINTS else ""
        if hint:
            table.warn(f"The column {quoted(text)} of {table.title} was kept only as a note{hint}")
        elif holds_numbers(rows, column):
            doubtful.append(text)
    if doubtful:
        table.warn(
            f"In {table.title}, {some_of(doubtful)} changed nothing and went to the notes. A "
            "header that changes the model is kind:name, and note: before it ends this warning."
        )


def _wide_targets(header: str, resolver: Resolver) -> list[Target]:
    kind, _, name = header.partition(":")
    try:
        return resolver.targets(kind, name.strip())
    except InputError as error:
        raise InputError(f"in the header {quoted(header)}, {error.cause}") from None


def _refuse_repeat(header: str, is_repeated: bool) -> None:
    if is_repeated:
        raise InputError(f"the header {quoted(header)} is repeated")
