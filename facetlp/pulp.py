"""facetlp as a solver for PuLP: `model.solve(FacetLP(url))`."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pulp
from scipy.sparse import csr_array

import facetlp
from facetlp.client.client import Client
from facetlp.schema.wire import Result
from facetlp.solver.options import Integers
from facetlp.wording import not_linear, quoted

# PuLP 3 keeps a status on the model. PuLP 4 returns it in statistics, and cannot unset a dual.
_PULP_4 = hasattr(pulp.LpSolver, "buildStats")
_UNSET = math.nan if _PULP_4 else None
# The two share these numbers, though not their names.
_STATUSES = {
    "optimal": 1,
    "feasible": -4 if _PULP_4 else 1,  # as from CBC, when the time ran out with a plan in hand
    "infeasible": -1,
    "unbounded": -2,
    "time_limit": -4 if _PULP_4 else 0,
    "cancelled": -10 if _PULP_4 else 0,
}
_UNDEFINED = -3
_WITH_PLAN = ("optimal", "feasible")


class FacetLP(pulp.LpSolver):
    """Solves on the service at `url` (an address or a Client), or in this process without one.

    A model with integer variables is refused, unless `integers` is "solve" or "relax".
    `mip=False` relaxes it too.
    """

    name = "FacetLP"

    def __init__(
        self,
        url: str | Client | None = None,
        key: str | None = None,
        *,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        integers: Integers = "refuse",
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit)
        self.integers: Integers = integers if mip else "relax"
        self.client = Client(url, key) if isinstance(url, str) else url

    def available(self) -> bool:
        return True

    def copy(self) -> "FacetLP":
        return FacetLP(
            self.client,
            mip=self.mip,
            msg=self.msg,
            timeLimit=self.timeLimit,
            integers=self.integers,
        )

    def actualSolve(self, lp: pulp.LpProblem) -> Any:
        started = _clocks()
        solve = self.client.solve if self.client else facetlp.solve
        try:
            result = solve(self._problem(lp), **self._options())
        except facetlp.InputError as error:
            raise pulp.PulpSolverError(f"{lp.name}: {error}") from error
        _write_back(lp, result)
        _raise_for([(lp, result)])
        return self._outcome(lp, result, started)

    def solve_many(self, models: Iterable[pulp.LpProblem], name: str | None = None) -> list[Any]:
        """Solve the models as one batch, and give for each what its `solve` would have returned.

        If any cannot be solved, PulpSolverError follows once the others have their answers.
        """
        started, models = _clocks(), list(models)
        if not models:
            return []
        problems = map(self._problem, models)
        if self.client:
            batch = self.client.submit(problems, name=name, **self._options())
            results = list(batch.results(include=(), progress=self.msg or None))
        else:
            results = facetlp.solve_many(problems, **self._options())
        solved = list(zip(models, results, strict=True))
        for model, result in solved:
            _write_back(model, result)
            model.solver = self
        _raise_for(solved)
        return [self._outcome(model, result, started) for model, result in solved]

    def _options(self) -> dict[str, Any]:
        """The default is left out, so that a service from before the option still answers."""
        asked = {"integers": "solve"} if self.integers == "solve" else {}
        return {"time_limit": self.timeLimit, **asked}

    def _outcome(self, lp: pulp.LpProblem, result: Result, started: object) -> Any:
        status = _STATUSES[result.status]
        if _PULP_4:
            return self.buildStats(lp, status, result.status in _WITH_PLAN, start=started)
        return status

    def _problem(self, lp: pulp.LpProblem) -> dict[str, Any]:
        variables = _variables(lp)
        marks = [variable.cat == pulp.LpInteger for variable in variables]
        if any(marks) and self.integers not in ("solve", "relax"):
            cause = not_linear(
                f"{quoted(variables[marks.index(True)].name)} is an integer variable"
            )
            ways_on = 'Pass integers="solve" to solve it, or mip=False to relax it'
            raise pulp.PulpSolverError(f"{lp.name}: {cause}. {ways_on}")
        if lp.has_sos() if _PULP_4 else lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError(not_linear(f"{lp.name} has special ordered sets"))
        # Two variables may share a name, and == makes a constraint, so they are told by hash.
        columns = {hash(variable): column for column, variable in enumerate(variables)}
        objective, costs = lp.objective, np.zeros(len(variables))
        for variable, cost in () if objective is None else objective.items():
            costs[columns[hash(variable)]] = cost
        problem = {
            "name": lp.name,
            "sense": "max" if lp.sense == pulp.LpMaximize else "min",
            "c": costs,
            "c0": 0.0 if objective is None else float(objective.constant),
            "bounds": [(variable.lowBound, variable.upBound) for variable in variables],
            "variable_names": _distinct([variable.name for variable in variables]),
        }
        if self.integers == "solve":
            problem["integrality"] = marks
        return problem | _rows(lp, columns)


def _clocks() -> object:
    return pulp.apis.core.clocks() if _PULP_4 else None


def _variables(lp: pulp.LpProblem) -> list[pulp.LpVariable]:
    return list(lp.variables()) or [lp.get_dummyVar()]


def _distinct(names: list[str]) -> list[str]:
    """Number the repeats of a name, as in x, x (2). PuLP's own names hold no blanks."""
    seen: Counter[str] = Counter()
    for at, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            names[at] = f"{name} ({seen[name]})"
    return names


