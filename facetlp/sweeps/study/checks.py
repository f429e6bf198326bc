"""What is wrong with a study's formulas whatever the scenario, and so is refused at once."""

from collections.abc import Collection

from facetlp.errors import InputError
from facetlp.formulas import Formula, FormulaError, spelling_of
from facetlp.formulas.syntax import Call, Constant, Name, Node, OperatorChain
from facetlp.schema.study import (
    Assignment,
    Study,
)
from facetlp.sweeps.study.inputs import formula_of, name_text
from facetlp.sweeps.study.outputs import ANSWER_FUNCTIONS, OF_ROWS, OF_VARIABLES
from facetlp.sweeps.study.patterns import Matcher, is_target
from facetlp.sweeps.study.sections import Section, StudyFile
from facetlp.sweeps.study.two_stage import KEYS
from facetlp.sweeps.workbook import cell_names
from facetlp.wording import near_miss, quoted


class StudyFormulas:
    """All the formulas of a study, and the names that they read."""

    def __init__(self, file: StudyFile) -> None:
        self._file = file
        self._parsed: list[tuple[Section, str, Formula]] = []
        self.read: set[str] = set()
        self.reads_any = False  # whether an INPUT's name is itself computed
        then = file["then"].with_keys("min", "max", "within")
        for section in (file["set"], file["carry"], then, file["outputs"]):
            for key in section.items:
                if section is then and key == "within":
                    continue
                with section.at(key):
                    formula = formula_of(section.formula(key))
                self._parsed.append((section, key, formula))
                squeezed = key.replace(" ", "").casefold()
                names = {name.text for name in formula.names()}
                self.read |= {name for name in names if f"{{{name.casefold()}}}" not in squeezed}
                for _, arguments in formula.calls(["INPUT"]):
                    self.read.update(map(name_text, arguments or ()))
                    self.reads_any |= arguments is None
        if isinstance(weight := file["decide"].with_keys(*KEYS).items.get("weight"), str):
            self.read.add(weight.strip())

    @property
    def names(self) -> set[str]:
        """The names that the table's header may hold."""
        step = self._file["window"].with_keys("rows", "step", "tail").items.get("step")
        return self.read | ({step} if isinstance(step, str) else set())

    def check(self, study: Study, matcher: Matcher) -> None:
        """Refuse unknown names, patterns without a match, and parameters that nothing reads."""
        known = dict.fromkeys([*study.inputs, *(study.table.notes if study.table else ())])
        earlier = dict.fromkeys(["then"] if study.then else [])
        assigned = {(a.section, a.key): a for a in (*study.assignments, *study.carry)}
        for section, key, formula in self._parsed:
            is_output = section.title == "outputs"
            assignment = assigned.get((section.title, key))
            own = assignment.counters if assignment else earlier if is_output else {}
            with section.at(key):
                if is_output and (not key.strip() or (key == "then" and study.then)):
                    raise InputError("an output needs a title of its own")
                names = {**known, **own}
                if (cells := matcher.resolver.cells) and section.title != "set":
                    names |= dict.fromkeys(cell_names(cells.model, formula, names))
                _check_formula(formula, names, matcher, section.title != "set")
                _check_count(formula, assignment, study, matcher)
            if is_output:
                earlier[key] = None
        read = {spelling_of(name, known) for name in self.read}
        drawn = [name for draw in study.sample.draws for name in draw.names] if study.sample else []
        for title, given in (("vary", study.vary), ("sample", drawn)):
            for name in () if self.reads_any else given:
                if name not in read and not is_target(name):
                    raise self._file[title].error(_why_unused(name, matcher), name)


def _check_formula(
    formula: Formula, names: Collection[str], matcher: Matcher, has_answer: bool
) -> None:
    for call, _ in () if has_answer else formula.calls(ANSWER_FUNCTIONS):
        cause = f"{call.function} reads an answer, and [set] comes before the solve; see [carry]"
        raise FormulaError(cause, call.position)
    formula.check(names, {"INPUT": 1, **ANSWER_FUNCTIONS})
    for call, arguments in formula.calls(["INPUT", *OF_VARIABLES, *OF_ROWS]):
        if not arguments:
            continue
        text = name_text(arguments[0])
        try:
            if call.function != "INPUT":
                (matcher.rows if call.function in OF_ROWS else matcher.variables)(text)
            elif spelling_of(text, names) is None:
                raise InputError(f"there is no input {quoted(text)}{near_miss(text, names)}")
        except InputError as error:
            raise FormulaError(error.cause, call.position) from None


def _check_count(
    formula: Formula, assignment: Assignment | None, study: Study, matcher: Matcher
) -> None:
    """Refuse a range that cannot fit, which would otherwise make every scenario invalid."""
    own = assignment.counters if assignment else {}
    # With a counter, the formula is evaluated once for each target.
    counters = {name.casefold() for name in own}
    repeats = any(name.text.casefold() in counters for name in formula.names())
    targets = assignment.count if assignment and not repeats else 1
    if (count := _cell_count(formula.tree, study, matcher, own)) not in (1, targets):
        needed = "one is needed" if targets == 1 else f"the key has {targets:,} matches"
        cause = f"the formula gives {count:,} values, and {needed}"
        raise InputError(f"{cause}; use SUM, AVERAGE or INDEX to get one")


def _cell_count(node: Node | None, study: Study, matcher: Matcher, own: Collection[str]) -> int:
    """Count the cells of a range that no function reduces, or give 1 if that may vary."""
    if isinstance(node, OperatorChain):
        operands = [node.first, *(operand for _, _, operand in node.rest)]
        if any(operator in (":", " ") for operator, _, _ in node.rest):
            return 1
        return max(_cell_count(operand, study, matcher, own) for operand in operands)
    if isinstance(node, Constant):
        return node.value.count
    name = node.text if isinstance(node, Name) and not spelling_of(node.text, own) else None
    if isinstance(node, Call) and node.arguments and isinstance(node.arguments[0], Constant):
        text = name_text(node.arguments[0].value.cells().flat[0])
        if node.function in (*OF_VARIABLES, *OF_ROWS) and node.function != "USED":
            return len((matcher.rows if node.function in OF_ROWS else matcher.variables)(text))
        name = text if node.function == "INPUT" else None
    if name and study.window and study.table:
        known = [*study.inputs, *study.table.notes]
        return study.window.rows if spelling_of(name, known) in study.table.inputs else 1
    return 1


def _why_unused(name: str, matcher: Matcher) -> str:
    cause = "no formula uses this parameter"
    if ":" in name:
        try:
            matcher.targets(name)
        except InputError as error:
            return f"{cause}, and {error.cause}"
    kind = "rhs" if name in matcher.base.rows else "cost"
    example = f"{kind}:{name if kind == 'rhs' or name in matcher.base.variables else 'NAME'}"
    return f"{cause}. Use it in [set], or name a target such as {quoted(example)}"
