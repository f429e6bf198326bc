"""From a study's files to its recipe. `plan_study` shows the whole path.

Every name, pattern and formula is checked here, so that a mistake is refused before any work.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from facetlp.errors import InputError, LimitError
from facetlp.formats.upload import Upload
from facetlp.schema.stored import Chunk
from facetlp.schema.study import (
    Assignment,
    Decide,
    Each,
    Sampling,
    Series,
    Study,
    Then,
    VariableRanges,
)
from facetlp.schema.sweep import Columns, NumberStyle, Sweep
from facetlp.settings import Limits
from facetlp.solver.arrays import Ints
from facetlp.sweeps.cutting import chunk_sizes
from facetlp.sweeps.plan import Sources, find_sources, with_workbook
from facetlp.sweeps.study import data
from facetlp.sweeps.study.checks import StudyFormulas
from facetlp.sweeps.study.distributions import read_copula, read_draw
from facetlp.sweeps.study.patterns import Matched, Matcher, is_target
from facetlp.sweeps.study.sections import Section, StudyFile, shown
from facetlp.sweeps.study.stages import check_stages, next_cut, past_group
from facetlp.sweeps.study.two_stage import KEYS, read_decide, unused_weights
from facetlp.sweeps.targets import Target, bind
from facetlp.wording import over_limit, quoted

_MOST_PACKS = 10_000  # each is a row to write on submission; workers split those that prove slow
_LEAST_SHARE = 2_000
_PACK_NUMBERS = 8_000_000


def plan_study(
    model: Upload, scenarios: Upload | None, mapping: Upload | None, study: Upload, limits: Limits
) -> tuple[Sweep, Iterator[Chunk]]:
    """Read a study's files. Its one chunk holds nothing but the number of scenarios."""
    file = StudyFile(study)
    score = data.header_score(StudyFormulas(file).names)
    sources = find_sources(model, scenarios, mapping, limits, score)
    sweep = plan_recipe(file, sources, limits)
    chain = sweep.study.chain if sweep.study else 1
    chunk = Chunk("scenarios", sweep.count, b"", file.name, cuts=pack_cuts(sweep), chain=chain)
    return sweep, iter([chunk])


def plan_recipe(file: StudyFile, sources: Sources, limits: Limits) -> Sweep:
    formulas, planner = StudyFormulas(file), _Planner(file, sources, limits)
    vary, each, sample = planner.vary(), planner.each(), planner.sample()
    study = Study(file.text, file.name, planner.inputs, vary, each, sample, keep=file.keep)
    _check_count(study, limits)
    study, layout = planner.with_table(study, formulas)
    study = dataclasses.replace(
        study,
        assignments=[*planner.assignments, *planner.formulas("set")],
        carry=planner.formulas("carry"),
        then=planner.then(),
        ranges=planner.ranges(),
        outputs={title: file["outputs"].formula(title) for title in file["outputs"].items},
    )
    _check_count(study, limits)
    study = dataclasses.replace(study, decide=planner.decide(study))
    formulas.check(study, planner.matcher)
    planner.refuse_overlaps(study.assignments)
    planner.refuse_overlaps(study.carry)
    base, targets = bind(sources.resolver, planner.targets, planner.source, planner.factor)
    if len(base.values) > limits.max_nonzeros:
        raise over_limit(limits, "max_nonzeros", file.name)
    if layout is None:
        columns = Columns("wide", [], None, {}, [])
        layout = Sweep(base, columns, targets, NumberStyle(), ",", file.name, None, 0)
        layout = dataclasses.replace(layout, warnings=sources.warnings)
    sweep = dataclasses.replace(
        layout,
        base=base,
        targets=targets,
        count=math.prod(study.shape),
        warnings=(*file.warnings, *layout.warnings, *unused_weights(study)),
        study=study,
    )
    sweep = with_workbook(sweep, sources.resolver)
    check_stages(file, sweep)
    return sweep


