"""The packs that the compiled scanners fill, and that the careful readers then complete."""

import numpy as np

from facetlp.formats.infinity import opened_lower, opened_upper
from facetlp.solver.arrays import Ints
from facetlp.solver.gathering import gather_pack
from facetlp.solver.pack import Pack


def blank_pack(jobs: int, room: int) -> Pack:
    """Reserve this many entries in each array. Room that is never touched costs nothing."""
    return Pack(
        col_at=np.zeros(jobs + 1, np.int64),
        row_at=np.zeros(jobs + 1, np.int64),
        c=np.empty(room),
        lower=np.empty(room),
        upper=np.empty(room),
        row_lower=np.empty(room),
        row_upper=np.empty(room),
        c0=np.zeros(jobs),
        maximize=np.zeros(jobs, np.bool_),
        indptr_at=np.empty(jobs, np.int64),
        indices_at=np.empty(jobs, np.int64),
        values_at=np.empty(jobs, np.int64),
        indptr=np.empty(room, np.int32),
        indices=np.empty(room, np.int32),
        values=np.empty(room),
    )


def trimmed(pack: Pack, indptr: int, indices: int, values: int) -> Pack:
    """Cut a filled pack down to the entries in use, and open the bounds that stand for none."""
    cols, rows = pack.col_at[-1], pack.row_at[-1]
    return pack._replace(
        c=pack.c[:cols].copy(),
        lower=opened_lower(pack.lower[:cols]),
        upper=opened_upper(pack.upper[:cols]),
        row_lower=opened_lower(pack.row_lower[:rows]),
        row_upper=opened_upper(pack.row_upper[:rows]),
        indptr=pack.indptr[:indptr].copy(),
        indices=pack.indices[:indices],
        values=pack.values[:values],
    )


def spliced(pack: Pack, jobs: Ints, others: Pack) -> Pack:
    """Return `pack` with the jobs of `others` in these positions."""
    source = np.arange(pack.size)
    source[jobs] = pack.size + np.arange(len(jobs))

    def both(field: str) -> np.ndarray:
        return np.concatenate((getattr(pack, field), getattr(others, field)))

    if len(others.integrality):  # a scanner leaves every problem with such marks to the reader
        pack = pack._replace(integrality=np.zeros(len(pack.c), np.bool_))
    joined = {field: both(field) for field in Pack._fields}
    for at in ("col_at", "row_at"):
        joined[at] = np.append(getattr(pack, at)[:-1], getattr(others, at) + getattr(pack, at)[-1])
    for field in ("indptr", "indices", "values"):
        joined[field + "_at"][pack.size :] += len(getattr(pack, field))
    return gather_pack(Pack(**joined), source)
