"""Statements that go straight to the driver must fail as those through SQLAlchemy do."""

import pytest
from sqlalchemy import bindparam, exc, func, select

from facetlp.store import leases, packs
from facetlp.store.database import StoreUnavailable
from facetlp.store.messages import add_steps
from facetlp.store.prepared import Prepared
from facetlp.store.tables import scratch, service, steps
from tests.store.work import claim, submit


def test_a_failed_statement_undoes_its_transaction_with_all_that_ran_beside_it(database):
    def stamp():
        with database.read() as connection:
            return connection.scalar(select(service.c.swept_at))

    change = service.update().values(swept_at=bindparam("at"))
    both = Prepared(select(service.c.id), beside=[change])
    with database.write() as connection:
        assert both.run(connection, at=1.0) == [(1,)]
    with pytest.raises(exc.IntegrityError), database.write() as connection:
        both.run(connection, at=2.0)
        add_steps(connection, 404, "search", False)
    assert stamp() == 1.0


def test_ending_a_pack_drops_its_own_steps_and_state_and_no_other(database):
    held = [claim(database, submit(database)[1][0]) for _ in range(2)]
    for lease in held:
        leases.start_round(database, lease, 3, {"progress": b"state"})
    with database.write() as connection:
        packs.end(connection, held[0].pack, "cancelled")
        left = [connection.scalars(select(table.c.pack_id)).all() for table in (steps, scratch)]
    assert left == [[held[1].pack.id] * 3, [held[1].pack.id]]
    assert packs.holding(database, held[0].pack.batch_id, 0).state == "cancelled"


@pytest.mark.parametrize("settings", ["postgresql"], indirect=True)
@pytest.mark.parametrize("fault", ["lost", "read-only"])
def test_a_connection_that_is_lost_or_read_only_is_replaced(database, postgresql, fault):
    _, [message] = submit(database)
    with database.read() as connection:
        if fault == "lost":
            session = connection.scalar(select(func.pg_backend_pid()))
            postgresql.execute(f"SELECT pg_terminate_backend({session}, 5000)")
        else:
            connection.exec_driver_sql("SET default_transaction_read_only = on")
    with pytest.raises(StoreUnavailable) as raised:
        claim(database, message)
    assert raised.value.read_only == (fault == "read-only")
    assert claim(database, message).step_id == message.step_id
