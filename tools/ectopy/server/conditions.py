"""Watches for what no upload announces: a device that has gone silent, or stays unreadable."""

import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ, SignalState
from ectopy.server import alerts
from ectopy.server.database import Database
from ectopy.server.recordings import LATEST_FIRST
from ectopy.server.schema import alerts as alert_rows
from ectopy.server.schema import chunks, devices, recordings

SILENT_AFTER_S = 300  # over twice the longest back-off
UNREADABLE_AFTER_S = 300  # shorter noise is part of every day
_SAME_TROUBLE_S = 3600  # a condition that returns sooner reopens its alert, and tells nobody


# Of the device in the enclosing query.
LATEST_RECORDING = (
    sa.select(recordings.c.id)
    .where(recordings.c.device_id == devices.c.id, ~recordings.c.deleted)
    .order_by(*LATEST_FIRST)
    .limit(1)
    .correlate(devices)
    .scalar_subquery()
)


def _unreadable_devices(now: float) -> sa.Select[int]:
    others = recordings.alias()
    changes = sa.select(chunks.c.last_state).where(
        chunks.c.recording_id == others.c.id, chunks.c.last_state.is_not(None)
    )
    a_while_ago = others.c.sample_count - UNREADABLE_AFTER_S * SENSOR_HZ
    state_then = changes.where(chunks.c.end_sample <= a_while_ago)
    state_then = state_then.order_by(chunks.c.end_sample.desc()).limit(1)
    readable = int(SignalState.READABLE)
    recovery = changes.where(chunks.c.end_sample > a_while_ago, chunks.c.last_state == readable)
    return (
        sa.select(devices.c.id)
        .join(others, others.c.id == LATEST_RECORDING)
        .where(devices.c.last_contact >= now - SILENT_AFTER_S)
        .where(state_then.scalar_subquery() != readable, ~recovery.exists())
    )


def watch(database: Database, now: float, listening_since: float) -> None:
    """Opens and closes the alerts of conditions. Any number of instances may do so."""
    a_while_ago = now - SILENT_AFTER_S
    queries = {
        "offline": sa.select(devices.c.id).where(devices.c.last_contact < a_while_ago),
        "unreadable": _unreadable_devices(now),
        "discarding": sa.select(devices.c.id).where(devices.c.discarded_at >= a_while_ago),
    }
    for kind, query in queries.items():
        alerted = sa.select(alert_rows.c.device_id).filter_by(kind=kind, ongoing=True)
        with database.reading() as connection:
            present, known = set(connection.scalars(query)), set(connection.scalars(alerted))
        for device_id in known - present:
            _end(database, device_id, kind, now)
        # After the server's own outage every device seems silent, until it has had time to call.
        if kind != "offline" or listening_since <= a_while_ago:
            for device_id in present - known:
                _begin(database, device_id, kind, now)


def _begin(database: Database, device_id: int, kind: str, now: float) -> None:
    own = alert_rows.select().filter_by(device_id=device_id, kind=kind)
    with database.writing() as connection:
        alerts.lock_device(connection, device_id)
        last = connection.execute(own.order_by(alert_rows.c.id.desc()).limit(1)).first()
        if last and last.ongoing:
            return  # another instance was quicker
        if last and last.acknowledged_by is None and now - last.closed_at < _SAME_TROUBLE_S:
            connection.execute(alert_rows.update().filter_by(id=last.id).values(closed_at=None))
        since = now
        if kind == "offline":
            contact = sa.select(devices.c.last_contact).filter_by(id=device_id)
            since = connection.execute(contact).scalar_one()
        elif kind == "unreadable":
            since -= UNREADABLE_AFTER_S
        alerts.occur(connection, device_id, kind, since, now, ended_at=now, ongoing=True)


def _end(database: Database, device_id: int, kind: str, now: float) -> None:
    closed_at = sa.func.coalesce(alert_rows.c.closed_at, now)
    with database.writing() as connection:
        alerts.lock_device(connection, device_id)
        connection.execute(
            alert_rows.update()
            .filter_by(device_id=device_id, kind=kind, ongoing=True)
            .values(ongoing=False, last_at=now, closed_at=closed_at)
        )
