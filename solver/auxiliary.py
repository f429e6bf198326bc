"""The side problems that the analyses give to HiGHS."""

from typing import TYPE_CHECKING, Any

import highspy
import numpy as np

from facetlp.solver.arrays import Floats
from facetlp.solver.options import StopCheck, Stopped

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SCALING_PASSES = 6


def balanced(matrix: "csr_array") -> tuple["csr_array", Floats, Floats]:
    """The matrix with entries near 1, and the powers of two that its rows and columns took."""
    scaled = matrix.copy()
    scaled.eliminate_zeros()
    m, n = scaled.shape
    rows, columns = np.repeat(np.arange(m), np.diff(scaled.indptr)), scaled.indices
    exponents = np.log2(abs(scaled.data))

    def centres(lines: Any, values: Floats, count: int) -> Floats:
        least, most = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(least, lines, values)
        np.maximum.at(most, lines, values)
        least[np.isinf(least)] = most[np.isinf(most)] = 0
        return np.round((least + most) / 2)

    of_columns = np.zeros(n)
    for _ in range(SCALING_PASSES):
        of_rows = -centres(rows, exponents + of_columns[columns], m)
        of_columns = -centres(columns, exponents + of_rows[rows], n)
    scaled.data *= np.exp2(of_rows[rows] + of_columns[columns])
    return scaled, np.exp2(of_rows), np.exp2(of_columns)


class Auxiliary:
    """Minimise costs·x over bounds on x and on A·x. Each solve starts from the last basis."""

    def __init__(self, matrix: "csr_array", costs: Floats, stop: StopCheck) -> None:
        self.stop = stop
        self.shape = m, n = matrix.shape
        self.highs = highspy.Highs()
        self.set(output_flag=False, presolve="off", solver="simplex")
        self.set(small_matrix_value=1e-12, large_matrix_value=np.inf, infinite_cost=np.inf)
        none = np.zeros(0, np.int32)
        self.highs.addCols(n, costs, np.zeros(n), np.zeros(n), 0, none, none, np.zeros(0))
        self.highs.addRows(
            m, np.zeros(m), np.zeros(m), matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        self.highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(stop()))

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def solve(self, lower: Floats, upper: Floats) -> bool:
        """Solve under these bounds, the variables' and then the rows'. True if it is optimal."""
        m, n = self.shape
        self.highs.changeColsBounds(n, np.arange(n, dtype=np.int32), lower[:n], upper[:n])
        self.highs.changeRowsBounds(m, np.arange(m, dtype=np.int32), lower[n:], upper[n:])
        self.highs.run()
        if self.stop():
            raise Stopped
        return self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def basic(self) -> Any:
        """Which variables, and then which rows, are in the basis."""
        basis = self.highs.getBasis()
        statuses = [*basis.col_status, *basis.row_status]
        return np.array([status == highspy.HighsBasisStatus.kBasic for status in statuses], bool)
