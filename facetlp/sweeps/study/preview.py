"""How a study was understood: its inputs, its first scenarios and what each pattern matched."""

from collections.abc import Iterator, Sequence

import numpy as np

from facetlp.schema.sweep import Sweep
from facetlp.solver.arrays import Ints
from facetlp.sweeps.preview import (
    FIRST_ROWS,
    Preview,
    PreviewColumn,
    PreviewMatch,
    PreviewRow,
    effects,
)
from facetlp.sweeps.study.building import draft_of
from facetlp.sweeps.study.inputs import Scenarios, cell_texts, formula_of, name_text
from facetlp.sweeps.study.outputs import OF_ROWS, OF_VARIABLES
from facetlp.sweeps.study.patterns import is_pattern, matcher_of

_NAMES_SHOWN = 100


def describe_study(sweep: Sweep) -> Preview:
    scenarios = Scenarios(sweep, np.arange(min(FIRST_ROWS, sweep.count)))
    draft_of(scenarios)
    notes = scenarios.notes()
    errors = {job: ": ".join(error) for job, error in scenarios.errors.items()}
    cells = [*map(cell_texts, scenarios.inputs.values()), *notes.values()]
    rows = [
        PreviewRow(job + 1, name, [column[job] for column in cells], errors.get(job))
        for job, name in enumerate(scenarios.names())
    ]
    columns = [PreviewColumn(name, "note", "goes to the results as a note") for name in notes]
    preview = Preview.of(sweep, [*_input_columns(scenarios), *columns], rows)
    preview.matches = list(_matches(scenarios))
    return preview


def _input_columns(scenarios: Scenarios) -> Iterator[PreviewColumn]:
    study = scenarios.study
    windowed = study.table.inputs if study.table and study.window else ()
    for name, said in zip(study.inputs, effects(scenarios.sweep, len(study.inputs)), strict=True):
        is_weight = study.decide and study.decide.weight == name
        meaning = said or ("weighs the scenario" if is_weight else "is a parameter for formulas")
        if study.each and name in ("target", "value"):
            meaning = "is changed in this scenario" if name == "target" else "goes to the target"
        elif study.window and name in windowed:
            meaning += f"; it has {study.window.rows:,} rows, of which the first is shown"
        yield PreviewColumn(name, "change", meaning)


def _matches(scenarios: Scenarios) -> Iterator[PreviewMatch]:
    sweep, study, base = scenarios.sweep, scenarios.study, scenarios.sweep.base

    def match(section: str, pattern: str, names: Sequence[str], found: Ints) -> PreviewMatch:
        shown = [names[at] for at in found[:_NAMES_SHOWN].tolist()]
        return PreviewMatch(section, pattern, len(found), shown)

    labels = sweep.targets.labels
    for each in (*study.assignments, *study.carry):
        found = np.arange(each.first, each.first + each.count)
        yield match(each.section or "table", each.key, labels, found)
    if study.each:
        yield match("each", "targets", labels, study.each.targets)
    if study.ranges:
        yield match("ranges", "of", base.variables, study.ranges.variables)
    if study.decide:
        yield match("decide", "first", base.variables, study.decide.first)
    formulas = [("carry", each.formula) for each in study.carry]
    formulas += [("then", study.then.formula)] if study.then else []
    formulas += [("outputs", formula) for formula in study.outputs.values()]
    read = {
        (section, name_text(arguments[0]), call.function in OF_ROWS): None
        for section, formula in formulas
        for call, arguments in formula_of(formula).calls([*OF_VARIABLES, *OF_ROWS])
        if arguments and is_pattern(name_text(arguments[0]))
    }
    for section, pattern, by_row in read:
        if by_row:
            yield match(section, pattern, base.rows, matcher_of(sweep).rows(pattern))
        else:
            yield match(section, pattern, base.variables, matcher_of(sweep).variables(pattern))
