"""These are the solver's tolerances, each with what it is measured against."""

# The check. It sees the original problem, in the units in which that is written.

# A sum may miss by this share of its terms' absolute sum, and a ray must prove its case by more.
# It is what a few dozen roundings lose, and it covers data typed to 15 digits.
ROUND_OFF = 1e-14
# Among large numbers that share is a real amount. A miss up to this size, in the row's or the
# cost's own units, is put down to round-off; so is this share of the smallest number in the sum.
# It also caps what a sum of nothing but noise may take from the values linked to it.
SMALL_MISS = 1e-7
# At a degenerate vertex, a miss above this may be the last digit of an amount that was meant.
LARGE_MISS = 1e-4
# An answer is too close to call if round-off could move its objective by more than this share,
# or if its ray has a margin under this share of the terms.
ACCURACY = 1e-9
# A bound this large often stands for "none". A Farkas ray may leave noise against it as if it did.
# The dense search leaves it out, if it is also this many times the problem's typical bound.
LARGE_BOUND = 1e9

# The dense search. It sees the scaled problem. What these let through, the check catches.

# A variable is outside its bound if by more than this share of the problem's typical bound.
PRIMAL = 1e-10
# A reduced cost favours a bound if it passes this share of the problem's typical cost.
DUAL = 1e-10
# No smaller tableau entry is a pivot, and no smaller multiple of M makes a value infinite.
PIVOT = 1e-9
# A step gives up some of its bound flips sooner than take a pivot under this.
SAFE_PIVOT = 1e-5
# A pivot under this costs digits, so the tableau is rebuilt before the next verdict.
UNSTABLE_PIVOT = 1e-3
# A basis is rebuilt only on pivots above this; a row that has none stays basic.
SINGULAR = 1e-8
# A tableau entry under this is round-off, and is dropped to keep the tableau sparse.
DROP = 1e-14
# A result within this share of PRIMAL of a bound, or of DUAL of zero, is reported as exactly that.
SNAP = 1e-3
# When the search stalls, costs move by about this share of the typical cost until it has ended.
PERTURBATION = 1e-6
# In step 24, two faces tie if their values differ by less than this share.
TIE = 1e-9

# HiGHS.

# Its own feasibility tolerances, once an answer at its defaults has failed the check.
HIGHS_TIGHT = 1e-10
# It gets a scaled problem if the data reach outside 1/HIGHS_RANGE to HIGHS_RANGE.
HIGHS_RANGE = 1e7
# If a Farkas ray fails, each column's sum in the scaled problem is kept this far on its safe side.
RAY_ROOM = 1e-9

# The published method. The paper computes exactly, and we do not.

# Values that agree to this relative distance are equal.
PUBLISHED_TIE = 1e-10
# A difference this small, relative to the terms that made it, is round-off and counts as zero.
PUBLISHED_ZERO = 1e-11

# A second objective near the optimum.

# A multiplier under this share of the largest cost or multiplier is noise, and holds nothing,
# unless the second plan then turns out to give up some of the optimum.
NEAR_NOISE = 1e-11
# An allowance under this share of the objective's terms is lost in round-off, and counts as none.
NEAR_LEAST_SHARE = 1e-13

# Ranges, conflicts and the drawing.

# A slack or a reduced cost is zero below this share of the terms that made it,
RANGING_ZERO = 1e-9
# or below this share of the largest of its kind in the scaled problem.
RANGING_NOISE = 1e-13
# A smaller entry of the scaled tableau is round-off, and limits no range.
RANGING_PIVOT = 1e-10
# A variable has cancelled from a conflict's weighted sum when this share of its terms is left.
CONFLICT_RESIDUAL = 1e-11
# Weights below such a share of the largest are left out, if the rest still cancel.
CONFLICT_NOISE = (1e-9, 1e-11, 1e-13, 1e-15, 1e-17, 1e-20, 0.0)
# A point this near to a line, relative to the terms of its equation, is on it.
ON_LINE = 1e-9
