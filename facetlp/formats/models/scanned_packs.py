"""The packs that the compiled scanners fill, and that the careful readers then complete."""

import numpy as np

from facetlp.formats.infinity import opened_lower, opened_upper
from facetlp.solver.arrays import Ints, offsets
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

    fields = {field: both(field)[source] for field in ("c0", "maximize")}
    runs: dict[str, tuple[str, ...]] = {
        "col_at": ("c", "lower", "upper"),
        "row_at": ("row_lower", "row_upper"),
    }
    if len(others.integrality):  # a scanner leaves every problem with such marks to the reader
        pack = pack._replace(integrality=np.zeros(len(pack.c), np.bool_))
        runs["col_at"] += ("integrality",)
    for at, members in runs.items():
        own, other = getattr(pack, at), getattr(others, at)
        old = np.concatenate((own[:-1], other + own[-1]))
        lengths = np.diff(old)[source]
        new = fields[at] = offsets(lengths)
        taken = np.repeat(old[source] - new[:-1], lengths) + np.arange(new[-1])
        fields |= {field: both(field)[taken] for field in members}
    for field in ("indptr", "indices", "values"):
        starts = both(field + "_at")
        starts[pack.size :] += len(getattr(pack, field))
        fields |= {field: both(field), field + "_at": starts[source]}
    return Pack(**fields)
