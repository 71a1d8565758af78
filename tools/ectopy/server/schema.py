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
    UniqueConstraint,
    text,
)

from ectopy.analysis.rhythm import EventKind

EVENT_COLUMNS = {
    kind: f"{kind.name.lower()}_events" for kind in EventKind if kind <= EventKind.LOW_RATE
}
COUNT_COLUMNS = ("beats", "pvcs", *EVENT_COLUMNS.values())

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
