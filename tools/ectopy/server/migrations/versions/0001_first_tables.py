"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "devices",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.String(64), nullable=False, unique=True),
        *_counts("lost_samples", "lost_notes", "waiting_chunks"),
        *(sa.Column(name, sa.Double) for name in ("last_contact", "lost_at", "discarded_at")),
    )
    op.create_table(
        "tokens",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("digest", sa.String(64), nullable=False, unique=True),
        sa.Column("name", sa.String(64), nullable=False),
        _key_of("device", nullable=True),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )
    op.create_table(
        "recordings",
        sa.Column("id", sa.Integer, primary_key=True),
        _key_of("device"),
        sa.Column("boot", sa.String(16), nullable=False),
        sa.Column("deleted", sa.Boolean, nullable=False),
        sa.Column("started_at", sa.Double, nullable=False),
        *_counts("sample_count", "stored_samples", "chunk_count", "stored_chunks"),
        sa.UniqueConstraint("device_id", "boot"),
    )
    op.create_table(
        "chunks",
        _key_of("recording"),
        *_counts("sequence", "end_sample"),
        sa.Column("kind", sa.SmallInteger, nullable=False),
        sa.Column("ended_at", sa.Double),
        sa.Column("last_state", sa.SmallInteger),
        sa.Column("data", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("recording_id", "sequence"),
    )
    op.create_index("chunks_by_time", "chunks", ["recording_id", "kind", "end_sample", "sequence"])
    has_state = sa.text("last_state IS NOT NULL")
    op.create_index(
        "chunks_with_state",
        "chunks",
        ["recording_id", "end_sample"],
        sqlite_where=has_state,
        postgresql_where=has_state,
    )
    events = ("couplet", "run", "bigeminy", "trigeminy", "pause", "high_rate", "low_rate")
    op.create_table(
        "tallies",
        _key_of("recording"),
        _key_of("device"),
        sa.Column("ended_at", sa.Double, nullable=False),
        sa.Column("estimated", sa.Boolean, nullable=False),
        *_counts("slot", "beats", "pvcs", *(f"{event}_events" for event in events)),
        sa.PrimaryKeyConstraint("recording_id", "slot"),
    )
    op.create_index("tallies_by_time", "tallies", ["device_id", "ended_at"])


def _counts(*names: str) -> list[sa.Column[int]]:
    return [sa.Column(name, sa.BigInteger, nullable=False) for name in names]


def _key_of(owner: str, nullable: bool = False) -> sa.Column[int]:
    return sa.Column(f"{owner}_id", sa.Integer, sa.ForeignKey(f"{owner}s.id"), nullable=nullable)
