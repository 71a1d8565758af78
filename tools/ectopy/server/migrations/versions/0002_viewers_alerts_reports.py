"""Scopes, sessions and the audit trail; alerts and their webhook; kept reports; retention."""

import time
from typing import Any

import sqlalchemy as sa
from alembic import op

from ectopy.uplink.chunks import ChunkKind, NoteType, decode

revision = "0002"
down_revision = "0001"

_NEW_EVENTS = (
    "ventricular_tachycardia ventricular_fibrillation standstill irregular no_beats_seen paced"
)
_ALERTING = {1: "run", 4: "pause", 5: "high_rate", 6: "low_rate"}
_SENSOR_HZ = 512
_SLOT_SAMPLES = 300 * _SENSOR_HZ
_DAY_S = 86_400


def upgrade() -> None:
    op.add_column(
        "tokens", sa.Column("scoped", sa.Boolean, nullable=False, server_default=sa.false())
    )
    counts = [("tallies", f"{event}_events") for event in _NEW_EVENTS.split()]
    counts += [("devices", name) for name in ("day_beats", "day_pvcs", "day_events")]
    op.add_column(
        "devices", sa.Column("totals_until", sa.Double, nullable=False, server_default="0")
    )
    for table, name in [("recordings", "expired_until"), ("tallies", "unclassified"), *counts]:
        op.add_column(table, sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    _create_for_viewers()
    _create_for_reports()
    _reopen_alerts(*_create_for_alerts())


def _create_for_viewers() -> None:
    op.create_table(
        "grants",
        _parent("token"),
        _parent("device"),
        sa.PrimaryKeyConstraint("token_id", "device_id"),
    )
    op.create_table(
        "sessions",
        sa.Column("digest", sa.String(64), primary_key=True),
        _parent("token"),
        *_required(expires_at=sa.Double(), time_zone=sa.String(64)),
    )
    op.create_table("failed_logins", *_required(address=sa.Text(), at=sa.Double()))
    op.create_index("failed_logins_by_address", "failed_logins", ["address", "at"])
    op.create_table(
        "audit",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required(at=sa.Double(), actor=sa.Text(), action=sa.String(32), subject=sa.Text()),
        sa.Column("token_id", sa.Integer),
        sa.Column("address", sa.Text),
        sa.Column("device_id", sa.Integer),
    )
    op.create_index("audit_by_token", "audit", ["token_id", "at"])


def _create_for_reports() -> None:
    op.create_table(
        "reports",
        sa.Column("id", sa.Integer, primary_key=True),
        _parent("recording"),
        _parent("token"),
        *_required(start_sample=sa.BigInteger(), end_sample=sa.BigInteger()),
        *_required(time_zone=sa.String(64), chunk_count=sa.BigInteger(), attempt=sa.Integer()),
        *_required(expired_until=sa.BigInteger(), claimed_until=sa.Double(), progress=sa.Double()),
        sa.Column("finished_at", sa.Double),
        sa.Column("failure", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_index("reports_by_recording", "reports", ["recording_id"])
    op.create_index("reports_by_finish", "reports", ["finished_at"])
    op.create_table(
        "report_parts",
        _parent("report"),
        *_required(number=sa.Integer(), data=sa.LargeBinary()),
        sa.PrimaryKeyConstraint("report_id", "number"),
    )


def _create_for_alerts() -> tuple[sa.Table, sa.Table]:
    alerts = op.create_table(
        "alerts",
        sa.Column("id", sa.Integer, primary_key=True),
        _parent("device"),
        *_required(kind=sa.String(32), repeats=sa.Integer(), ongoing=sa.Boolean()),
        *_required(first_at=sa.Double(), last_at=sa.Double()),
        *_required(heard_at=sa.Double(), announced_at=sa.Double()),
        sa.Column("closed_at", sa.Double),
        sa.Column("acknowledged_by", sa.String(64)),
        sa.Column("note", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_index("alerts_by_device", "alerts", ["device_id", "kind"])
    op.create_index("alerts_ongoing", "alerts", ["ongoing"])
    is_open = sa.text("closed_at IS NULL")
    op.create_index(
        "alerts_open",
        "alerts",
        ["device_id", "kind"],
        unique=True,
        sqlite_where=is_open,
        postgresql_where=is_open,
    )
    events = op.create_table(
        "events",
        sa.Column("id", sa.Integer, primary_key=True),
        _parent("recording"),
        _parent("device"),
        sa.Column("alert_id", sa.Integer, sa.ForeignKey("alerts.id")),
        *_required(kind=sa.SmallInteger(), beats=sa.BigInteger(), ongoing=sa.Boolean()),
        *_required(start_sample=sa.BigInteger(), end_sample=sa.BigInteger()),
        *_required(started_at=sa.Double(), ended_at=sa.Double(), estimated=sa.Boolean()),
        sa.UniqueConstraint("recording_id", "kind", "start_sample"),
    )
    op.create_index("events_by_alert", "events", ["alert_id", "started_at"])
    op.create_index("events_by_time", "events", ["device_id", "kind", "ended_at"])
    op.create_table(
        "webhook",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        *_required(url=sa.Text(), secret=sa.Text()),
    )
    op.create_table(
        "messages",
        sa.Column("id", sa.String(40), primary_key=True),
        _parent("alert"),
        *_required(grave=sa.Boolean(), body=sa.Text(), attempts=sa.Integer()),
        *_required(created_at=sa.Double(), due_at=sa.Double()),
        sa.Column("failure", sa.Text),
    )
    return alerts, events


def _reopen_alerts(alerts: sa.Table, events: sa.Table) -> None:
    """What the pages showed before the upgrade, which was the last 24 hours, stays on them."""
    connection, now = op.get_bind(), time.time()

    def open_alert(device_id: int, kind: str, moments: list[float], repeats: int) -> int:
        insert = alerts.insert().values(device_id=device_id, kind=kind, repeats=repeats)
        insert = insert.values(first_at=min(moments), last_at=max(moments), ongoing=False)
        insert = insert.values(heard_at=now, announced_at=now)
        return int(connection.execute(insert.returning(alerts.c.id)).scalar_one())

    losses = sa.text("SELECT id, lost_at FROM devices WHERE lost_at > :since")
    for device_id, lost_at in connection.execute(losses, {"since": now - _DAY_S}).all():
        open_alert(device_id, "data_lost", [lost_at], 1)
    for (device_id, kind), found in _events_since(connection, now - _DAY_S).items():
        moments = [row[name] for row in found.values() for name in ("started_at", "ended_at")]
        alert_id = open_alert(device_id, _ALERTING[kind], moments, len(found))
        shared = {"device_id": device_id, "kind": kind, "alert_id": alert_id, "ongoing": False}
        connection.execute(events.insert(), [row | shared for row in found.values()])


def _events_since(
    connection: sa.Connection, since: float
) -> dict[tuple[int, int], dict[tuple[int, int], dict[str, float]]]:
    """By device and kind, and then by recording and start."""
    notes = sa.text(
        "SELECT t.device_id, t.recording_id, r.started_at, c.ended_at, c.data FROM tallies t"
        " JOIN recordings r ON r.id = t.recording_id"
        " JOIN chunks c ON c.recording_id = t.recording_id AND c.kind = :kind"
        " AND c.end_sample >= t.slot * :slot AND c.end_sample < (t.slot + 1) * :slot"
        " WHERE t.ended_at > :since"
        " AND t.run_events + t.pause_events + t.high_rate_events + t.low_rate_events > 0"
    )
    wanted = {"kind": int(ChunkKind.NOTES), "slot": _SLOT_SAMPLES, "since": since}
    found: dict[tuple[int, int], dict[tuple[int, int], dict[str, float]]] = {}
    for device_id, recording_id, started_at, clock, data in connection.execute(notes, wanted):
        chunk = decode(data)
        zero_at = clock - chunk.end / _SENSOR_HZ if clock else started_at
        for start, length, beats, note_type, code in chunk.notes.tolist():
            if note_type == NoteType.EVENT and code in _ALERTING:
                found.setdefault((device_id, code), {})[recording_id, start] = {
                    "recording_id": recording_id,
                    "start_sample": start,
                    "end_sample": start + length,
                    "beats": beats,
                    "started_at": zero_at + start / _SENSOR_HZ,
                    "ended_at": zero_at + (start + length) / _SENSOR_HZ,
                    "estimated": not clock,
                }
    return found


def _required(**types: sa.types.TypeEngine[Any]) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _parent(owner: str) -> sa.Column[int]:
    return sa.Column(f"{owner}_id", sa.ForeignKey(f"{owner}s.id"), type_=sa.Integer, nullable=False)
