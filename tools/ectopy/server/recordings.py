"""Lists and deletes recordings. A recording is what a device made between two restarts."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ
from ectopy.errors import EctopyError
from ectopy.server.database import LARGEST_ID, Database
from ectopy.server.schema import chunks, devices, recordings, tallies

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
    )
    .join(devices)
    .where(~recordings.c.deleted)
)


class NotFoundError(EctopyError):
    pass


@dataclass(frozen=True)
class StoredRecording:
    id: int
    device_id: int
    device: str
    started_at: float
    sample_count: int
    stored_samples: int
    missing_chunks: int  # lost, or still to come

    @property
    def duration_s(self) -> float:
        return self.sample_count / SENSOR_HZ


def list_all(
    database: Database, device_id: int | None = None, limit: int | None = None
) -> list[StoredRecording]:
    """The one that ended last comes first."""
    ended_at = recordings.c.started_at + sa.cast(recordings.c.sample_count, sa.Double) / SENSOR_HZ
    query = _EXISTING.order_by(ended_at.desc(), recordings.c.id.desc()).limit(limit)
    if device_id is not None:
        query = query.where(recordings.c.device_id == device_id)
    with database.reading() as connection:
        return [StoredRecording(**row._asdict()) for row in connection.execute(query)]


def find(database: Database, recording_id: int) -> StoredRecording:
    with database.reading() as connection:
        return StoredRecording(**_one(connection, _EXISTING, recording_id)._asdict())


def delete(database: Database, recording_id: int) -> None:
    """If this is interrupted the recording is hidden, and a second call finishes the work."""
    with database.writing() as connection:
        device_id = _one(connection, sa.select(recordings.c.device_id), recording_id).device_id
        connection.execute(devices.select().where(devices.c.id == device_id).with_for_update())
        connection.execute(
            recordings.update()
            .where(recordings.c.id == recording_id)
            .values(deleted=True, started_at=0, sample_count=0, stored_samples=0)
            .values(chunk_count=0, stored_chunks=0)
        )
        connection.execute(tallies.delete().where(tallies.c.recording_id == recording_id))

    own = chunks.c.recording_id == recording_id
    some = sa.select(chunks.c.sequence).where(own).limit(_DELETED_AT_ONCE).correlate(None)
    while True:
        with database.writing() as connection:
            if not connection.execute(
                chunks.delete().where(own, chunks.c.sequence.in_(some))
            ).rowcount:
                break
    database.scrub()


def _one(
    connection: sa.Connection, query: "sa.Select[*tuple[Any, ...]]", recording_id: int
) -> "sa.Row[*tuple[Any, ...]]":
    if 0 < recording_id <= LARGEST_ID and (
        row := connection.execute(query.where(recordings.c.id == recording_id)).first()
    ):
        return row
    raise NotFoundError(f"there is no recording {recording_id}: `ectopy recording list` shows them")
