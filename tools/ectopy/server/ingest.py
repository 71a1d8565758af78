"""Stores uploads. Their chunks may be late, out of order or repeated.

A statement costs far more than a row, so uploads that are committed together share theirs.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa

from ectopy.analysis import LABELS, SENSOR_HZ, SignalState
from ectopy.server import alerts, events, tallies, totals
from ectopy.server.database import Row
from ectopy.server.schema import chunks, devices, recordings
from ectopy.uplink.chunks import BadChunkError, Chunk, ChunkKind, NoteType, decode, states_of
from ectopy.uplink.protocol import Reply, Upload, Verdict

_log = logging.getLogger(__name__)

# A device's clock is believed between these.
_EARLIEST_CLOCK = 1_577_836_800  # 2020
_CLOCK_LEAD_S = 300

# Whoever changes a device's recordings locks its row first. One order for all prevents deadlock.
_LOCK_DEVICES = (
    devices.select()
    .where(devices.c.id.in_(sa.bindparam("devices", expanding=True)))
    .order_by(devices.c.id)
    .with_for_update(key_share=True)
)
_UPDATE_DEVICE = devices.update().where(devices.c.id == sa.bindparam("device"))
_FIND_RECORDINGS = recordings.select().where(
    recordings.c.device_id.in_(sa.bindparam("devices", expanding=True)),
    recordings.c.boot.in_(sa.bindparam("boots", expanding=True)),
)
_UPDATE_RECORDING = recordings.update().where(recordings.c.id == sa.bindparam("recording"))
_FIND_CHUNKS = sa.select(chunks.c.sequence, chunks.c.data).where(
    chunks.c.recording_id == sa.bindparam("recording"),
    chunks.c.sequence.in_(sa.bindparam("sequences", expanding=True)),
)
_ADD_CHUNK = chunks.insert()


@dataclass(frozen=True, eq=False)
class Arrival:
    device_id: int
    token_id: int | None
    upload: Upload
    decoded: list[Chunk | None]
    at: float

    @property
    def by_boot(self) -> dict[str, list[Chunk]]:
        groups: dict[str, list[Chunk]] = {}
        for chunk in filter(None, self.decoded):
            groups.setdefault(f"{chunk.boot:016x}", []).append(chunk)
        return groups


@dataclass
class _Changes:
    """What one upload has yet to write."""

    verdicts: list[Verdict] = field(default_factory=list)
    chunk_rows: list[dict[str, object]] = field(default_factory=list)
    recording_rows: list[dict[str, object]] = field(default_factory=list)
    added: list[tallies.Tally] = field(default_factory=list)
    backdated: bool = False
    discarded: bool = False


def decode_all(upload: Upload, device_id: int) -> list[Chunk | None]:
    """None stands for a chunk that is refused."""
    return [_decode(data, device_id) for data in upload.chunks]


def ingest(connection: sa.Connection, arrivals: Sequence[Arrival]) -> dict[Arrival, Reply]:
    """The replies hold only once the caller's transaction has been committed."""
    replies: dict[Arrival, Reply] = {}
    # A device's second upload must see its first, so it waits for another round.
    while waiting := [each for each in arrivals if each not in replies]:
        firsts = {each.device_id: each for each in reversed(waiting)}
        replies |= _ingest_round(connection, list(firsts.values())[::-1])
    return replies


def _ingest_round(connection: sa.Connection, arrivals: list[Arrival]) -> dict[Arrival, Reply]:
    wanted = {"devices": [each.device_id for each in arrivals]}
    locked = {row.id: row for row in connection.execute(_LOCK_DEVICES, wanted)}
    boots = list({boot for each in arrivals for boot in each.by_boot})
    found = connection.execute(_FIND_RECORDINGS, {**wanted, "boots": boots})
    known = {(row.device_id, row.boot): row for row in found}

    changes = [_prepare(connection, each, known) for each in arrivals]
    if rows := [row for each in changes for row in each.chunk_rows]:
        connection.execute(_ADD_CHUNK, rows)
    if rows := [row for each in changes for row in each.recording_rows]:
        connection.execute(_UPDATE_RECORDING, rows)
    tallies.add(connection, [tally for each in changes for tally in each.added])

    replies, rows = {}, []
    for arrival, own in zip(arrivals, changes, strict=True):
        device, upload, now = locked[arrival.device_id], arrival.upload, arrival.at
        day, until = totals.update(connection, device, own.added, own.backdated, now)
        replies[arrival] = Reply(own.verdicts, day)
        lost_more = (
            upload.lost_samples > device.lost_samples or upload.lost_notes > device.lost_notes
        )
        if is_loss := lost_more or Verdict.REFUSED in own.verdicts:
            alerts.occur(connection, device.id, "data_lost", now, now)
        rows.append(
            {
                "device": device.id,
                "last_contact": now,
                "waiting_chunks": upload.waiting_chunks,
                "lost_samples": upload.lost_samples,
                "lost_notes": upload.lost_notes,
                "lost_at": now if is_loss else device.lost_at,
                "discarded_at": now if own.discarded else device.discarded_at,
                "day_beats": day.beats,
                "day_pvcs": day.pvcs,
                "day_events": day.events,
                "totals_until": until,
            }
        )
    connection.execute(_UPDATE_DEVICE, rows)
    return replies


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


