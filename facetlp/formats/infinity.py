"""The large numbers that other tools write for "no bound"."""

import numpy as np

from facetlp.solver.arrays import Floats

# From here on a bound is infinite, as in MPS files and lp_solve.
HUGE = 1e30
# CPLEX and HiGHS write this one. Its neighbours stay finite: a badly scaled row may mean them.
MARKER = 1e20


def opened_upper(upper: Floats) -> Floats:
    return np.where((upper >= HUGE) | (upper == MARKER), np.inf, upper)


def opened_lower(lower: Floats) -> Floats:
    return np.where((lower <= -HUGE) | (lower == -MARKER), -np.inf, lower)
