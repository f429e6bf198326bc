"""Access keys. Only a digest is kept; keys are long and random, so a fast hash is enough."""

import hashlib
import secrets
from dataclasses import dataclass
from typing import Any

from sqlalchemy import bindparam, select

from facetlp.errors import InputError
from facetlp.store.clock import NOW
from facetlp.store.database import Database
from facetlp.store.tables import keys, service

SHORTEST_SECRET = 24


@dataclass(frozen=True)
class Key:
    id: int
    name: str
    admin: bool
    created_at: float
    revoked_at: float | None


_ALL = select(*(keys.c[name] for name in Key.__dataclass_fields__)).order_by(keys.c.id)
_LIVE = _ALL.where(keys.c.revoked_at.is_(None))
_BY_DIGEST = _LIVE.where(keys.c.digest == bindparam("value"))
_BY_ID = _LIVE.where(keys.c.id == bindparam("value"))
_BY_NAME = _LIVE.where(keys.c.name == bindparam("value"))
_ANY = select(keys.c.id).limit(1)


def create(database: Database, name: str, admin: bool) -> str:
    """Make a key, and return its secret for the only time."""
    if not name.strip() or not name.isprintable():
        raise InputError("a key's name must be printable text")
    secret = f"flp_{secrets.token_urlsafe(32)}"
    with database.write() as connection:
        if connection.execute(_BY_NAME, {"value": name}).first():
            raise InputError(f"there is a key named {name!r} already")
        connection.execute(_new(name, secret, admin))
    return secret


def install_admin(database: Database, secret: str) -> None:
    """Make a secret that the operator chose the key named admin, in place of any earlier one."""
    if len(secret) < SHORTEST_SECRET:
        raise InputError(f"FACETLP_ADMIN_KEY needs at least {SHORTEST_SECRET} random characters")
    with database.write() as connection:
        if connection.execute(_ALL.where(keys.c.digest == _digest(secret))).first():
            return  # also if it was revoked: a restart must not bring it back
        connection.execute(_revoking("admin"))
        connection.execute(_new("admin", secret, admin=True))


def revoke(database: Database, name: str) -> None:
    with database.write() as connection:
        if not connection.execute(_revoking(name)).rowcount:
            raise InputError(f"there is no live key named {name!r}")


def listed(database: Database) -> list[Key]:
    with database.read() as connection:
        return [Key(*row) for row in connection.execute(_ALL)]


def any_exist(database: Database) -> bool:
    """Revoked keys count, so that revoking the last one never opens the service to all."""
    with database.read() as connection:
        return connection.scalar(_ANY) is not None


def by_secret(database: Database, secret: str) -> Key | None:
    return _one(database, _BY_DIGEST, _digest(secret))


def by_id(database: Database, key_id: int) -> Key | None:
    return _one(database, _BY_ID, key_id)


def cookie_secret(database: Database) -> str:
    """Made with the database, so that every web process signs cookies alike."""
    with database.read() as connection:
        return connection.execute(select(service.c.cookie_secret)).scalar_one()


def _one(database: Database, query: Any, value: object) -> Key | None:
    with database.read() as connection:
        row = connection.execute(query, {"value": value}).first()
    return Key(*row) if row else None


def _new(name: str, secret: str, admin: bool) -> Any:
    return keys.insert().values(name=name, digest=_digest(secret), admin=admin, created_at=NOW)


def _revoking(name: str) -> Any:
    return keys.update().filter_by(name=name, revoked_at=None).values(revoked_at=NOW)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
