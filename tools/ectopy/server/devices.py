"""How each device is doing: its last contact, its last 24 hours, and what needs attention."""

from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ, SignalState
from ectopy.report.page import CAUSE_NAMES
from ectopy.server import alerts, events, tallies
from ectopy.server.alerts import Alert as StoredAlert
from ectopy.server.conditions import LATEST_RECORDING, SILENT_AFTER_S
from ectopy.server.database import Database, Row, find_row
from ectopy.server.schema import EVENT_COLUMNS, chunks, devices
from ectopy.server.schema import alerts as alert_rows
from ectopy.server.tokens import Token, in_scope

_DESCRIBED_AT_ONCE = 500

_STATE = (
    sa.select(chunks.c.last_state)
    .where(chunks.c.recording_id == LATEST_RECORDING, chunks.c.last_state.is_not(None))
    .order_by(chunks.c.end_sample.desc(), chunks.c.sequence.desc())
    .limit(1)
    .scalar_subquery()
)
_DEVICES = sa.select(devices, _STATE.label("state"))


@dataclass(frozen=True)
class Alert:
    """In brief: a condition that holds now, or an open alert of the last 24 hours."""

    kind: str
    text: str


@dataclass(frozen=True)
class Day:
    beats: int
    pvcs: int
    events: dict[str, int]
    pvc_burden_percent: float | None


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
    open_alerts: list[StoredAlert]  # however old, the worst first
    going_on: list[str]  # kinds of event
    signal: str | None  # why it is unreadable now


def list_all(database: Database, now: float, viewer: Token | None = None) -> list[Device]:
    """By name."""
    query = _DEVICES.where(in_scope(viewer, devices.c.id)).order_by(devices.c.name)
    with database.reading() as connection:
        rows = connection.execute(query).all()
        return [
            device
            for first in range(0, len(rows), _DESCRIBED_AT_ONCE)
            for device in _describe(connection, rows[first : first + _DESCRIBED_AT_ONCE], now)
        ]


def list_worst_first(
    database: Database, now: float, viewer: Token, name_part: str, first: int, limit: int
) -> tuple[list[Device], int]:
    """Some of the devices whose names have `name_part`, and how many of those there are."""
    wanted = in_scope(viewer, devices.c.id) & devices.c.name.icontains(name_part, autoescape=True)
    # A grave event that goes on puts its wearer at the top, acknowledged or not.
    is_urgent = alerts.IS_GRAVE & alerts.going_on(now)
    rank = alerts.RANK - sa.case((is_urgent, len(alerts.KINDS)), else_=0)
    worst = (
        sa.select(alert_rows.c.device_id, sa.func.min(rank).label("rank"))
        .where(alerts.IS_OPEN | is_urgent)
        .group_by(alert_rows.c.device_id)
        .subquery()
    )
    in_order = (
        sa.select(devices.c.id)
        .outerjoin(worst, worst.c.device_id == devices.c.id)
        .where(wanted)
        .order_by(worst.c.rank.nulls_last(), devices.c.name)
    )
    with database.reading() as connection:
        all_ids = connection.scalars(in_order).all()
        ids = all_ids[first : first + limit]
        rows = connection.execute(_DEVICES.where(devices.c.id.in_(ids))).all()
        return _describe(connection, sorted(rows, key=lambda row: ids.index(row.id)), now), len(
            all_ids
        )


def find(database: Database, device_id: int, now: float, viewer: Token | None = None) -> Device:
    query = _DEVICES.where(in_scope(viewer, devices.c.id))
    with database.reading() as connection:
        row = find_row(connection, query, devices.c.id, device_id)
        return _describe(connection, [row], now)[0]


def _describe(connection: sa.Connection, rows: Sequence[Row], now: float) -> list[Device]:
    ids = [row.id for row in rows]
    days = tallies.last_days(connection, ids, now)
    going_on = events.going_on(connection, ids, now)
    open_alerts: dict[int, list[StoredAlert]] = {device_id: [] for device_id in ids}
    for alert in alerts.of_devices(connection, ids, now):
        open_alerts[alert.device_id].append(alert)

    described = []
    for row in rows:
        day = days[row.id]
        counts = {kind.name.lower(): day[name] for kind, name in EVENT_COLUMNS.items()}
        in_contact = _within(row.last_contact, SILENT_AFTER_S, now)
        signal = CAUSE_NAMES[SignalState(row.state)].lower() if row.state and in_contact else None
        described.append(
            Device(
                id=row.id,
                name=row.name,
                last_contact=row.last_contact,
                last_day=Day(day["beats"], day["pvcs"], counts, tallies.burden_percent(day)),
                alerts=_in_brief(row, open_alerts[row.id], signal, now),
                waiting_chunks=row.waiting_chunks,
                lost_waveform_s=row.lost_samples / SENSOR_HZ,
                lost_notes=row.lost_notes,
                open_alerts=open_alerts[row.id],
                going_on=going_on.get(row.id, []),
                signal=signal,
            )
        )
    return described


def _in_brief(
    row: Row, open_alerts: list[StoredAlert], signal: str | None, now: float
) -> list[Alert]:
    brief = []
    for alert in open_alerts:
        if alert.kind not in alerts.CONDITIONS and _within(alert.last_at, tallies.DAY_S, now):
            times = f" \N{MULTIPLICATION SIGN} {alert.repeats:,}" * (alert.severity != "device")
            brief.append(Alert(alert.kind, alert.title + times))
    if signal:
        brief.append(Alert("unreadable", f"Sensor: {signal}"))
    if row.last_contact is not None and not _within(row.last_contact, SILENT_AFTER_S, now):
        brief.append(Alert("offline", alerts.KINDS["offline"].title))
    if _within(row.discarded_at, SILENT_AFTER_S, now):
        brief.append(Alert("discarding", alerts.KINDS["discarding"].title))
    return brief


def _within(moment: float | None, seconds: float, now: float) -> bool:
    return moment is not None and now - moment <= seconds
