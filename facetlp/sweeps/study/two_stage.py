"""What planning must know of `[decide]`, without loading the solver."""

import re
from collections.abc import Iterator

import numpy as np

from facetlp.errors import InputError
from facetlp.formulas import spelling_of
from facetlp.schema.study import Decide, Study
from facetlp.schema.sweep import Sweep
from facetlp.solver.arrays import Floats, Ints
from facetlp.solver.options import Options
from facetlp.sweeps.study.sections import Section, in_section, shown
from facetlp.wording import near_miss, quoted, some_of

KEYS = ("first", "measure", "tail", "weight")

_LIKE_WEIGHTS = re.compile(r"(?i)^p$|^prob|probabilit|weight|chance|likelihood")
_CLASHES = {
    "carry": "makes each scenario follow from the last one's own plan",
    "then": "gives each scenario a second objective of its own",
    "ranges": "looks at many plans for each scenario",
}


def read_decide(section: Section, first: Ints, study: Study) -> Decide:
    """Read the section, for a study that is otherwise complete."""
    for title in study.stages:
        raise section.error(f"[{title}] {_CLASHES[title]}, so it cannot go with one plan for all")
    measure, tail = section.choice("measure", "mean", "cvar"), section.share("tail", 0.05)
    if not 0.0 < tail <= 1.0:
        raise section.error("the tail is a share above 0 and at most 1; 0.05 is 5%", "tail")
    for place, cause in study.table.errors.values() if study.table else ():
        raise InputError(f"{cause}. One plan for all scenarios needs every row", file=place)
    with section.at("weight"):
        weight = _weight_column(section.items["weight"], study) if "weight" in section else ""
    return Decide(first, measure, tail, weight)


def unused_weights(study: Study) -> Iterator[str]:
    """Warn of a column that looks like the weights, where the study names none."""
    if study.decide and not study.decide.weight and study.table:
        for name in filter(_LIKE_WEIGHTS.search, study.table.notes):
            yield (
                f"All scenarios weigh the same, and the column {quoted(name)} is only a note. "
                "To weigh them by it, name it as the weight in [decide]."
            )


def bad_weights(weights: Floats) -> Iterator[tuple[int, str]]:
    """Yield the position of each number that is no weight, and what is wrong with it."""
    for at in np.flatnonzero(~np.isfinite(weights) | (weights < 0.0)).tolist():
        value = "blank" if np.isnan(weights[at]) else f"{weights[at]:g}"
        yield at, f"is {value}; a weight is a number from 0 up"


def check_options(sweep: Sweep, options: Options) -> None:
    """Refuse the options under which this sweep's study cannot be solved."""
    if (study := sweep.study) is None:
        return
    for title in (*study.stages, *["decide"] * bool(study.decide)):
        if options.method == "published":
            cause = f"[{title}] needs an optimum, and method=published proves none"
            raise InputError(cause, file=study.file)
    if study.decide is None:
        return
    if options.proof == "rational":
        cause = "the plan is found in floating point, so it cannot have proof=rational"
        raise InputError(in_section("decide", None, cause), file=study.file)
    marks = sweep.base.integrality if options.integers != "relax" else None
    adapting = np.setdiff1d(np.flatnonzero(() if marks is None else marks), study.decide.first)
    if len(adapting):
        names = some_of([sweep.base.variables[at] for at in adapting.tolist()])
        cause = (
            f"an integer variable cannot adapt to the scenario, as {names} would. "
            "Choose such variables first, or ask for integers=relax"
        )
        raise InputError(in_section("decide", "first", cause), file=study.file)


def _weight_column(name: object, study: Study) -> str:
    if not isinstance(name, str):
        raise InputError(f"this takes the name of a column, not {shown(name)}")
    table = study.table
    if (found := spelling_of(name.strip(), study.inputs)) is None:
        if table and spelling_of(name.strip(), table.notes):
            raise InputError(f"the column {quoted(name)} holds text, and weights are numbers")
        known = [*study.inputs, *(table.notes if table else ())]
        raise InputError(f"there is no column {quoted(name)}{near_miss(name, known)}")
    if table and found in table.inputs:
        rows = study.window.starts if study.window else np.arange(len(table.names))
        weights = table.numbers[table.inputs.index(found), rows]
        for at, why in bad_weights(weights):
            row = quoted(table.names[rows[at]])
            raise InputError(f"the {quoted(found)} of {row} {why}")
        if not weights.any():
            raise InputError(f"every {quoted(found)} is 0")
    return found
