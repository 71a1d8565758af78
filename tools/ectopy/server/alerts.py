"""Alerts: opened by what a device reports, folded while they are open, closed by a viewer.

Whoever changes a device's alerts holds the lock on its row, on whichever instance.
"""

import time
import unicodedata
from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import NamedTuple

import sqlalchemy as sa

from ectopy.errors import EctopyError
from ectopy.server import audit, webhook
from ectopy.server.database import LARGEST_ID, Database, Row, find_row
from ectopy.server.schema import alerts, devices
from ectopy.server.tokens import Token, in_scope

LONGEST_NOTE = 2000


class Kind(NamedTuple):
    title: str
    severity: str


# The worst first.
KINDS = {
    "ventricular_fibrillation": Kind("Ventricular fibrillation", "grave"),
    "standstill": Kind("Standstill", "grave"),
    "ventricular_tachycardia": Kind("Ventricular tachycardia", "grave"),
    "no_beats_seen": Kind("No beats seen", "rhythm"),
    "pause": Kind("Pause", "rhythm"),
    "run": Kind("Run", "rhythm"),
    "low_rate": Kind("Low rate", "rhythm"),
    "high_rate": Kind("High rate", "rhythm"),
    "offline": Kind("Offline", "device"),
    "unreadable": Kind("Signal unreadable", "device"),
    "data_lost": Kind("Data was lost", "device"),
    "discarding": Kind("Sends a deleted recording: restart it", "device"),
}
CONDITIONS = ("offline", "unreadable", "discarding")  # these close by themselves when they end
IS_OPEN = alerts.c.closed_at.is_(None)
IS_GRAVE = alerts.c.kind.in_([name for name, kind in KINDS.items() if kind.severity == "grave"])
RANK = sa.case({kind: rank for rank, kind in enumerate(KINDS)}, value=alerts.c.kind)

# A repeat is announced only when the last announcement is this old.
_QUIET_S = {"grave": 600, "rhythm": 86_400, "device": 86_400}
_HEARD_WITHIN_S = 60  # a device repeats every 10 s that an event goes on
_LASTED_UNTIL_WITHIN_S = 300  # allows for its clock, but not for a backlog's old news

_ALERTS = sa.select(
    *(column for column in alerts.c if column.name != "announced_at"),
    devices.c.name.label("device"),
).join(devices)
_FIND_OPEN = alerts.select().where(
    alerts.c.device_id == sa.bindparam("device"), alerts.c.kind == sa.bindparam("name"), IS_OPEN
)
_UPDATE = alerts.update().where(alerts.c.id == sa.bindparam("alert"))


class OutdatedError(EctopyError):
    """The alert has changed since the viewer saw it."""


@dataclass(frozen=True)
class Alert:
    id: int
    device_id: int
    device: str
    kind: str
    title: str
    severity: str
    repeats: int
    first_at: float
    last_at: float
    ongoing: bool
    closed_at: float | None
    acknowledged_by: str | None
    note: str | None


def lock_device(connection: sa.Connection, device_id: int) -> None:
    # The weaker lock, which lets rows that refer to the device be added meanwhile.
    connection.execute(
        sa.select(devices.c.id).filter_by(id=device_id).with_for_update(key_share=True)
    )


def occur(
    connection: sa.Connection,
    device_id: int,
    kind: str,
    started_at: float,
    now: float,
    *,
    ended_at: float | None = None,
    ongoing: bool = False,
) -> int:
    """Opens an alert, or folds this occurrence into the open one of its kind. Gives its number."""
    ended_at = started_at if ended_at is None else ended_at
    alert = connection.execute(_FIND_OPEN, {"device": device_id, "name": kind}).first()
    if alert is None:
        alert_id: int = connection.execute(
            alerts.insert()
            .values(device_id=device_id, kind=kind, repeats=1, ongoing=ongoing)
            .values(first_at=started_at, last_at=ended_at, heard_at=now, announced_at=now)
            .returning(alerts.c.id)
        ).scalar_one()
        _announce(connection, alert_id, "alert.opened", now)
        return alert_id

    is_due = now - alert.announced_at >= _QUIET_S[KINDS[kind].severity]
    changes = {
        "repeats": alert.repeats + 1,
        "first_at": min(alert.first_at, started_at),
        "announced_at": now if is_due else alert.announced_at,
    }
    connection.execute(_UPDATE, {"alert": alert.id, **changes})
    prolong(connection, alert.id, ended_at, ongoing, now)
    if is_due:
        _announce(connection, alert.id, "alert.repeated", now)
    return int(alert.id)


