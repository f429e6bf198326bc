"""Which sheet of a workbook holds the model, the scenarios or the mapping."""

import re
from collections.abc import Callable
from typing import NamedTuple

from facetlp.errors import InputError, LimitError
from facetlp.formats.mapping import mapping_score
from facetlp.formats.sheet_words import relation_of
from facetlp.formats.sweep_header import long_score, wide_score
from facetlp.formats.table import Table, keyword
from facetlp.formats.wording import quoted
from facetlp.formats.workbook import Workbook

_MOST_HEAD_CELLS = 3_000_000  # held at once, to tell what each sheet is


class Role(NamedTuple):
    word: str  # the sheet name that settles any doubt
    titles: str  # a pattern for other names that suggest the role
    fits: Callable[[Table], bool]


def _has_relations(table: Table) -> bool:
    # A column of numbers before the sign tells a constraint from a legend or a rule of "=".
    return any(
        relation_of(cell) and at > 0 and any(row.cells[at + 1 :])
        for row in table.head
        for at, cell in enumerate(row.cells)
    )


def has_changes(table: Table) -> bool:
    """Whether it has a wide or a long table's header."""
    return any(long_score(row.cells) >= 4 or _names_changes(row.cells) for row in table.head)


def _names_changes(cells: list[str]) -> bool:
    changes = [cell for cell in cells if ":" in cell and not keyword(cell).startswith("note")]
    return wide_score(changes) > 0 and 2 * wide_score(cells) >= sum(map(bool, cells))


def _has_links(table: Table) -> bool:
    return any(
        mapping_score(row.cells) >= 3 and "column" in map(keyword, row.cells) for row in table.head
    )


MODEL = Role("model", r"model\b.*", _has_relations)
# Excel's own Scenario Manager writes the sheets "Scenario Summary" and "Scenario PivotTable".
SCENARIOS = Role(
    "scenarios",
    r"scenario(?! summary| pivot).*",
    lambda table: has_changes(table) and not _has_relations(table),
)
MAPPING = Role("mapping", r"mappings?\b.*", _has_links)


def filled_sheets(book: Workbook) -> list[Table]:
    sheets: list[Table] = []
    size = 0
    for sheet in book.sheets:
        if sheet.head:
            sheets.append(sheet)
        size += sum(len(row.cells) + sum(map(len, row.cells)) // 8 for row in sheet.head)
        if size > _MOST_HEAD_CELLS:
            cause = "the workbook has too many wide sheets; send only those that are needed"
            raise LimitError(cause, file=book.upload.name)
    if not sheets:
        raise InputError("the workbook is empty", file=book.upload.name)
    return sheets


def candidates(sheets: list[Table], role: Role) -> list[Table]:
    """The sheets that look meant for this role: by name, by content, or else by a like name."""
    fitting = [sheet for sheet in sheets if _title(sheet) == role.word or role.fits(sheet)]
    return fitting or [sheet for sheet in sheets if re.fullmatch(role.titles, _title(sheet))]


def choose(sheets: list[Table], role: Role) -> Table | None:
    found = candidates(sheets, role)
    named = [sheet for sheet in found if _title(sheet) == role.word]
    if len(found) > 1 and not named:
        raise InputError(
            f"the sheets {titles(found)} could each be the {role.word}; "
            f"name the one to use {quoted(role.word)}",
            file=found[0].file,
        )
    return next(iter(named or found), None)


def choose_or_only(sheets: list[Table], role: Role, file: str) -> Table:
    chosen = choose(sheets, role) or (sheets[0] if len(sheets) == 1 else None)
    if chosen is None:
        cause = f"no sheet holds the {role.word}; name the one that does {quoted(role.word)}"
        raise InputError(cause, file=file)
    return chosen


def unused_warnings(sheets: list[Table], used: list[Table | None]) -> list[str]:
    """A word on each sheet that looks meant and was left out."""
    return [
        f"The sheet {quoted(sheet.sheet or '')} of {sheet.file} looks like "
        f"{'' if role is SCENARIOS else 'a '}{role.word}, and was not used."
        for sheet in sheets
        for role in (MODEL, SCENARIOS, MAPPING)
        if not any(sheet is other for other in used) and candidates([sheet], role)
    ]


def titles(sheets: list[Table]) -> str:
    return ", ".join(quoted(sheet.sheet or "") for sheet in sheets[:10])


def _title(sheet: Table) -> str:
    return keyword(sheet.sheet or "")
