"""Drops old waveform, and the kept reports that show it. Beats, events and alerts stay."""

import threading

import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ
from ectopy.server import alerts, audit, reports
from ectopy.server.database import Database, Row
from ectopy.server.schema import chunks, recordings
from ectopy.uplink.chunks import ChunkKind, decode

_CHUNKS_AT_ONCE = 100
_PAUSE_S = 0.02  # between them, in which uploads get their turn
_ACTOR = audit.Actor("retention")


def expire(database: Database, before: float, stopping: threading.Event | None = None) -> None:
    """Drops the waveform that was recorded before a moment. It can be stopped at any point."""
    query = recordings.select().where(
        recordings.c.started_at < before, recordings.c.stored_samples > 0
    )
    with database.reading() as connection:
        candidates = connection.execute(query).all()
    for recording in candidates:
        is_first = True
        while _expire_some(database, recording, before, audited=is_first):
            is_first = False
            if stopping and stopping.wait(_PAUSE_S):
                return
    reports.discard(database, reports.SHOWS_EXPIRED_WAVEFORM)


def _expire_some(database: Database, recording: Row, before: float, *, audited: bool) -> bool:
    own = (chunks.c.recording_id == recording.id) & (chunks.c.kind == int(ChunkKind.WAVEFORM))
    oldest = sa.select(chunks.c.end_sample).where(
        own,
        chunks.c.end_sample <= int((before - recording.started_at) * SENSOR_HZ),
        # The sensor's clock drifts, so the device's must agree where it was set.
        sa.func.coalesce(chunks.c.ended_at, 0) <= before,
    )
    with database.reading() as connection:
        ends = connection.scalars(oldest.order_by(chunks.c.end_sample).limit(_CHUNKS_AT_ONCE)).all()
    if not ends:
        return False

    with database.writing() as connection:
        alerts.lock_device(connection, recording.device_id)
        deletion = chunks.delete().where(own, chunks.c.end_sample <= ends[-1])
        dropped = connection.scalars(deletion.returning(chunks.c.data)).all()
        if not dropped:
            return False  # another instance is at work here
        samples = sum(len(decode(data).samples) for data in dropped)
        connection.execute(
            recordings.update()
            .where(recordings.c.id == recording.id, ~recordings.c.deleted)
            .values(expired_until=ends[-1], stored_samples=recordings.c.stored_samples - samples)
        )
        if audited:
            subject = f"old waveform of recording {recording.id}"
            audit.write(connection, _ACTOR, "deleted", subject, recording.device_id)
    return True
