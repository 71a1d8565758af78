"""Tokens: a device's lets it upload as itself, and a viewer's reads everything."""

import hashlib
import secrets
import time
from dataclasses import dataclass

import sqlalchemy as sa

from ectopy.errors import EctopyError
from ectopy.server.database import LARGEST_ID, Database
from ectopy.server.schema import devices, tokens

_LONGEST_NAME = 64
_PUBLIC_COLUMNS = sa.select(*(column for column in tokens.c if column.name != "digest"))
_BY_DIGEST = _PUBLIC_COLUMNS.where(
    tokens.c.digest == sa.bindparam("digest"), tokens.c.revoked_at.is_(None)
)


@dataclass(frozen=True)
class Token:
    id: int
    name: str
    device_id: int | None
    created_at: float
    revoked_at: float | None

    @property
    def role(self) -> str:
        return "viewer" if self.device_id is None else "device"


def add(database: Database, name: str, *, viewer: bool = False) -> str:
    """Returns the secret, which is not stored. A device's first token creates the device."""
    if not (name.strip() and name.isprintable() and len(name) <= _LONGEST_NAME):
        raise EctopyError(f"a name takes 1 to {_LONGEST_NAME} printable characters")
    secret = f"ect_{secrets.token_urlsafe(32)}"
    with database.writing() as connection:
        device_id = None
        if not viewer:
            device_id = connection.scalar(
                sa.select(devices.c.id).where(devices.c.name == name)
            ) or connection.scalar(devices.insert().values(name=name).returning(devices.c.id))
        connection.execute(
            tokens.insert().values(
                digest=_digest(secret), name=name, device_id=device_id, created_at=time.time()
            )
        )
    return secret


def find(database: Database, secret: str) -> Token | None:
    """The token with this secret, unless it has been revoked."""
    with database.reading() as connection:
        row = connection.execute(_BY_DIGEST, {"digest": _digest(secret)}).first()
    return None if row is None else Token(**row._asdict())


def list_all(database: Database) -> list[Token]:
    with database.reading() as connection:
        rows = connection.execute(_PUBLIC_COLUMNS.order_by(tokens.c.id))
        return [Token(**row._asdict()) for row in rows]


def revoke(database: Database, token_id: int) -> None:
    revoked_at = sa.func.coalesce(tokens.c.revoked_at, time.time())
    update = tokens.update().where(tokens.c.id == token_id).values(revoked_at=revoked_at)
    with database.writing() as connection:
        if not 0 < token_id <= LARGEST_ID or not connection.execute(update).rowcount:
            raise EctopyError(f"there is no token {token_id}: `ectopy token list` shows them")


def _digest(secret: str) -> str:
    # 256 random bits need neither a salt nor a slow hash.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
