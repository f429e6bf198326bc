"""The ways in which HiGHS is asked for a certificate."""

import numpy as np
import pytest

from facetlp.solver.answers import Status
from facetlp.solver.highs import attempts
from facetlp.solver.highs.plans import Plan
from facetlp.solver.options import Budget
from tests.solver.problems import INF, from_arrays


@pytest.mark.parametrize("seed", range(3))
def test_the_least_violation_gives_a_ray_though_its_weights_fade_into_noise(monkeypatch, seed):
    """The first row needs x1 ≥ 1, which may be 0.5 at most. Each row leans a little on the next."""
    rng, size = np.random.default_rng(seed), 40
    bands = (np.diag(rng.uniform(0, 0.1, size - abs(k)), k) for k in (1, 2, -1))
    ones, upper = np.ones(size), np.append(0.5, np.full(size - 1, INF))
    problem = from_arrays(ones, np.eye(size) - sum(bands), ones, 10 * ones, 0 * ones, upper)
    runs, run = [], attempts.run
    monkeypatch.setattr(attempts, "run", lambda *given: runs.append(1) or run(*given))
    verdict = attempts.solve(problem, Budget(), Plan(ray=0 * ones))
    assert verdict.status == Status.INFEASIBLE and verdict.holds_for(problem)
    assert len(runs) <= 2, "no search of the problem itself was needed"
