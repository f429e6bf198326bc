"""The three stacks that facetlp runs on."""

from contextlib import ExitStack, contextmanager

from tests.harness.servers import PostgreSQL, Redis
from tests.harness.service import Service

STACKS = {
    "embedded": "SQLite and the embedded broker",
    "sqlite-redis": "SQLite and Redis",
    "postgresql": "PostgreSQL and Redis",
}


def missing_for(stack):
    """What this machine lacks for a stack, or None."""
    if stack != "embedded" and not Redis.program:
        return "Redis is not installed"
    if stack == "postgresql" and not PostgreSQL.programs:
        return "PostgreSQL is not installed"
    return None


@contextmanager
def deployment(stack, folder, **settings):
    """A Service with nothing started yet but its servers, which are `.redis` and `.postgresql`."""
    with ExitStack() as cleanup:
        redis = postgresql = None
        if stack == "postgresql":
            redis = cleanup.enter_context(Redis())
            postgresql = cleanup.enter_context(PostgreSQL())
            settings = {"broker_url": redis.url, "database_url": postgresql.url(), **settings}
        elif stack == "embedded":
            settings = {"broker_url": "embedded", **settings}
        service = cleanup.enter_context(Service(folder, **settings))
        service.redis, service.postgresql = redis, postgresql
        yield service
