"""The sizes of stored blobs, so that the web process knows the cost of one before loading it.

A blob that is stored in several parts counts only its first, which is large already.
"""

from sqlalchemy import Select, bindparam, func, select

from facetlp.store import blobs
from facetlp.store.database import Database
from facetlp.store.packs import PackRow
from facetlp.store.tables import inputs, results, sweeps

_RESULTS = select(func.length(results.c.answers), func.substr(results.c.answers, 1, 32)).where(
    results.c.pack_id == bindparam("id")
)
_LARGEST_CHUNK = select(func.max(func.length(inputs.c.data))).where(
    inputs.c.batch_id == bindparam("id")
)
_CHUNK = _LARGEST_CHUNK.where(inputs.c.first == bindparam("first"))
_SWEEP = select(func.length(sweeps.c.data)).where(sweeps.c.batch_id == bindparam("id"))


def of_pack(database: Database, pack: PackRow) -> int:
    """The bytes of a pack's results once they are loaded, or of its input while it has none."""
    if pack.state != "done":
        return of_input(database, pack.batch_id, pack.input_first)
    with database.read() as connection:
        stored, head = connection.execute(_RESULTS, {"id": pack.id}).first() or (0, b"")
    return blobs.expanded_size(head) or stored


def of_input(database: Database, batch_id: str, input_first: int | None = None) -> int:
    """The bytes of a batch's sweep and of one of its chunks, by default the largest."""
    chunk = _LARGEST_CHUNK if input_first is None else _CHUNK
    return sum(_size(database, part, id=batch_id, first=input_first) for part in (chunk, _SWEEP))


def _size(database: Database, query: Select, **values: object) -> int:
    with database.read() as connection:
        return connection.scalar(query, values) or 0
