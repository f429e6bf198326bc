"""A round's work for the workers: fix the plan, solve the scenarios, and sum their duals."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy import sparse

from facetlp.solver.answers import Answers, Status
from facetlp.solver.arrays import Codes, Floats, Ints
from facetlp.solver.decision.bunching import Bunching
from facetlp.solver.decision.extensive import by_scenario
from facetlp.solver.decision.program import TwoStage, Undecided, fixed, with_plan
from facetlp.solver.gathering import gather_pack, replace_answers
from facetlp.solver.local import solve_pack
from facetlp.solver.options import Options, StopCheck, Stopped
from facetlp.solver.pack import Pack
from facetlp.solver.progress import Start
from facetlp.solver.tolerances import ROUND_OFF
from facetlp.solver.warm_start import start_for

_CACHED_BYTES = 48 * 2**20
_REMEMBERED_BYTES = 32 * 2**20  # of bases
_ANSWERED = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True, eq=False)
class Trial:
    """What a round tries in every scenario: a plan, or a direction in which to go without end."""

    kind: Literal["plan", "mean plan", "direction"]
    x: Floats
    edge: float = -math.inf  # only losses above it count in the cuts
    hope: float = math.nan  # the measure that the master problem expects
    tolerance: float = 0.0
    leeway: float = 0.0  # the share of its terms by which round-off may make the plan miss a row
    surveys: bool = False  # whether the round also finds the foresight and the average scenario


@dataclass
class TrialResult:
    """What a trial gave in a run of scenarios."""

    losses: list[Floats] = field(default_factory=list)  # inf if infeasible, -inf if unbounded
    weights: list[Floats] = field(default_factory=list)
    # A row for each group: its weighted gradient, loss and weight. NaN if one was infeasible.
    sums: Floats = field(default_factory=lambda: np.zeros(1))
    # For each way to push the plan, the (distance, scenario) that pushes it furthest.
    blockers: dict[int, tuple[float, int]] = field(default_factory=dict)
    tolerance: float = 0.0  # what a row was allowed to miss by
    fault: tuple[Status, str] | None = None
    foresight: list[Floats] = field(default_factory=list)  # each scenario's loss by its own plan
    shifts: Floats = field(default_factory=lambda: np.zeros(1))  # weighted, from scenario 0
    seconds: float = 0.0  # of CPU time, as far as the next round will take them again

    @classmethod
    def joined(cls, parts: Iterable["TrialResult"]) -> "TrialResult":
        """Add up consecutive runs, in order, so that the bits do not depend on who made them."""
        total = cls()
        for part in parts:
            if part.fault:
                return part
            total.losses += part.losses
            total.weights += part.weights
            total.foresight += part.foresight
            total.sums = total.sums + part.sums
            total.shifts = total.shifts + part.shifts
            total.seconds += part.seconds
            total.tolerance = max(total.tolerance, part.tolerance)
            for way, blocker in part.blockers.items():
                total.blockers[way] = max(blocker, total.blockers.get(way, blocker))
        return total


class Evaluator:
    """It keeps the scenarios and their bases for the next round, each if all of them fit."""

    def __init__(self, program: TwoStage, options: Options) -> None:
        self._program = program
        self._options = Options(time_limit=options.time_limit, integers="solve")
        self._cache: dict[int, tuple[Pack, Floats]] = {}
        self._bunching = Bunching(program)
        self._bases: dict[int, Codes] = {}
        self._starts: dict[bytes | None, Start | None] = {}

    def block(self, trial: Trial, block: int, stop: StopCheck, is_late: StopCheck) -> TrialResult:
        """Evaluate one of the program's blocks. The first round goes on though it `is_late`."""
        may_end = stop if trial.surveys else lambda: stop() or is_late()
        try:
            runs = self._program.packs_of(block)
            return TrialResult.joined(self._run(trial, run, may_end, is_late) for run in runs)
        except Undecided as error:
            return TrialResult(fault=(error.status, str(error)))
        except Stopped:
            if stop():
                raise
            return TrialResult(fault=(Status.TIME_LIMIT, ""))

    def _run(self, trial: Trial, run: range, stop: StopCheck, is_late: StopCheck) -> TrialResult:
        if stop():
            raise Stopped
        program, started = self._program, time.process_time()
        pack, weights = self._built(run)
        started = time.process_time() if run.start in self._cache else started
        found = TrialResult(weights=[weights])
        if trial.kind == "direction":
            losses, slopes, _ = self._solved(
                trial, _without_constants(pack), np.array(run), found, stop
            )
        else:
            losses, slopes = self._outcomes(trial, pack, run, found, stop)
        found.losses = [losses]
        found.sums = _sums(program, run, losses, slopes, weights * (losses >= trial.edge))
        found.seconds = time.process_time() - started
        if trial.surveys:
            found.foresight = [self._foresight(pack, stop, is_late)]
            found.shifts = self._shifts(pack, weights)
        return found

    def _built(self, run: range) -> tuple[Pack, Floats]:
        if (built := self._cache.get(run.start)) is None:
            built = self._program.load(np.arange(run.start, run.stop))
            size = sum(array.nbytes for array in built[0])
            if size * self._program.count <= _CACHED_BYTES * len(run):
                self._cache[run.start] = built
        return built

    def _outcomes(
        self, trial: Trial, pack: Pack, run: range, found: TrialResult, stop: StopCheck
    ) -> tuple[Floats, Floats]:
        """Return each scenario's loss under the plan, and the gradient of that loss."""
        if (bases := self._bases.get(run.start)) is None:
            bases = self._bunching.unknown(pack.size)
            if bases[0].nbytes * self._program.count <= _REMEMBERED_BYTES:
                self._bases[run.start] = bases
        losses, slopes = np.empty(pack.size), np.empty((pack.size, len(trial.x)))
        holds = self._bunching.check(pack, trial.x, np.arange(pack.size), bases, losses, slopes)
        holds[0] &= run.start > 0  # one scenario answers for the rows that are the same in all
        if len(jobs := np.flatnonzero(~holds)):
            rest = pack if len(jobs) == pack.size else gather_pack(pack, jobs)
            losses[jobs], slopes[jobs], bases[jobs] = self._solved(
                trial, rest, run.start + jobs, found, stop
            )
            self._bunching.check(
                pack, trial.x, jobs[np.isfinite(losses[jobs])], bases, losses, slopes
            )
        return losses, slopes

    def _solved(
        self, trial: Trial, pack: Pack, numbers: Ints, found: TrialResult, stop: StopCheck
    ) -> tuple[Floats, Floats, Codes]:
        """Solve these scenarios under the plan, for their losses, gradients and bases."""
        program, first = self._program, self._program.first
        lower, upper = (part.reshape(pack.size, -1)[:, first] for part in (pack.lower, pack.upper))
        pushes = np.clip(trial.x, lower, upper) - trial.x
        pack = with_plan(pack._replace(integrality=pack.integrality[:0]), first, trial.x)
        start = self._start(None if trial.kind == "direction" else trial.x, stop)
        answers = solve_pack(pack, self._options, start, stop)[0]
        depths = np.where((lower > upper).any(axis=1), np.inf, np.abs(pushes).max(axis=1))
        if len(jobs := np.flatnonzero(answers.status == Status.INFEASIBLE)):
            margins, terms, slopes = _margins(pack, answers, jobs)
            allowed = np.maximum(trial.leeway * terms, trial.tolerance)
            if len(near := jobs[margins <= allowed]):
                found.tolerance = _rounded_up(allowed[margins <= allowed].max(), trial.tolerance)
                lenient = replace(self._options, tolerance=found.tolerance)
                again = solve_pack(gather_pack(pack, near), lenient, start, stop)[0]
                answers = replace_answers(answers, near, again)
            with np.errstate(divide="ignore"):
                reach = margins / np.abs(slopes[:, first]).sum(axis=1)
            blocks = (answers.status[jobs] == Status.INFEASIBLE) & (depths[jobs] == 0.0)
            pushes[jobs[blocks]] = slopes[blocks][:, first]
            depths[jobs[blocks]] = np.fmax(reach[blocks], np.finfo(float).tiny)
        for job in np.flatnonzero(~np.isin(answers.status, _ANSWERED)).tolist():
            cause = answers.messages.get(job, "It was not solved within the time limit.")
            scenario = program.name(int(numbers[job]))
            raise Undecided(Status(answers.status[job]), f"In the scenario {scenario}: {cause}")
        found.blockers = _blockers(depths, pushes, numbers)
        losses = np.where(depths > 0.0, np.inf, _losses(program, answers))
        slopes = program.sign * answers.reduced_costs.reshape(pack.size, -1)[:, first]
        return losses, slopes, self._bunching.bases_of(pack, answers)

    def _start(self, plan: Floats | None, stop: StopCheck) -> Start | None:
        """Return the base's basis under this plan, or under its own."""
        if (key := None if plan is None else plan.tobytes()) not in self._starts:
            base = replace(self._program.base, integrality=None)
            base = base if plan is None else fixed(base, self._program.first, plan)
            self._starts = {known: own for known, own in self._starts.items() if known is None}
            self._starts[key] = start_for(base, self._options, stop)
        return self._starts[key]

    def _foresight(self, pack: Pack, stop: StopCheck, is_late: StopCheck) -> Floats:
        """Return each scenario's least loss. In whole numbers that is slow, so time may end it."""
        is_integer = self._program.base.integrality is not None
        pack = pack if is_integer else pack._replace(integrality=pack.integrality[:0])
        start, ends = self._start(None, stop), (lambda: stop() or is_late()) if is_integer else stop
        try:
            return _losses(self._program, solve_pack(pack, self._options, start, ends)[0])
        except Stopped:
            if stop():
                raise
            return np.full(pack.size, np.nan)

    def _shifts(self, pack: Pack, weights: Floats) -> Floats:
        """Sum the differences from the first scenario, so that what never changes stays exact."""
        counted, sums = weights > 0.0, []
        for part, reference in zip(by_scenario(pack), reference_of(self._program), strict=True):
            if part.strides[0] == 0:  # the scenarios share the base's matrix
                sums.append((part[0] - reference) * weights.sum())
            else:
                sums.append(np.einsum("s,sj->j", weights[counted], part[counted] - reference))
        return np.concatenate(sums)