def _prepare(
    connection: sa.Connection, arrival: Arrival, known: dict[tuple[int, str], Row]
) -> _Changes:
    changes = _Changes()
    outcomes: dict[Chunk | None, Verdict] = {None: Verdict.REFUSED}
    for boot, group in arrival.by_boot.items():
        recording = known.get((arrival.device_id, boot))
        if recording is None:
            row = {"device_id": arrival.device_id, "boot": boot, "started_at": arrival.at}
            recording = connection.execute(recordings.insert().returning(recordings), row).one()
        if recording.deleted:
            changes.discarded = True
            outcomes |= dict.fromkeys(group, Verdict.DELETED)
        elif new := _sort_out(connection, recording, group, outcomes):
            _extend(connection, recording, new, arrival.at, changes)
    changes.verdicts = [outcomes[chunk] for chunk in arrival.decoded]
    return changes


def _sort_out(
    connection: sa.Connection,
    recording: Row,
    group: list[Chunk],
    outcomes: dict[Chunk | None, Verdict],
) -> list[Chunk]:
    """Gives each chunk its verdict, and returns those that are new."""
    stored = {}
    if earlier := [chunk.sequence for chunk in group if chunk.sequence < recording.chunk_count]:
        rows = connection.execute(_FIND_CHUNKS, {"recording": recording.id, "sequences": earlier})
        stored = {row.sequence: row.data for row in rows}
    new = []
    for chunk in group:
        if chunk.kind == ChunkKind.WAVEFORM and chunk.end <= recording.expired_until:
            outcomes[chunk] = Verdict.DELETED
            continue
        if chunk.sequence not in stored:
            stored[chunk.sequence] = chunk.data
            new.append(chunk)
        # Other bytes under a number that is taken never replace what is stored.
        outcomes[chunk] = (
            Verdict.STORED if stored[chunk.sequence] == chunk.data else Verdict.REFUSED
        )
    return new


def _extend(
    connection: sa.Connection, recording: Row, new: list[Chunk], now: float, changes: _Changes
) -> None:
    # No chunk arrives before it ends, so the earliest start that any implies is the best guess.
    starts = ((_clock(chunk, now) or now) - chunk.end / SENSOR_HZ for chunk in new)
    started_at = max(min(recording.started_at, *starts), 0)
    if recording.stored_chunks and recording.started_at - started_at > 1:
        tallies.backdate(connection, recording.id, started_at)
        events.backdate(connection, recording.id, started_at)
        changes.backdated = True

    changes.chunk_rows += [_row(recording.id, chunk, now) for chunk in new]
    changes.recording_rows.append(
        {
            "recording": recording.id,
            "started_at": started_at,
            "sample_count": max(recording.sample_count, *(chunk.end for chunk in new)),
            "stored_samples": recording.stored_samples + sum(len(each.samples) for each in new),
            "chunk_count": max(recording.chunk_count, *(chunk.sequence + 1 for chunk in new)),
            "stored_chunks": recording.stored_chunks + len(new),
        }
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
            new_events = events.add(connection, chunk, origin, now)
            changes.added.append(tallies.count(chunk, new_events, origin))


def _clock(chunk: Chunk, now: float) -> float | None:
    believable = _EARLIEST_CLOCK <= chunk.unix_time <= now + _CLOCK_LEAD_S
    return chunk.unix_time if believable else None


def _row(recording_id: int, chunk: Chunk, now: float) -> dict[str, object]:
    has_state = NoteType.STATE in chunk.notes["type"].tolist()
    return {
        "recording_id": recording_id,
        "sequence": chunk.sequence,
        "kind": int(chunk.kind),
        "end_sample": chunk.end,
        "ended_at": _clock(chunk, now),
        "last_state": int(states_of(chunk.notes)["state"][-1]) if has_state else None,
        "data": chunk.data,
    }
