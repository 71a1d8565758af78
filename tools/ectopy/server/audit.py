"""The audit trail: who saw, exported, changed or deleted what."""

import getpass
import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import sqlalchemy as sa

from ectopy.server.database import Database, DatabaseError
from ectopy.server.schema import audit, devices, grants, tokens
from ectopy.server.tokens import device_named

_log = logging.getLogger(__name__)

_SAME_VISIT_S = 600  # pages reload themselves


@dataclass(frozen=True)
class Actor:
    name: str
    token_id: int | None = None
    address: str | None = None

    @classmethod
    def operator(cls) -> Self:
        """Whoever runs this process."""
        try:
            return cls(getpass.getuser().encode(errors="replace").decode())
        except (KeyError, OSError):  # a container's user may have no name
            return cls("operator")


@dataclass(frozen=True)
class Entry:
    at: float
    actor: str
    token_id: int | None
    address: str | None
    action: str
    subject: str
    device: str | None


def write(
    connection: sa.Connection, actor: Actor, action: str, subject: str, device_id: int | None = None
) -> None:
    """For a change, in the same transaction."""
    entry = _values(actor, action, subject, device_id)
    connection.execute(audit.insert(), {"at": time.time(), **entry})


def record(
    database: Database, actor: Actor, action: str, subject: str, device_id: int | None = None
) -> None:
    """For a reading. A full disk must not hide an alert or stop a backup, so then it is logged."""
    entry = _values(actor, action, subject, device_id)
    same_visit = sa.select(audit.c.id).filter_by(**entry).limit(1)
    try:
        if action == "viewed":
            with database.reading() as connection:
                if connection.scalar(same_visit.where(audit.c.at > time.time() - _SAME_VISIT_S)):
                    return
        with database.writing() as connection:
            write(connection, actor, action, subject, device_id)
    except DatabaseError:
        _log.warning("the audit trail could not store this entry: %r", entry)


def entries(database: Database, device_name: str | None = None) -> Iterator[Entry]:
    """The oldest first. A device's entries include the lists and backups that it was part of."""
    columns = (column for column in audit.c if column.name not in ("id", "device_id"))
    query = (
        sa.select(*columns, devices.c.name.label("device"))
        .outerjoin(devices, devices.c.id == audit.c.device_id)
        .order_by(audit.c.id)
    )
    with database.reading() as connection:
        if device_name is not None:
            device_id = device_named(connection, device_name)
            granted = sa.select(grants.c.token_id).where(grants.c.device_id == device_id)
            sees_it = sa.select(tokens.c.id).where(~tokens.c.scoped | tokens.c.id.in_(granted))
            listed = (audit.c.action == "viewed") & audit.c.token_id.in_(sees_it)
            of_all = audit.c.device_id.is_(None) & (listed | (audit.c.action == "exported"))
            query = query.where((audit.c.device_id == device_id) | of_all)
        for row in connection.execute(query.execution_options(yield_per=1000)):
            yield Entry(**row._asdict())


def _values(actor: Actor, action: str, subject: str, device_id: int | None) -> dict[str, object]:
    who = {"actor": actor.name, "token_id": actor.token_id, "address": actor.address}
    text = subject.encode(errors="replace").decode()  # a file's name may not be valid UTF-8
    return {**who, "action": action, "subject": text, "device_id": device_id}
