"""Rhythm events, kept as their notes arrive: in any order, and again while they go on."""

from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ
from ectopy.analysis.rhythm import Event, EventKind
from ectopy.server import alerts
from ectopy.server.database import Database, Row, find_row
from ectopy.server.schema import alerts as alert_rows
from ectopy.server.schema import events, messages
from ectopy.server.tallies import Origin
from ectopy.uplink.chunks import Chunk, events_of

_ONLY_COUNTED = (EventKind.COUPLET, EventKind.BIGEMINY, EventKind.TRIGEMINY)
_GOING_ON_WITHIN_S = 60  # a device repeats every 10 s that an event goes on

_FIND = events.select().where(
    events.c.recording_id == sa.bindparam("recording"),
    events.c.kind == sa.bindparam("code"),
    events.c.start_sample == sa.bindparam("start"),
)
_UPDATE = events.update().where(events.c.id == sa.bindparam("event"))


@dataclass(frozen=True)
class StoredEvent:
    id: int
    recording_id: int
    started_at: float
    ongoing: bool  # its end has not arrived, so it lasted at least this long
    event: Event


def add(connection: sa.Connection, chunk: Chunk, origin: Origin, now: float) -> list[int]:
    """Returns the kinds of the events that were not known before."""
    new_kinds = []
    for start, end, beats, kind, ongoing in events_of(chunk.notes).tolist():
        if kind in _ONLY_COUNTED:
            new_kinds.append(kind)
            continue
        so_far = {"end_sample": end, "beats": beats, "ongoing": ongoing}
        key = {"recording": origin.recording_id, "code": kind, "start": start}
        known = connection.execute(_FIND, key).first()
        if known is None:
            new_kinds.append(kind)
            # A note's time is the device's word, and may lie anywhere.
            started_at = origin.ended_at - max(chunk.end - start, 0) / SENSOR_HZ
            ended_at = started_at + (end - start) / SENSOR_HZ
            row = {**origin._asdict(), **so_far, "kind": kind, "start_sample": start}
            row.update(started_at=started_at, ended_at=ended_at, alert_id=None)
            if (name := EventKind(kind).name.lower()) in alerts.KINDS:
                row["alert_id"] = alerts.occur(
                    connection,
                    origin.device_id,
                    name,
                    started_at,
                    now,
                    ended_at=ended_at,
                    ongoing=ongoing,
                )
            connection.execute(events.insert(), row)
        elif known.ongoing and (not ongoing or end > known.end_sample):
            # By the device's clock, from which the sensor's drifts in an event of hours.
            ended_at = max(origin.ended_at - max(chunk.end - end, 0) / SENSOR_HZ, known.started_at)
            connection.execute(_UPDATE, {"event": known.id, "ended_at": ended_at, **so_far})
            if known.alert_id is not None:
                # An end may prove earlier than the last word that it went on.
                alerts.prolong(
                    connection, known.alert_id, max(ended_at, known.ended_at), ongoing, now
                )
    return new_kinds


def backdate(connection: sa.Connection, recording_id: int, started_at: float) -> None:
    """Moves the events that have no time of their own, when a recording proves to be older."""
    moments = {
        moment: sa.cast(sample, sa.Double) / SENSOR_HZ + started_at
        for moment, sample in [
            ("started_at", events.c.start_sample),
            ("ended_at", events.c.end_sample),
        ]
    }
    update = events.update().where(events.c.recording_id == recording_id, events.c.estimated)
    moved = connection.scalars(update.values(moments).returning(events.c.alert_id))
    _recount(connection, set(moved) - {None})


def delete(connection: sa.Connection, recording_id: int) -> None:
    """Alerts that are left without an event go too."""
    deletion = events.delete().where(events.c.recording_id == recording_id)
    _recount(connection, set(connection.scalars(deletion.returning(events.c.alert_id))) - {None})


def of_alert(database: Database, alert_id: int, limit: int) -> list[StoredEvent]:
    """The latest first."""
    query = events.select().where(events.c.alert_id == alert_id)
    with database.reading() as connection:
        rows = connection.execute(query.order_by(events.c.started_at.desc()).limit(limit))
        return [_describe(row) for row in rows]


def longest_of_alert(database: Database, alert_id: int) -> StoredEvent | None:
    """By time; but runs by beats, as in the report."""
    beats = sa.case((events.c.kind == int(EventKind.RUN), events.c.beats), else_=0)
    order = (beats.desc(), (events.c.end_sample - events.c.start_sample).desc(), events.c.id.desc())
    query = events.select().where(events.c.alert_id == alert_id).order_by(*order).limit(1)
    with database.reading() as connection:
        row = connection.execute(query).first()
    return None if row is None else _describe(row)


def find(database: Database, alert_id: int, event_id: int) -> StoredEvent:
    query = events.select().where(events.c.alert_id == alert_id)
    with database.reading() as connection:
        return _describe(find_row(connection, query, events.c.id, event_id))


def going_on(
    connection: sa.Connection, device_ids: Collection[int], now: float
) -> dict[int, list[str]]:
    """The kinds of event that each device has lately said to be going on."""
    query = sa.select(events.c.device_id, events.c.kind).where(
        events.c.device_id.in_(device_ids),
        events.c.kind.in_([int(kind) for kind in EventKind]),  # lets the index be used
        events.c.ended_at > now - _GOING_ON_WITHIN_S,
        events.c.ongoing,
    )
    kinds: dict[int, list[str]] = {}
    for device_id, kind in connection.execute(query.distinct().order_by(events.c.kind)):
        kinds.setdefault(device_id, []).append(EventKind(kind).name.lower())
    return kinds


def spans(
    connection: sa.Connection, device_id: int, kind: EventKind, since: float
) -> list[tuple[float, float]]:
    """When each event of a kind began and ended."""
    query = sa.select(events.c.started_at, events.c.ended_at).where(
        events.c.device_id == device_id, events.c.kind == int(kind), events.c.ended_at > since
    )
    return [(start, end) for start, end in connection.execute(query)]


def _describe(row: Row) -> StoredEvent:
    times_s = (row.start_sample / SENSOR_HZ, row.end_sample / SENSOR_HZ)
    event = Event(EventKind(row.kind), *times_s, row.beats)
    return StoredEvent(row.id, row.recording_id, row.started_at, row.ongoing, event)


def _recount(connection: sa.Connection, alert_ids: Collection[int]) -> None:
    for alert_id in alert_ids:
        figures = sa.select(
            sa.func.count().label("repeats"),
            sa.func.min(events.c.started_at).label("first_at"),
            sa.func.max(events.c.ended_at).label("last_at"),
        )
        left = connection.execute(figures.where(events.c.alert_id == alert_id)).one()
        own = alert_rows.c.id == alert_id
        if left.repeats:
            connection.execute(alert_rows.update().where(own).values(left._asdict()))
        else:
            connection.execute(messages.delete().where(messages.c.alert_id == alert_id))
            connection.execute(alert_rows.delete().where(own))