def prolong(
    connection: sa.Connection, alert_id: int, until: float, ongoing: bool, now: float
) -> None:
    """News of an occurrence changes nothing if a later one is known."""
    update = _UPDATE.where(alerts.c.last_at <= until)
    connection.execute(
        update, {"alert": alert_id, "last_at": until, "ongoing": ongoing, "heard_at": now}
    )


def acknowledge(
    database: Database, alert: Alert, actor: audit.Actor, note: str, repeats_seen: int | None
) -> None:
    note = note.replace("\r\n", "\n").strip()
    controls = {char for char in note if unicodedata.category(char) in ("Cc", "Cs")}
    if len(note) > LONGEST_NOTE or controls - {"\n", "\t"}:
        raise EctopyError(f"a note takes up to {LONGEST_NOTE:,} printable characters")
    now = time.time()
    with database.writing() as connection:
        lock_device(connection, alert.device_id)
        row = find_row(connection, alerts.select(), alerts.c.id, alert.id)
        if row.acknowledged_by is not None:
            raise OutdatedError(
                f"this alert has already been acknowledged, by {row.acknowledged_by}"
            )
        if alert.severity == "grave" and repeats_seen not in (None, row.repeats):
            raise OutdatedError("it has happened again since you opened this page: look once more")
        changes = {"closed_at": row.closed_at or now, "acknowledged_by": actor.name, "note": note}
        connection.execute(_UPDATE, {"alert": alert.id, **changes})
        audit.write(connection, actor, "acknowledged", f"alert {alert.id}", alert.device_id)
        _announce(connection, alert.id, "alert.acknowledged", now)


def find(database: Database, alert_id: int, viewer: Token | None = None) -> Alert:
    query = _ALERTS.where(in_scope(viewer, alerts.c.device_id))
    with database.reading() as connection:
        return _describe(find_row(connection, query, alerts.c.id, alert_id), time.time())


def going_on(now: float) -> sa.ColumnElement[bool]:
    """For the alerts of events. One whose device has fallen silent is not known to go on."""
    is_fresh = alerts.c.heard_at > now - _HEARD_WITHIN_S
    return alerts.c.ongoing & is_fresh & (alerts.c.last_at > now - _LASTED_UNTIL_WITHIN_S)


def list_open(database: Database, viewer: Token) -> list[Alert]:
    """The worst first."""
    query = _ALERTS.where(IS_OPEN, in_scope(viewer, alerts.c.device_id))
    with database.reading() as connection:
        rows = connection.execute(query.order_by(RANK, alerts.c.id))
        return [_describe(row, time.time()) for row in rows]


def of_devices(connection: sa.Connection, device_ids: Collection[int], now: float) -> list[Alert]:
    """The open ones, the worst first."""
    query = _ALERTS.where(IS_OPEN, alerts.c.device_id.in_(device_ids)).order_by(RANK)
    return [_describe(row, now) for row in connection.execute(query)]


def list_closed(database: Database, device_id: int, limit: int) -> list[Alert]:
    query = _ALERTS.where(~IS_OPEN, alerts.c.device_id == device_id)
    with database.reading() as connection:
        rows = connection.execute(query.order_by(alerts.c.closed_at.desc()).limit(limit))
        return [_describe(row, time.time()) for row in rows]


def stamp(database: Database, viewer: Token, device_id: int | None = None) -> str:
    """Changes when an alert opens or closes, or a grave one repeats or ends."""
    query = sa.select(
        sa.func.count(),
        sa.func.sum(alerts.c.id),
        sa.func.sum(alerts.c.repeats).filter(IS_GRAVE),
        sa.func.count().filter(going_on(time.time())),
    ).where(IS_OPEN, in_scope(viewer, alerts.c.device_id))
    if device_id is not None:
        query = query.where(alerts.c.device_id == min(max(device_id, 0), LARGEST_ID))
    with database.reading() as connection:
        return "-".join(str(figure or 0) for figure in connection.execute(query).one())


def _describe(row: Row, now: float) -> Alert:
    columns = row._asdict()
    heard_at = columns.pop("heard_at")
    if row.kind not in CONDITIONS:
        is_fresh = now - heard_at < _HEARD_WITHIN_S and now - row.last_at < _LASTED_UNTIL_WITHIN_S
        columns["ongoing"] = row.ongoing and is_fresh
    return Alert(**columns, **KINDS[row.kind]._asdict())


def _announce(connection: sa.Connection, alert_id: int, news: str, now: float) -> None:
    if webhook.is_set(connection):
        alert = _describe(find_row(connection, _ALERTS, alerts.c.id, alert_id), now)
        data = {**asdict(alert), "path": f"/alerts/{alert_id}"}
        webhook.enqueue(connection, alert_id, news, data, now, grave=alert.severity == "grave")
