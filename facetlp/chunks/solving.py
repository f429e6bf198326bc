"""What all solves of a sweep's scenarios share, and solving one again. This loads numba."""

import math
from dataclasses import replace

from facetlp.chunks.loading import concluded, load_pack
from facetlp.schema.records import labelled
from facetlp.schema.stored import Chunk, Labels, Results
from facetlp.schema.sweep import Sweep
from facetlp.settings import Limits
from facetlp.solver.answers import Answers, Status
from facetlp.solver.decision.program import fixed
from facetlp.solver.local import solve_pack
from facetlp.solver.options import Options, StopCheck, never
from facetlp.solver.pack import Pack
from facetlp.solver.progress import Start
from facetlp.solver.searchlog import SearchLog
from facetlp.solver.warm_start import start_for

_NO_PLAN = "No plan was chosen for the scenarios, so none was solved. The decision says why."


def start_of(sweep: Sweep, options: Options, stop: StopCheck = never) -> Start | None:
    """Return the basis that the scenarios start from: the base's, under any chosen plan."""
    plan = sweep.plan
    return start_for(fixed(sweep.base, *plan) if plan else sweep.base, options, stop)


def options_of(sweep: Sweep | None, options: Options) -> Options:
    """Allow the scenarios what round-off makes a chosen plan miss their limits by."""
    needed = sweep and sweep.decision and sweep.decision.tolerance
    return replace(options, tolerance=max(needed, options.tolerance or 0.0)) if needed else options


def without_plan(sweep: Sweep | None, first: int, pack: Pack, labels: Labels) -> Results | None:
    """Return the results of these jobs if their study has found no plan to solve them under."""
    if sweep is None or sweep.decision is None or sweep.decision.plan:
        return None
    answers = Answers.blank(pack.col_at, pack.row_at, Status.CANCELLED)
    answers.messages = dict.fromkeys(range(pack.size), _NO_PLAN)
    return concluded(sweep, pack, labelled(first, labels, answers))


def solve_again(
    sweep: Sweep, index: int, options: Options, stop: StopCheck = never, kept: Results | None = None
) -> tuple[Results, SearchLog | None]:
    """Return a run of this one job, with the same bits as the first time.

    A link of a chain needs the run that was `kept`, for the numbers that it was given.
    """
    assert sweep.study is not None
    study = replace(sweep.study, keep="all")
    sweep, options = replace(sweep, study=study), options_of(sweep, options)
    start = start_of(sweep, options, stop)
    if study.stages:
        from facetlp.sweeps.study.stretches import StretchSolver, handed_to  # brings formulas

        solver = StretchSolver(sweep, options, start, stop=stop)
        handed = handed_to(index, kept) if kept else None
        return solver.solve(index, index + 1, handed, math.inf)
    chunk = Chunk("scenarios", sweep.count, b"")
    pack, labels = load_pack(chunk, sweep, index, index + 1, Limits())
    answers, log = solve_pack(pack, options, start, stop)
    return concluded(sweep, pack, labelled(index, labels, answers)), log
