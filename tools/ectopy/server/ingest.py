"""Stores an upload. Its chunks may be late, out of order or repeated."""

import logging
from typing import Any

import sqlalchemy as sa

from ectopy.analysis import LABELS, SENSOR_HZ, SignalState
from ectopy.server import alerts, events, tallies
from ectopy.server.schema import EVENT_COLUMNS, chunks, devices, recordings
from ectopy.uplink.chunks import BadChunkError, Chunk, ChunkKind, NoteType, decode, states_of
from ectopy.uplink.protocol import Reply, Totals, Upload, Verdict

_log = logging.getLogger(__name__)

# A device's clock is believed between these.
_EARLIEST_CLOCK = 1_577_836_800  # 2020
_CLOCK_LEAD_S = 300

_TOUCH_DEVICE = devices.update().where(devices.c.id == sa.bindparam("device"))
_LOCK_DEVICE = _TOUCH_DEVICE.returning(devices.c.lost_samples, devices.c.lost_notes)
_FIND_RECORDING = recordings.select().where(
    recordings.c.device_id == sa.bindparam("device"), recordings.c.boot == sa.bindparam("boot")
)
_UPDATE_RECORDING = recordings.update().where(recordings.c.id == sa.bindparam("recording"))
_FIND_CHUNKS = sa.select(chunks.c.sequence, chunks.c.data).where(
    chunks.c.recording_id == sa.bindparam("recording"),
    chunks.c.sequence.in_(sa.bindparam("sequences", expanding=True)),
)


def decode_all(upload: Upload, device_id: int) -> list[Chunk | None]:
    """None stands for a chunk that is refused."""
    return [_decode(data, device_id) for data in upload.chunks]


def ingest(
    connection: sa.Connection,
    device_id: int,
    upload: Upload,
    decoded: list[Chunk | None],
    now: float,
) -> Reply:
    """The reply holds only once the caller's transaction has been committed."""
    by_boot: dict[int, list[Chunk]] = {}
    for chunk in filter(None, decoded):
        by_boot.setdefault(chunk.boot, []).append(chunk)

    # Whoever changes a device's recordings locks its row first, on whichever instance.
    contact = {"last_contact": now, "waiting_chunks": upload.waiting_chunks}
    before = connection.execute(_LOCK_DEVICE, {"device": device_id, **contact}).one()
    outcomes: dict[Chunk | None, Verdict] = {None: Verdict.REFUSED}
    for group in by_boot.values():
        outcomes.update(zip(group, _store(connection, device_id, group, now), strict=True))
    verdicts = [outcomes[chunk] for chunk in decoded]

    changes: dict[str, float] = {}
    if (upload.lost_samples, upload.lost_notes) != tuple(before):
        changes.update(lost_samples=upload.lost_samples, lost_notes=upload.lost_notes)
    lost_more = upload.lost_samples > before.lost_samples or upload.lost_notes > before.lost_notes
    if lost_more or Verdict.REFUSED in verdicts:
        changes["lost_at"] = now
        alerts.occur(connection, device_id, "data_lost", now, now)
    if changes:
        connection.execute(_TOUCH_DEVICE, {"device": device_id, **changes})

    day = tallies.last_day(connection, device_id, now)
    event_count = sum(day[name] for name in EVENT_COLUMNS.values())
    return Reply(verdicts, Totals(day["beats"], day["pvcs"], event_count))


def _decode(data: bytes, device_id: int) -> Chunk | None:
    try:
        chunk = decode(data)
        for *_, note_type, code in chunk.notes.tolist():
            if (note_type == NoteType.BEAT and code >= len(LABELS)) or (
                note_type == NoteType.STATE and code >= len(SignalState)
            ):
                raise BadChunkError("a chunk has an unknown label or signal state")
    except BadChunkError as error:
        _log.warning("device %d: %s", device_id, error)
        return None
    return chunk


def _store(
    connection: sa.Connection, device_id: int, group: list[Chunk], now: float
) -> list[Verdict]:
    """Stores chunks of one recording."""
    key = {"device_id": device_id, "boot": f"{group[0].boot:016x}"}
    recording = connection.execute(
        _FIND_RECORDING, {"device": device_id, "boot": key["boot"]}
    ).first() or (
        connection.execute(
            recordings.insert().returning(recordings), {**key, "started_at": now}
        ).one()
    )
    if recording.deleted:
        connection.execute(_TOUCH_DEVICE, {"device": device_id, "discarded_at": now})
        return [Verdict.DELETED] * len(group)

    def expired(chunk: Chunk) -> bool:
        return chunk.kind == ChunkKind.WAVEFORM and chunk.end <= recording.expired_until

    def verdict(chunk: Chunk) -> Verdict:
        if expired(chunk):
            return Verdict.DELETED
        # Other bytes under a number that is taken never replace what is stored.
        return Verdict.STORED if stored[chunk.sequence] == chunk.data else Verdict.REFUSED

    wanted = {"recording": recording.id, "sequences": [chunk.sequence for chunk in group]}
    stored = {row.sequence: row.data for row in connection.execute(_FIND_CHUNKS, wanted)}
    new = []
    for chunk in group:
        if chunk.sequence not in stored and not expired(chunk):
            stored[chunk.sequence] = chunk.data
            new.append(chunk)
    if new:
        _extend(connection, recording, new, now)
    return [verdict(chunk) for chunk in group]


def _extend(
    connection: sa.Connection, recording: sa.Row[Any], new: list[Chunk], now: float
) -> None:
    # No chunk arrives before it ends, so the earliest start that any implies is the best guess.
    starts = ((_clock(chunk, now) or now) - chunk.end / SENSOR_HZ for chunk in new)
    started_at = max(min(recording.started_at, *starts), 0)
    if recording.started_at - started_at > 1:
        tallies.backdate(connection, recording.id, started_at)
        events.backdate(connection, recording.id, started_at)

    connection.execute(chunks.insert(), [_row(recording.id, chunk, now) for chunk in new])
    connection.execute(
        _UPDATE_RECORDING,
        {
            "recording": recording.id,
            "started_at": started_at,
            "sample_count": max(recording.sample_count, *(chunk.end for chunk in new)),
            "stored_samples": recording.stored_samples + sum(len(each.samples) for each in new),
            "chunk_count": max(recording.chunk_count, *(chunk.sequence + 1 for chunk in new)),
            "stored_chunks": recording.stored_chunks + len(new),
        },
    )
    for chunk in new:
        if chunk.kind == ChunkKind.NOTES:
            clock = _clock(chunk, now)
            origin = tallies.Origin(
                device_id=recording.device_id,
                recording_id=recording.id,
                ended_at=clock or min(started_at + chunk.end / SENSOR_HZ, now),
                estimated=clock is None,
            )
            tallies.add(connection, chunk, events.add(connection, chunk, origin, now), origin)


def _clock(chunk: Chunk, now: float) -> float | None:
    believable = _EARLIEST_CLOCK <= chunk.unix_time <= now + _CLOCK_LEAD_S
    return chunk.unix_time if believable else None


def _row(recording_id: int, chunk: Chunk, now: float) -> dict[str, object]:
    has_state = (chunk.notes["type"] == NoteType.STATE).any()
    return {
        "recording_id": recording_id,
        "sequence": chunk.sequence,
        "kind": int(chunk.kind),
        "end_sample": chunk.end,
        "ended_at": _clock(chunk, now),
        "last_state": int(states_of(chunk.notes)["state"][-1]) if has_state else None,
        "data": chunk.data,
    }
