"""How each device is doing: its last contact, its last 24 hours, and what needs attention."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ, SignalState
from ectopy.analysis.rhythm import EventKind
from ectopy.report.page import CAUSE_NAMES
from ectopy.report.wording import EVENT_NAMES
from ectopy.server import tallies
from ectopy.server.database import LARGEST_ID, Database
from ectopy.server.excerpt import state_before
from ectopy.server.recordings import NotFoundError
from ectopy.server.recordings import list_all as list_recordings
from ectopy.server.schema import EVENT_COLUMNS, devices

SILENT_AFTER_S = 300  # over twice the longest back-off
ALERTING_EVENTS = (EventKind.RUN, EventKind.PAUSE, EventKind.HIGH_RATE, EventKind.LOW_RATE)


@dataclass(frozen=True)
class Alert:
    kind: str
    text: str


@dataclass(frozen=True)
class Day:
    beats: int
    pvcs: int
    events: dict[str, int]


@dataclass(frozen=True)
class Device:
    id: int
    name: str
    last_contact: float | None
    last_day: Day
    alerts: list[Alert]
    waiting_chunks: int
    lost_waveform_s: float
    lost_notes: int


def list_all(database: Database, now: float) -> list[Device]:
    with database.reading() as connection:
        rows = connection.execute(devices.select().order_by(devices.c.name)).all()
    return [_describe(database, row, now) for row in rows]


def find(database: Database, device_id: int, now: float) -> Device:
    row = None
    if 0 < device_id <= LARGEST_ID:
        with database.reading() as connection:
            row = connection.execute(devices.select().where(devices.c.id == device_id)).first()
    if row is None:
        raise NotFoundError(f"there is no device {device_id}")
    return _describe(database, row, now)


def _describe(database: Database, row: "sa.Row[*tuple[Any, ...]]", now: float) -> Device:
    latest = list_recordings(database, row.id, limit=1)
    with database.reading() as connection:
        day = tallies.last_day(connection, row.id, now)
        state = SignalState.READABLE
        if latest:
            state = state_before(connection, latest[0].id, latest[0].sample_count + 1)

    def within(moment: float | None, seconds: float) -> bool:
        return moment is not None and now - moment <= seconds

    alerts = [
        Alert(kind.name.lower(), f"{EVENT_NAMES[kind]} \N{MULTIPLICATION SIGN} {count:,}")
        for kind in ALERTING_EVENTS
        if (count := day[EVENT_COLUMNS[kind]])
    ]
    if within(row.last_contact, SILENT_AFTER_S):
        if state != SignalState.READABLE:
            alerts.append(Alert("unreadable", f"Sensor: {CAUSE_NAMES[state].lower()}"))
    elif row.last_contact is not None:
        alerts.append(Alert("offline", "Offline"))
    if within(row.lost_at, tallies.DAY_S):
        alerts.append(Alert("data_lost", "Data was lost"))
    if within(row.discarded_at, SILENT_AFTER_S):
        alerts.append(Alert("discarding", "Sends a deleted recording: restart it"))
    events = {kind.name.lower(): day[name] for kind, name in EVENT_COLUMNS.items()}
    return Device(
        id=row.id,
        name=row.name,
        last_contact=row.last_contact,
        last_day=Day(day["beats"], day["pvcs"], events),
        alerts=alerts,
        waiting_chunks=row.waiting_chunks,
        lost_waveform_s=row.lost_samples / SENSOR_HZ,
        lost_notes=row.lost_notes,
    )
