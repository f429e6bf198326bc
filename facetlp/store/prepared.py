"""Statements that run for every step, compiled once and handed straight to the driver.

SQLAlchemy's own execution takes several times as long as the database does over one of these.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

from sqlalchemy import Connection, Delete, Insert, Select, Update, bindparam, exc

from facetlp.store.backends.postgresql import is_read_only

_Change: TypeAlias = Insert | Update | Delete
_Statement: TypeAlias = Select[*tuple[Any, ...]] | _Change
_Compiled: TypeAlias = tuple[str, dict[str, Any], list[str] | None]  # SQL, constants, their order


def parameters(*names: str) -> dict[str, Any]:
    """Give each of these columns the parameter of its own name, for an insert or an update."""
    return {name: bindparam(name) for name in names}


class Prepared:
    """A statement whose values are all constants or named parameters. Column defaults are not used.

    Rows come as the driver gives them: plain tuples, with SQLite's booleans as 0 and 1.
    """

    def __init__(self, statement: _Statement, beside: Sequence[_Change] = ()) -> None:
        """The changes `beside` it must not need its effects, as PostgreSQL gets all as one."""
        self._statement, self._beside = statement, beside
        self._compiled: dict[str, list[_Compiled]] = {}

    def run(self, connection: Connection, **values: object) -> list[Any]:
        """Return the rows, or fail as `connection.execute` would."""
        dialect, driver = connection.dialect, connection.connection.driver_connection
        assert driver is not None
        if dialect.name not in self._compiled:
            self._compiled[dialect.name] = self._compile(connection)
        try:
            for sql, constants, order in self._compiled[dialect.name]:
                bound = constants | values
                if order is None:
                    cursor = driver.execute(sql, bound, prepare=True, binary=True)
                    rows = [] if cursor.rownumber is None else cursor.fetchall()
                else:  # SQLite takes its values by position
                    rows = driver.execute(sql, [bound[name] for name in order]).fetchall()
            return rows
        except dialect.loaded_dbapi.Error as error:
            is_lost = dialect.is_disconnect(error, driver, None) or is_read_only(error)
            if is_lost:
                connection.invalidate(error)
                connection.engine.dispose()  # the idle connections lead to the same server
            raise exc.DBAPIError.instance(
                sql, None, error, dialect.loaded_dbapi.Error, connection_invalidated=is_lost
            ) from error

    def _compile(self, connection: Connection) -> list[_Compiled]:
        if connection.dialect.name == "sqlite":
            return [_compiled(one, connection) for one in (*self._beside, self._statement)]
        joined = self._statement.add_cte(*(one.cte() for one in self._beside))
        return [_compiled(joined, connection)]


def _compiled(statement: _Statement, connection: Connection) -> _Compiled:
    compiled: Any = statement.compile(connection, column_keys=[])
    names = compiled.bind_names.items()
    constants = {name: bind.value for bind, name in names if bind.value is not None}
    return compiled.string, constants, compiled.positiontup
