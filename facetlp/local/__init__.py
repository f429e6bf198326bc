"""Solving in this process, on the kernels that the workers use."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from facetlp.chunks.files import Files
from facetlp.client.bodies import sweep_files
from facetlp.client.inputs import AnyPath, Model, StudySource
from facetlp.client.progress import progress_bar
from facetlp.errors import InputError
from facetlp.formats.exports.headings import check_choices
from facetlp.local.runs import checked_options, lone_problem, lone_run, model_runs, upload_runs
from facetlp.schema.decision import NOTHING_TO_DECIDE, Decision
from facetlp.schema.records import result_of
from facetlp.schema.stored import Results
from facetlp.schema.wire import Result
from facetlp.solver.analysis.reports import Repair
from facetlp.solver.options import Hyperplanes, Integers, Method, Proof

if TYPE_CHECKING:
    import pandas
    from numpy.typing import ArrayLike
    from scipy.optimize import OptimizeResult


def solve(
    problem: Model,
    *,
    method: Method = "exact",
    hyperplanes: Hyperplanes = "auto",
    time_limit: float | None = None,
    tolerance: float | None = None,
    proof: Proof = "certificate",
    integers: Integers = "refuse",
    sheet: str | None = None,
) -> Result:
    """Solve a dict, a Problem or the model file at a path. A bad problem raises InputError."""
    run, _ = lone_run(problem, checked_options(locals(), lone=True))
    return result_of(run, 0)


def solve_many(
    problems: Model | Iterable[Model],
    *,
    method: Method = "exact",
    hyperplanes: Hyperplanes = "auto",
    time_limit: float | None = None,
    tolerance: float | None = None,
    proof: Proof = "certificate",
    integers: Integers = "refuse",
    sheet: str | None = None,
    progress: bool | None = None,
) -> list[Result]:
    """Solve whatever `Client.submit` takes, in order. A bad problem gets the status `invalid`."""
    options = checked_options(locals())
    total = len(problems) if isinstance(problems, list) else None
    return _results(model_runs(problems, options), total, progress)


def sweep(
    model: Model,
    scenarios: "AnyPath | pandas.DataFrame | None" = None,
    mapping: "AnyPath | pandas.DataFrame | None" = None,
    *,
    study: StudySource | None = None,
    include: Sequence[str] = (),
    method: Method = "exact",
    hyperplanes: Hyperplanes = "auto",
    time_limit: float | None = None,
    tolerance: float | None = None,
    proof: Proof = "certificate",
    integers: Integers = "refuse",
    sheet: str | None = None,
    progress: bool | None = None,
) -> list[Result]:
    """Solve what `Client.sweep` takes. `include` may add `inputs` and `activities`."""
    options = checked_options(locals())
    check_choices(include)
    _, runs = upload_runs(_sweep_files(model, scenarios, mapping, study), options, include)
    return _results(runs, None, progress)


def decide(
    model: Model,
    scenarios: "AnyPath | pandas.DataFrame | None" = None,
    mapping: "AnyPath | pandas.DataFrame | None" = None,
    *,
    study: StudySource,
    time_limit: float | None = None,
    tolerance: float | None = None,
    integers: Integers = "refuse",
    sheet: str | None = None,
) -> Decision:
    """Choose the plan of a study that has `[decide]`. `sweep` gives its scenarios under it."""
    options = checked_options(locals())
    decision, _ = upload_runs(_sweep_files(model, scenarios, mapping, study), options)
    if decision is None:
        raise InputError(NOTHING_TO_DECIDE)
    return decision


def repair(
    problem: Model,
    move: str | Sequence[str] = (),
    *,
    time_limit: float | None = None,
    integers: Integers = "refuse",
    sheet: str | None = None,
) -> Repair:
    """Find the least total change to the limits that `move` names that makes a model feasible."""
    options = checked_options(locals())
    from facetlp.solver.analysis import repair as repairing  # brings SciPy's sparse matrices
    from facetlp.sweeps.movable import movable_limits, patterns_in

    model, _ = lone_problem(problem, options)
    try:
        return repairing.repair(model, movable_limits(model, patterns_in(move)), options)
    except repairing.NoRepair as error:
        raise InputError(str(error)) from None


def _sweep_files(*given: Any) -> Files:
    sent = sweep_files(*given)
    return Files(
        [sent["files"]], sent.get("scenarios"), sent.get("mapping"), study=sent.get("study")
    )


def _results(runs: Iterable[Results], total: int | None, progress: bool | None) -> list[Result]:
    results: list[Result] = []
    with progress_bar(total, progress) as bar:
        for run in runs:
            results += (result_of(run, job) for job in range(len(run.labels.names)))
            bar.update(len(run.labels.names))
    return results


def linprog(
    c: "ArrayLike",
    A_ub: Any = None,
    b_ub: "ArrayLike | None" = None,
    A_eq: Any = None,
    b_eq: "ArrayLike | None" = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: "ArrayLike | None" = None,
    integrality: "ArrayLike | None" = None,
    *,
    integers: Integers | None = None,
) -> "OptimizeResult":
    """`scipy.optimize.linprog`, solved by facetlp."""
    from facetlp.client.linprog import LinprogCall  # SciPy's optimize is slow to import

    call = LinprogCall(
        c, A_ub, b_ub, A_eq, b_eq, bounds, method, callback, options, integrality, integers
    )
    run, log = lone_run(
        call.problem(),
        checked_options({"time_limit": call.time_limit, "integers": call.integers}, lone=True),
    )
    return call.outcome(result_of(run, 0), int(log.iterations.sum()))
