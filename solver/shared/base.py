"""This factors a base model's basis, and tabulates its tableau for the scenarios."""

from typing import Any

import numpy as np

from facetlp.solver.arrays import Codes, offsets
from facetlp.solver.highs.scaling import Scaled
from facetlp.solver.options import Budget
from facetlp.solver.progress import BASIC
from facetlp.solver.shared.kernels import Base, tabulate
from facetlp.solver.shared.tableau import MOST_VARIABLES, Vectors, workspace

# A tableau with more entries is not stored, and a line of it is solved for when it is needed.
MOST_STORED = 1_500_000
_MOST_CELLS = 50_000_000
_ROWS_AT_ONCE = 500


def base_of(model: Scaled, basis: Codes, budget: Budget) -> Base | None:
    """Return what the scenarios of a model can share, unless it is too large or singular."""
    from scipy import sparse

    m, n = model.problem.shape
    base = factored(model, basis) if m and m + n < MOST_VARIABLES else None
    rows = _tabulated(base, budget) if base and m * n <= _MOST_CELLS else None
    if base is None or rows is None:
        return base
    size = rows.at[-1]
    parts = rows.entry[:size], rows.place[:size].view(np.int32), rows.at.astype(np.int32)
    tableau = sparse.csr_array(parts, shape=(m, n))
    sides = [tableau.T.tocsr(), tableau]
    for side, variables in zip(sides, (base.variable[m:], base.variable[:m]), strict=True):
        squares = sparse.csr_array((side.data**2, side.indices, side.indptr), shape=side.shape)
        base.weight[variables] += squares.sum(axis=1)
    return base._replace(vectors=_with_lines(base.vectors, sides), stored=True)


def factored(model: Scaled, basis: Codes) -> Base | None:
    """Return a base whose lines are solved for, or None if the basis is singular."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    (m, n), matrix = model.problem.shape, model.problem.matrix()
    equations = sparse.hstack([matrix, -sparse.eye_array(m, format="csr")], format="csr").tocsc()
    basic, nonbasic = np.flatnonzero(basis == BASIC), np.flatnonzero(basis != BASIC)
    try:
        factors = splu(equations[:, basic], diag_pivot_thresh=0.1, relax=1)
    except RuntimeError:
        return None
    # With the equations and the basic variables in the factors' order, B = L·D·U.
    lower, upper, others = factors.L, factors.U, -equations[:, nonbasic]
    reciprocal = 1.0 / upper.diagonal()
    upper.data *= reciprocal[upper.indices]
    for factor in (lower, upper):
        factor.setdiag(0.0)
        factor.eliminate_zeros()
    others.indices = factors.perm_r[others.indices]
    # A matrix by columns stands for its transpose by rows.
    blocks = [others, others.tocsr(), lower, upper.tocsr(), upper, lower.tocsr(), matrix]
    return Base(
        vectors=_vectors([matrix[:0], matrix[:0], *blocks]),
        reciprocal=reciprocal,
        variable=np.concatenate([basic[np.argsort(factors.perm_c)], nonbasic]),
        basis=basis,
        unit=np.concatenate([model.columns, model.rows]),
        weight=np.ones(m + n),
        stored=False,
        allowance=10_000 + 2 * (matrix.nnz + lower.nnz + upper.nnz) + 5 * (m + n),
    )


def _tabulated(base: Base, budget: Budget) -> Vectors | None:
    m = len(base.reciprocal)
    rows = Vectors(
        np.zeros(m + 1, np.int64), np.empty(MOST_STORED, np.uint32), np.empty(MOST_STORED)
    )
    for first in range(0, m, _ROWS_AT_ONCE):
        budget.check()
        last = min(first + _ROWS_AT_ONCE, m)
        if tabulate(workspace(), base, rows, first, last) < last:
            return None
    return rows


def _vectors(blocks: list[Any]) -> Vectors:
    """Lay the compressed lines of these matrices end to end."""
    lengths = [np.diff(block.indptr) for block in blocks]
    starts = len(blocks) + offsets([len(some) for some in lengths])[:-1]
    return Vectors(
        at=np.concatenate([starts, offsets(np.concatenate(lengths))]),
        place=np.concatenate(
            [block.indices for block in blocks], dtype=np.uint32, casting="unsafe"
        ),
        entry=np.concatenate([block.data for block in blocks]),
    )


def _with_lines(vectors: Vectors, sides: list[Any]) -> Vectors:
    """Add T's columns and rows at the end, as the first two blocks."""
    lines, at = _vectors(sides), vectors.at.copy()
    at[:2] = len(at) + lines.at[:2] - 2
    return Vectors(
        at=np.append(at, len(vectors.entry) + lines.at[2:]),
        place=np.append(vectors.place, lines.place),
        entry=np.append(vectors.entry, lines.entry),
    )