def _constraints(lp: pulp.LpProblem) -> list[tuple[str, pulp.LpConstraint]]:
    if _PULP_4:
        return [(row.name, row) for row in lp.constraints()]
    # From PuLP 3.3.1 the public mapping warns, and its successor leaves out the generated names.
    return list((lp._constraints if hasattr(lp, "_constraints") else lp.constraints).items())


def _rows(lp: pulp.LpProblem, columns: dict[int, int]) -> dict[str, Any]:
    rows = _constraints(lp)
    if not rows:
        return {}
    indptr, indices, values = [0], [], []
    for _, row in rows:
        for variable, value in row.items():
            indices.append(columns[hash(variable)])
            values.append(value)
        indptr.append(len(values))
    sides = np.array([-row.constant for _, row in rows], float)
    senses = np.array([row.sense for _, row in rows])
    return {
        "A": csr_array((values, indices, indptr), shape=(len(rows), len(columns)), dtype=float),
        "row_lower": np.where(senses == pulp.LpConstraintLE, -np.inf, sides),
        "row_upper": np.where(senses == pulp.LpConstraintGE, np.inf, sides),
        "row_names": [name for name, _ in rows],
    }


def _write_back(lp: pulp.LpProblem, result: Result) -> None:
    """Set the answer on the model. Without an optimum, unset what an earlier solve left."""
    if not _PULP_4:
        found = pulp.LpSolutionIntegerFeasible if result.status == "feasible" else None
        lp.assignStatus(_STATUSES.get(result.status, _UNDEFINED), found)
    variables, rows = _variables(lp), [row for _, row in _constraints(lp)]
    for variable in variables:
        variable.varValue, variable.dj = None, _UNSET
    for row in rows:
        row.pi = row.slack = _UNSET
    if result.status not in _WITH_PLAN:
        return
    for variable, value in zip(variables, result.x or (), strict=True):
        variable.varValue = value
    for row in rows:
        # As from CBC: the right-hand side less the activity, so negative on a loose ≥ row.
        row.slack = 0.0 - row.value()
    if result.reduced_costs is None:
        return
    # PuLP 4 hands CBC a maximum as the minimum of its negative, and leaves the duals as they come.
    sign = -1 if _PULP_4 and lp.sense == pulp.LpMaximize else 1
    for variable, reduced in zip(variables, result.reduced_costs, strict=True):
        variable.dj = sign * reduced
    for row, dual in zip(rows, result.duals or (), strict=True):
        row.pi = sign * dual


def _raise_for(solved: list[tuple[pulp.LpProblem, Result]]) -> None:
    faults = [
        f"{lp.name}: {result.message}" for lp, result in solved if result.status not in _STATUSES
    ]
    if faults:
        others = f" (and {len(faults) - 1} more models)" if faults[1:] else ""
        raise pulp.PulpSolverError(faults[0] + others)
