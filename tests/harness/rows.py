"""A look inside a service's database."""

from contextlib import closing

from sqlalchemy import func, select

from facetlp.store.database import Database
from facetlp.store.tables import metadata

_WORK = ("batches", "sweeps", "inputs", "packs", "steps", "scratch", "results", "analyses")


def rows_in(service):
    """How many rows each table of work has."""
    with closing(Database(service.settings)) as database, database.read() as connection:
        counts = {name: select(func.count()).select_from(metadata.tables[name]) for name in _WORK}
        return {name: connection.scalar(count) for name, count in counts.items()}
