"""Every tolerance of the `exact` method and of the check, with what it is measured against."""

# The check. It sees the original problem, and its tests hold in whatever units that is written.

# A row may miss its bound, and a reduced cost its sign, by this share of that bound or cost.
# The duality gap may be this share of the objective.
RELATIVE = 1e-7
# A sum may be off by this share of its terms' absolute sum, since they can cancel.
CANCELLATION = 1e-10
# A sum whose terms are all noise has no size of its own. It may be off by this share of the largest
# value linked to it, with both put in balanced units, but never by more than NOISE_CAP.
NOISE = 1e-10
NOISE_CAP = 1e-7
# A ray must prove its case by more than this share of its own terms: about 50 rounding errors.
ROUND_OFF = 1e-14
# A bound this large often stands for "none". A Farkas ray may leave noise against it as if it did.
# The dense search leaves it out, if it is also this many times the problem's typical bound.
HUGE = 1e9

# The dense search. It sees the scaled problem, and aims well inside what the check allows.

# A variable is outside its bound if by more than this share of the problem's typical bound.
PRIMAL = 1e-10
# A reduced cost favours a bound if it passes this share of the problem's typical cost.
DUAL = 1e-10
# No smaller tableau entry is a pivot, and no smaller multiple of M makes a value infinite.
PIVOT = 1e-9
# A step gives up some of its bound flips sooner than take a pivot under this.
SAFE_PIVOT = 1e-5
# A pivot under this costs digits, so the tableau is rebuilt before the next verdict.
SHAKY_PIVOT = 1e-3
# A basis is rebuilt only on pivots above this; a row that has none stays basic.
SINGULAR = 1e-8
# A tableau entry under this is round-off, and is dropped to keep the tableau sparse.
DUST = 1e-14
# A result within this share of PRIMAL of a bound, or of DUAL of zero, is reported as exactly that.
SNAP = 1e-3
# When the search stalls, costs move by about this share of the typical cost until it has ended.
PERTURBATION = 1e-6

# HiGHS.

# Its own feasibility tolerances, once an answer at its defaults has failed the check.
HIGHS_TIGHT = 1e-10
# It gets a scaled problem if the data reach outside 1/HIGHS_RANGE to HIGHS_RANGE.
HIGHS_RANGE = 1e7
