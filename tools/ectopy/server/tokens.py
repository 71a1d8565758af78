"""Tokens: a device's lets it upload as itself, and a viewer's reads its scope."""

import hashlib
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from ectopy.errors import EctopyError
from ectopy.server.database import LARGEST_ID, Database
from ectopy.server.schema import devices, grants, tokens

_LONGEST_NAME = 64
PUBLIC_COLUMNS = sa.select(*(column for column in tokens.c if column.name != "digest"))
_BY_DIGEST = PUBLIC_COLUMNS.where(
    tokens.c.digest == sa.bindparam("digest"), tokens.c.revoked_at.is_(None)
)
_REVOKED = sa.select(tokens.c.id).where(
    tokens.c.id.in_(sa.bindparam("ids", expanding=True)), tokens.c.revoked_at.is_not(None)
)


@dataclass(frozen=True)
class Token:
    id: int
    name: str
    device_id: int | None
    created_at: float
    revoked_at: float | None
    scoped: bool = False

    @property
    def role(self) -> str:
        return "viewer" if self.device_id is None else "device"


def in_scope(viewer: Token | None, device_id: sa.ColumnElement[int]) -> sa.ColumnElement[bool]:
    """The condition for the rows that a viewer may see. None is the operator, who sees all."""
    if viewer is None or not viewer.scoped:
        return sa.true()
    return device_id.in_(sa.select(grants.c.device_id).where(grants.c.token_id == viewer.id))


def add(
    database: Database, name: str, *, viewer: bool = False, device_names: Sequence[str] = ()
) -> str:
    """Returns the secret, which is not stored. A device's first token creates the device."""
    if device_names and not viewer:
        raise EctopyError("--device keeps a viewer to some wearers: add --viewer")
    if not (name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
        raise EctopyError(f"a name takes 1 to {_LONGEST_NAME} printable characters")
    secret = f"ect_{secrets.token_urlsafe(32)}"
    with database.writing() as connection:
        device_id = None
        if not viewer:
            device_id = connection.scalar(
                sa.select(devices.c.id).where(devices.c.name == name)
            ) or connection.scalar(devices.insert().values(name=name).returning(devices.c.id))
        token_id = connection.scalar(
            tokens.insert()
            .values(digest=digest(secret), name=name, device_id=device_id)
            .values(created_at=time.time(), scoped=bool(device_names))
            .returning(tokens.c.id)
        )
        for granted in {device_named(connection, each) for each in device_names}:
            connection.execute(grants.insert().values(token_id=token_id, device_id=granted))
    return secret


def device_named(connection: sa.Connection, name: str) -> int:
    query = sa.select(devices.c.id).where(devices.c.name == name)
    if name.isprintable() and (device_id := connection.scalar(query)):
        return int(device_id)
    raise EctopyError(f"there is no device called {name}: `ectopy token list` shows them")


def granted_names(database: Database) -> dict[int, list[str]]:
    """The devices of each scoped token."""
    query = sa.select(grants.c.token_id, devices.c.name).join(devices).order_by(devices.c.name)
    names: dict[int, list[str]] = {}
    with database.reading() as connection:
        for token_id, name in connection.execute(query):
            names.setdefault(token_id, []).append(name)
    return names


def find(database: Database, secret: str) -> Token | None:
    """The token with this secret, unless it has been revoked."""
    with database.reading() as connection:
        row = connection.execute(_BY_DIGEST, {"digest": digest(secret)}).first()
    return None if row is None else Token(**row._asdict())


def of_devices(database: Database) -> dict[str, Token]:
    """The devices' tokens that are in force, by their digests."""
    query = tokens.select().where(tokens.c.device_id.is_not(None), tokens.c.revoked_at.is_(None))
    with database.reading() as connection:
        rows = [row._asdict() for row in connection.execute(query)]
    return {row.pop("digest"): Token(**row) for row in rows}


def revoked_among(connection: sa.Connection, token_ids: Sequence[int]) -> set[int]:
    return set(connection.scalars(_REVOKED, {"ids": token_ids}))


def list_all(database: Database) -> list[Token]:
    with database.reading() as connection:
        rows = connection.execute(PUBLIC_COLUMNS.order_by(tokens.c.id))
        return [Token(**row._asdict()) for row in rows]


def revoke(database: Database, token_id: int) -> None:
    revoked_at = sa.func.coalesce(tokens.c.revoked_at, time.time())
    update = tokens.update().where(tokens.c.id == token_id).values(revoked_at=revoked_at)
    with database.writing() as connection:
        if not 0 < token_id <= LARGEST_ID or not connection.execute(update).rowcount:
            raise EctopyError(f"there is no token {token_id}: `ectopy token list` shows them")


def digest(secret: str) -> str:
    # 256 random bits need neither a salt nor a slow hash.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