def pack_cuts(sweep: Sweep) -> list[int]:
    """Choose the scenarios at which the packs after the first start."""
    study, base = sweep.study, sweep.base
    assert study is not None
    cells = len(study.inputs) * (study.window.rows if study.window else 1)
    most = max(1, _PACK_NUMBERS // (cells + len(base.values) + 4 * sum(base.shape)))
    if study.decide:  # the workers start on its packs together, and should end together
        most = min(most, max(sweep.count // 8, _LEAST_SHARE))
    cuts, least, cut = [], sweep.count // _MOST_PACKS, 0
    for size in chunk_sizes(base):
        if (cut := past_group(sweep, next_cut(study, cut, max(size, least), most))) >= sweep.count:
            break
        cuts.append(cut)
    return cuts


def _check_count(study: Study, limits: Limits) -> None:
    if (count := math.prod(study.shape)) > limits.max_jobs:
        titles = ("vary", "each", "sample", "the table", "ranges")
        sizes = zip(titles, study.shape, strict=True)
        parts = " × ".join(f"{_count_text(size)} from {title}" for title, size in sizes if size > 1)
        limit = over_limit(limits, "max_jobs").cause
        cause = f"the study has {_count_text(count)} scenarios ({parts}), which is {limit}"
        raise LimitError(cause, file=study.file)


def _count_text(count: int) -> str:
    return f"{count:,}" if count < 10**24 else f"about 1e{int(math.log10(count))}"


class _Planner:
    """Reads the sections in turn, and gathers their inputs and targets."""

    def __init__(self, file: StudyFile, sources: Sources, limits: Limits) -> None:
        self._file, self._sources, self._limits = file, sources, limits
        self.matcher = Matcher(sources.resolver.base, sources.resolver)
        self.inputs: list[str] = []
        self._positions: dict[str, tuple[int, str]] = {}  # of each input, with its section
        self.assignments: list[Assignment] = []  # those without a formula
        self.targets: list[Target] = []
        self.source: list[int] = []
        self.factor: list[float] = []

    def vary(self) -> dict[str, Series]:
        section, vary = self._file["vary"], {}
        for name in section.items:
            vary[name] = section.series(name, numeric=is_target(name))
            with section.at(name):
                source = self._add_input(name, "vary")
                if is_target(name):
                    matched = self.matcher.targets(name)
                    sources = [source] * len(matched.targets)
                    self.assignments.append(self._assign("vary", name, matched, sources))
        return vary

    def each(self) -> Each | None:
        if "each" not in self._file:
            return None
        section = self._file["each"].with_keys("targets", "values")
        by_kind: dict[str, dict[int, Target]] = {}
        with section.at("targets"):
            for key in section.texts("targets"):
                for target in self.matcher.targets(key).targets:
                    # A row's slot depends on which of its sides is bound.
                    kind, _, name = target.label.partition(":")
                    row = self.matcher.resolver.rows.find(name) if kind[:3] == "rhs" else None
                    by_kind.setdefault(kind, {})[target.slot if row is None else row] = target
            found = [own[at] for own in by_kind.values() for at in sorted(own)]
            span = self._assign("each", "targets", Matched(found, {})).span
            self._add_input("target", "each")
            self._add_input("value", "each")
        return Each(np.arange(span.start, span.stop), section.series("values", numeric=True))

    def sample(self) -> Sampling | None:
        if "sample" not in self._file:
            return None
        section = self._file["sample"].with_keys("count", "seed", "draw", "correlation", "resample")
        count, seed = section.integer("count", 1), section.integer("seed", 0, default=0)
        if not isinstance(resample := section.items.get("resample", False), bool):
            raise section.error(f"this takes true or false, not {shown(resample)}", "resample")
        listed, draws = Section("sample.draw", section.items.get("draw", {}), section.file), {}
        for key, value in listed.items.items():
            with listed.at(key):
                matched = self.matcher.targets(key) if is_target(key) else None
                is_one = matched is None or matched.is_literal
                names = [key] if matched is None or is_one else [t.label for t in matched.targets]
                draws[key] = read_draw(names, value)
                sources = [self._add_input(name, "sample") for name in names]
                if matched:
                    self.assignments.append(self._assign("sample", key, matched, sources))
        if not draws and not resample:
            raise section.error("give draw, or resample = true to draw rows of the table")
        with section.at("correlation"):
            copula = read_copula(section.items.get("correlation", 0), draws)
        return Sampling(count, seed, list(draws.values()), copula, resample)

    def with_table(self, study: Study, formulas: StudyFormulas) -> tuple[Study, Sweep | None]:
        """Add the table and its windows. The sweep says how the table's file was read."""
        if self._sources.table is None:
            needs = "this needs a table; send one as the scenarios"
            if "window" in self._file:
                raise self._file["window"].error(needs)
            if study.sample and study.sample.resample:
                raise self._file["sample"].error(needs, "resample")
            return study, None
        used = None if formulas.reads_any else formulas.read
        score = data.header_score(formulas.names)
        table, driven, layout = data.read_table(
            self._sources, self.matcher, used, score, self._limits
        )
        try:
            sources = {name: self._add_input(name, "") for name in table.inputs}
        except InputError as error:
            raise InputError(error.cause, file=layout.file, sheet=layout.sheet) from None
        for name, matched, factors in driven:
            own = [sources[name]] * len(matched.targets)
            self.assignments.append(self._assign("", name, matched, own, factors))
        window = None
        if "window" in self._file:
            section = self._file["window"].with_keys("rows", "step", "tail")
            window, table, warnings = data.read_window(section, table)
            layout = dataclasses.replace(layout, warnings=(*layout.warnings, *warnings))
            if formulas.reads_any or "step" in map(str.casefold, formulas.read):
                with section.at("step"):
                    self._add_input("step", "window")
        return dataclasses.replace(study, table=table, window=window), layout

    def formulas(self, title: str) -> list[Assignment]:
        section, assignments = self._file[title], []
        for key in section.items:
            with section.at(key):
                assignment = self._assign(title, key, self.matcher.targets(key))
            assignments.append(dataclasses.replace(assignment, formula=section.formula(key)))
        return assignments

    def then(self) -> Then | None:
        if "then" not in self._file:
            return None
        section = self._file["then"].with_keys("min", "max", "within")
        if ("min" in section) == ("max" in section):
            raise section.error("give either min or max, with a linear formula")
        formula = section.formula("max" if "max" in section else "min")
        return Then("max" in section, formula, section.share("within", 0.0))

    def ranges(self) -> VariableRanges | None:
        if "ranges" not in self._file:
            return None
        section = self._file["ranges"].with_keys("of", "within")
        return VariableRanges(self._variables(section, "of"), section.share("within", 0.0))

    def decide(self, study: Study) -> Decide | None:
        if "decide" not in self._file:
            return None
        section = self._file["decide"].with_keys(*KEYS)
        if section.items.get("first") == []:
            raise section.error("name at least one variable that is chosen first", "first")
        return read_decide(section, self._variables(section, "first"), study)

    def refuse_overlaps(self, assignments: list[Assignment]) -> None:
        """Refuse two keys for one number. Two columns of the table may take turns, with blanks."""
        owners: dict[int, Assignment] = {}
        for later in assignments:
            for target in self.targets[later.span]:
                for slot in {target.slot, target.twin} - {-1}:
                    earlier = owners.setdefault(slot, later)
                    if earlier is later or not (earlier.section or later.section):
                        continue
                    first, second = (earlier, later) if later.section else (later, earlier)
                    other = f"[{first.section}]" if first.section else "the table's column"
                    cause = f"{target.label} is also changed by {other} {quoted(first.key)}"
                    advice = "; combine the two in one formula in [set]"
                    raise self._file[second.section].error(cause + advice, second.key)

    def _variables(self, section: Section, key: str) -> Ints:
        with section.at(key):
            return np.unique(np.concatenate(list(map(self.matcher.variables, section.texts(key)))))

    def _add_input(self, name: str, title: str) -> int:
        if not name.strip():
            raise InputError("an input needs a name")
        if name in self._positions:
            other = self._positions[name][1]
            giver = f"[{other}]" if other else "the table"
            raise InputError(f"{giver} already gives an input named {quoted(name)}")
        self._positions[name] = len(self.inputs), title
        self.inputs.append(name)
        return len(self.inputs) - 1

    def _assign(
        self,
        title: str,
        key: str,
        matched: Matched,
        sources: list[int] | None = None,
        factors: list[float] | None = None,
    ) -> Assignment:
        first, count = len(self.targets), len(matched.targets)
        if first + count > self._limits.max_nonzeros:
            raise over_limit(self._limits, "max_nonzeros")
        self.targets += matched.targets
        self.source += sources or [-1] * count
        self.factor += factors or [1.0] * count
        return Assignment(title, key, first, count, counters=matched.counters)