def reference_of(program: TwoStage) -> list[Floats]:
    """Return the first scenario's numbers, with 0 for the infinite ones."""
    return [
        np.where(np.isinf(part[0]), 0.0, part[0]) for part in by_scenario(program.first_scenario)
    ]


def _rounded_up(needed: float, given: float) -> float:
    """Return the user's tolerance, or else a power of two that few details of a round can move."""
    return given if needed <= given else 2.0 ** math.ceil(math.log2(needed))


def _without_constants(pack: Pack) -> Pack:
    """Return the scenarios as they look from infinitely far: every finite limit is zero."""
    limits = ("lower", "upper", "row_lower", "row_upper", "c0")
    parts = {name: getattr(pack, name) for name in limits}
    return pack._replace(**{k: np.where(np.isinf(v), v, 0.0) for k, v in parts.items()})


def _losses(program: TwoStage, answers: Answers) -> Floats:
    outcomes = [answers.status == status for status in _ANSWERED]
    return np.select(outcomes, [program.sign * answers.objective, np.inf, -np.inf], np.nan)


def _sums(program: TwoStage, run: range, losses: Floats, slopes: Floats, weights: Floats) -> Floats:
    groups = np.arange(run.start, run.stop) * program.groups // program.count
    counted = np.flatnonzero((weights > 0.0) & np.isfinite(losses))
    kept = slice(None) if len(counted) == len(run) else counted
    terms = np.column_stack([slopes[kept], losses[kept], np.ones(len(counted))])
    sums = np.zeros((program.groups, terms.shape[1]))
    starts = np.flatnonzero(np.diff(groups[kept], prepend=-1))
    sums[groups[kept][starts]] = np.add.reduceat(terms * weights[kept, None], starts)
    if not program.is_cvar:  # a cut of CVaR holds whichever scenarios it leaves out
        sums[groups[(weights > 0.0) & np.isinf(losses)]] = np.nan
    return sums


