"""Statements that run for every step, compiled once and handed straight to the driver.

SQLAlchemy's own execution takes several times as long as the database does over one of these.
"""

from typing import Any

from sqlalchemy import ClauseElement, Connection, bindparam, exc

from facetlp.store.backends.postgresql import is_read_only


def parameters(*names: str) -> dict[str, Any]:
    """Give each of these columns the parameter of its own name, for an insert or an update."""
    return {name: bindparam(name) for name in names}


class Prepared:
    """A statement whose values are all constants or named parameters. Column defaults are not used.

    Rows come as the driver gives them: plain tuples, with SQLite's booleans as 0 and 1.
    """

    def __init__(self, statement: ClauseElement) -> None:
        self._statement = statement
        self._compiled: dict[str, tuple[str, dict[str, Any], list[str] | None]] = {}

    def run(self, connection: Connection, **values: object) -> list[Any]:
        """Return the rows, or fail as `connection.execute` would."""
        dialect, driver = connection.dialect, connection.connection.driver_connection
        assert driver is not None
        if dialect.name not in self._compiled:
            self._compiled[dialect.name] = self._compile(connection)
        sql, constants, order = self._compiled[dialect.name]
        values = constants | values
        try:
            if order is not None:  # SQLite takes its values by position
                return driver.execute(sql, [values[name] for name in order]).fetchall()
            cursor = driver.execute(sql, values, binary=True)
            return [] if cursor.rownumber is None else cursor.fetchall()
        except dialect.loaded_dbapi.Error as error:
            is_lost = dialect.is_disconnect(error, driver, None) or is_read_only(error)
            if is_lost:
                connection.invalidate(error)
                connection.engine.dispose()  # the idle connections lead to the same server
            raise exc.DBAPIError.instance(
                sql, None, error, dialect.loaded_dbapi.Error, connection_invalidated=is_lost
            ) from error

    def _compile(self, connection: Connection) -> tuple[str, dict[str, Any], list[str] | None]:
        compiled: Any = self._statement.compile(connection, column_keys=[])
        names = compiled.bind_names.items()
        constants = {name: bind.value for bind, name in names if bind.value is not None}
        return compiled.string, constants, compiled.positiontup
