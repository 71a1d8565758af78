"""Lists and deletes recordings. A recording is what a device made between two restarts."""

from dataclasses import dataclass

import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ
from ectopy.server import alerts, audit, events, reports
from ectopy.server.database import Database, find_row
from ectopy.server.database import NotFoundError as NotFoundError
from ectopy.server.schema import chunks, devices, recordings, tallies
from ectopy.server.tokens import Token, in_scope

ENDED_AT = recordings.c.started_at + sa.cast(recordings.c.sample_count, sa.Double) / SENSOR_HZ
LATEST_FIRST = (ENDED_AT.desc(), recordings.c.id.desc())

_DELETED_AT_ONCE = 2000  # chunks; uploads get their turn in between
_EXISTING = (
    sa.select(
        recordings.c.id,
        recordings.c.device_id,
        devices.c.name.label("device"),
        recordings.c.started_at,
        recordings.c.sample_count,
        recordings.c.stored_samples,
        (recordings.c.chunk_count - recordings.c.stored_chunks).label("missing_chunks"),
        recordings.c.expired_until,
    )
    .join(devices)
    .where(~recordings.c.deleted)
)


@dataclass(frozen=True)
class StoredRecording:
    id: int
    device_id: int
    device: str
    started_at: float
    sample_count: int
    stored_samples: int
    missing_chunks: int  # lost, or still to come
    expired_until: int = 0  # the sample up to which retention has dropped the waveform

    @property
    def duration_s(self) -> float:
        return self.sample_count / SENSOR_HZ

    @property
    def expired_until_s(self) -> float:
        return self.expired_until / SENSOR_HZ


def list_all(
    database: Database, device_id: int | None = None, limit: int | None = None
) -> list[StoredRecording]:
    """The one that ended last comes first."""
    query = _EXISTING.order_by(*LATEST_FIRST).limit(limit)
    if device_id is not None:
        query = query.where(recordings.c.device_id == device_id)
    with database.reading() as connection:
        return [StoredRecording(**row._asdict()) for row in connection.execute(query)]


def find(database: Database, recording_id: int, viewer: Token | None = None) -> StoredRecording:
    query = _EXISTING.where(in_scope(viewer, recordings.c.device_id))
    with database.reading() as connection:
        row = find_row(connection, query, recordings.c.id, recording_id)
    return StoredRecording(**row._asdict())


def delete(database: Database, recording_id: int, actor: audit.Actor | None = None) -> None:
    """If this is interrupted the recording is hidden, and a second call finishes the work."""
    with database.writing() as connection:
        device_id = find_row(
            connection, recordings.select(), recordings.c.id, recording_id
        ).device_id
        alerts.lock_device(connection, device_id)
        subject = f"recording {recording_id}"
        audit.write(connection, actor or audit.Actor.operator(), "deleted", subject, device_id)
        connection.execute(
            recordings.update()
            .where(recordings.c.id == recording_id)
            .values(deleted=True, started_at=0, sample_count=0, stored_samples=0)
            .values(chunk_count=0, stored_chunks=0)
        )
        connection.execute(tallies.delete().where(tallies.c.recording_id == recording_id))
        connection.execute(devices.update().filter_by(id=device_id).values(totals_until=0))
        events.delete(connection, recording_id)
    reports.discard(database, reports.of_recording(recording_id))

    own = chunks.c.recording_id == recording_id
    some = sa.select(chunks.c.sequence).where(own).limit(_DELETED_AT_ONCE).correlate(None)
    while True:
        with database.writing() as connection:
            if not connection.execute(
                chunks.delete().where(own, chunks.c.sequence.in_(some))
            ).rowcount:
                break
    database.scrub()