def _margins(pack: Pack, answers: Answers, jobs: Ints) -> tuple[Floats, Floats, Floats]:
    """Weigh the rays of these infeasible jobs, each scaled to a total of 1.

    Returns how far each misses, the size of the terms of that miss, and its slope in each variable.
    """
    _, lower, upper, row_lower, row_upper, values = (part[jobs] for part in by_scenario(pack))
    (_, m), n, entries = row_lower.shape, lower.shape[1], len(pack.indices)
    none = np.zeros(m)  # bounds that cross need no ray
    rays = np.array([answers.rays.get(job, none) for job in jobs.tolist()]).reshape(len(jobs), m)
    rays /= np.maximum(np.abs(rays).sum(axis=1, keepdims=True), np.finfo(float).tiny)
    columns = sparse.csr_array(
        (np.ones(entries), pack.indices, np.arange(entries + 1)), (entries, n)
    )
    products = np.repeat(rays, np.diff(pack.indptr), axis=1) * values
    slopes, sizes = products @ columns, np.abs(products) @ columns
    demands = np.where(rays > 0.0, row_lower, np.where(rays < 0.0, row_upper, 0.0)) * rays
    reached = np.where(slopes > 0.0, upper, lower)
    reached[np.isinf(reached) | (np.abs(slopes) <= ROUND_OFF * sizes)] = 0.0
    margins = demands.sum(axis=1) - (slopes * reached).sum(axis=1)
    terms = np.abs(demands).sum(axis=1) + (sizes * np.abs(reached)).sum(axis=1)
    return np.where(rays.any(axis=1), margins, np.inf), terms, slopes


def _blockers(depths: Floats, pushes: Floats, numbers: Ints) -> dict[int, tuple[float, int]]:
    jobs = np.flatnonzero(depths)
    jobs = jobs[np.argsort(-depths[jobs], kind="stable")]
    variables = np.abs(pushes[jobs]).argmax(axis=1)
    ways, deepest = np.unique(2 * variables + (pushes[jobs, variables] > 0.0), return_index=True)
    pairs = zip(ways.tolist(), jobs[deepest].tolist(), strict=True)
    return {way: (float(depths[job]), int(numbers[job])) for way, job in pairs}
