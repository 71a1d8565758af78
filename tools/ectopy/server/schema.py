"""The tables. A change here needs a migration, and a test fails until it has one.

Moments are seconds since 1970 in UTC. Times within a recording are in sensor samples.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    String,
    Table,
    Text,
    UniqueConstraint,
    false,
    text,
)

from ectopy.analysis.rhythm import EventKind

# A later kind is not counted until a migration gives it a column.
EVENT_COLUMNS = {
    kind: f"{kind.name.lower()}_events" for kind in EventKind if kind <= EventKind.PACED
}
COUNT_COLUMNS = ("beats", "pvcs", "unclassified", *EVENT_COLUMNS.values())
TOTAL_COLUMNS = ("day_beats", "day_pvcs", "day_events")

metadata = MetaData()

devices = Table(
    "devices",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", String(64), nullable=False, unique=True),
    Column("last_contact", Double),
    # As the device last told them.
    Column("lost_samples", BigInteger, nullable=False, default=0),
    Column("lost_notes", BigInteger, nullable=False, default=0),
    Column("waiting_chunks", BigInteger, nullable=False, default=0),
    Column("lost_at", Double),  # when a loss was last reported, or a chunk refused
    Column("discarded_at", Double),  # when it last sent part of a deleted recording
    # The totals of its last 24 hours, kept up by its uploads until a tally grows too old for them.
    *(Column(name, BigInteger, nullable=False, server_default="0") for name in TOTAL_COLUMNS),
    Column("totals_until", Double, nullable=False, server_default="0"),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("digest", String(64), nullable=False, unique=True),
    Column("name", String(64), nullable=False),
    Column("device_id", ForeignKey("devices.id")),  # none for a viewer
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
    Column("scoped", Boolean, nullable=False, server_default=false()),  # sees only its grants
)

grants = Table(
    "grants",
    metadata,
    Column("token_id", ForeignKey("tokens.id"), primary_key=True),
    Column("device_id", ForeignKey("devices.id"), primary_key=True),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", String(64), primary_key=True),
    Column("token_id", ForeignKey("tokens.id"), nullable=False),
    Column("expires_at", Double, nullable=False),
    Column("time_zone", String(64), nullable=False),
)

failed_logins = Table(
    "failed_logins",
    metadata,
    Column("address", Text, nullable=False),
    Column("at", Double, nullable=False),
    Index("failed_logins_by_address", "address", "at"),
)

# Without foreign keys, so that an entry outlives what it names.
audit = Table(
    "audit",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("at", Double, nullable=False),
    Column("actor", Text, nullable=False),
    Column("token_id", Integer),  # none for a command
    Column("address", Text),
    Column("action", String(32), nullable=False),
    Column("device_id", Integer),
    Column("subject", Text, nullable=False),
    Index("audit_by_token", "token_id", "at"),
)

recordings = Table(
    "recordings",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device_id", ForeignKey("devices.id"), nullable=False),
    Column("boot", String(16), nullable=False),
    # The row of a deleted recording stays, so that a late retry cannot bring it back.
    Column("deleted", Boolean, nullable=False, default=False),
    Column("started_at", Double, nullable=False),
    Column("sample_count", BigInteger, nullable=False, default=0),  # its length
    Column("stored_samples", BigInteger, nullable=False, default=0),
    Column("chunk_count", BigInteger, nullable=False, default=0),
    Column("stored_chunks", BigInteger, nullable=False, default=0),
    Column("expired_until", BigInteger, nullable=False, server_default="0"),  # of its waveform
    UniqueConstraint("device_id", "boot"),
)

chunks = Table(
    "chunks",
    metadata,
    Column("recording_id", ForeignKey("recordings.id"), primary_key=True),
    Column("sequence", BigInteger, primary_key=True),
    Column("kind", SmallInteger, nullable=False),
    Column("end_sample", BigInteger, nullable=False),
    Column("ended_at", Double),  # by the device's clock, if it was set
    Column("last_state", SmallInteger),  # if the chunk has a change of signal state
    Column("data", LargeBinary, nullable=False),  # as it came
    Index("chunks_by_time", "recording_id", "kind", "end_sample", "sequence"),
    Index(
        "chunks_with_state",
        "recording_id",
        "end_sample",
        sqlite_where=text("last_state IS NOT NULL"),
        postgresql_where=text("last_state IS NOT NULL"),
    ),
)

# Counts for each five minutes of a recording, so that a day's totals need no chunk.
tallies = Table(
    "tallies",
    metadata,
    Column("recording_id", ForeignKey("recordings.id"), primary_key=True),
    Column("slot", BigInteger, primary_key=True),
    Column("device_id", ForeignKey("devices.id"), nullable=False),
    Column("ended_at", Double, nullable=False),
    Column("estimated", Boolean, nullable=False),  # `ended_at` is not by the device's clock
    *(Column(name, BigInteger, nullable=False) for name in COUNT_COLUMNS),
    Index("tallies_by_time", "device_id", "ended_at"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("device_id", ForeignKey("devices.id"), nullable=False),
    Column("kind", String(32), nullable=False),
    Column("repeats", Integer, nullable=False),  # 1 for the first occurrence
    Column("first_at", Double, nullable=False),
    Column("last_at", Double, nullable=False),
    Column("ongoing", Boolean, nullable=False, default=False),
    Column("heard_at", Double, nullable=False),  # when the server last learnt more of it
    Column("announced_at", Double, nullable=False),
    Column("closed_at", Double),  # it was acknowledged, or its condition ended
    Column("acknowledged_by", String(64)),
    Column("note", Text),
    Index("alerts_by_device", "device_id", "kind"),
    Index(
        "alerts_open",
        "device_id",
        "kind",
        unique=True,
        sqlite_where=text("closed_at IS NULL"),
        postgresql_where=text("closed_at IS NULL"),
    ),
    Index("alerts_ongoing", "ongoing"),
    sqlite_autoincrement=True,  # a link to a deleted alert must never show another
)

# The rhythm events that raise alerts, and those that are given as a share of the time.
events = Table(
    "events",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("recording_id", ForeignKey("recordings.id"), nullable=False),
    Column("device_id", ForeignKey("devices.id"), nullable=False),
    Column("alert_id", ForeignKey("alerts.id")),
    Column("kind", SmallInteger, nullable=False),
    Column("start_sample", BigInteger, nullable=False),
    Column("end_sample", BigInteger, nullable=False),  # so far
    Column("beats", BigInteger, nullable=False),
    Column("ongoing", Boolean, nullable=False),  # its end has not arrived
    Column("started_at", Double, nullable=False),
    Column("ended_at", Double, nullable=False),
    Column("estimated", Boolean, nullable=False),  # those two are not by the device's clock
    UniqueConstraint("recording_id", "kind", "start_sample"),
    Index("events_by_alert", "alert_id", "started_at"),
    Index("events_by_time", "device_id", "kind", "ended_at"),
)

# One row at most.
webhook = Table(
    "webhook",
    metadata,
    Column("id", Integer, primary_key=True, autoincrement=False),
    Column("url", Text, nullable=False),
    Column("secret", Text, nullable=False),
)

# The webhook's messages, until its receiver has taken them.
messages = Table(
    "messages",
    metadata,
    Column("id", String(40), primary_key=True),
    Column("alert_id", ForeignKey("alerts.id"), nullable=False),
    Column("grave", Boolean, nullable=False),
    Column("body", Text, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("due_at", Double, nullable=False),
    Column("attempts", Integer, nullable=False, default=0),
    Column("failure", Text),
)

reports = Table(
    "reports",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("recording_id", ForeignKey("recordings.id"), nullable=False),
    Column("token_id", ForeignKey("tokens.id"), nullable=False),  # of who asked first
    Column("start_sample", BigInteger, nullable=False),
    Column("end_sample", BigInteger, nullable=False),
    Column("time_zone", String(64), nullable=False),
    Column("chunk_count", BigInteger, nullable=False),  # changes when late chunks outdate it
    Column("expired_until", BigInteger, nullable=False),  # the recording's, when it was asked for
    Column("attempt", Integer, nullable=False, default=0),
    Column("claimed_until", Double, nullable=False, default=0),
    Column("progress", Double, nullable=False, default=0),
    Column("finished_at", Double),
    Column("failure", Text),
    Index("reports_by_recording", "recording_id"),
    Index("reports_by_finish", "finished_at"),
    sqlite_autoincrement=True,
)

# A report's gzipped HTML, in parts that are small enough not to hold up uploads.
report_parts = Table(
    "report_parts",
    metadata,
    Column("report_id", ForeignKey("reports.id"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)
