"""Reads a stretch of a stored recording back, in bounded memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Self

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from ectopy.analysis import SENSOR_HZ, STATE_DTYPE, Analysis, SignalState
from ectopy.analysis.result import EPISODE_DTYPE
from ectopy.analysis.rhythm import BEAT_EVENT_KINDS
from ectopy.errors import EctopyError
from ectopy.readers.recording import MAX_DAYS, MAX_DURATION_S
from ectopy.sensor.bmd101 import Encoder
from ectopy.sensor.gaps import hold
from ectopy.server.database import Database
from ectopy.server.recordings import StoredRecording
from ectopy.server.schema import chunks, events
from ectopy.uplink.chunks import (
    MAX_SPAN,
    NOTE_DTYPE,
    NOTES_PERIOD,
    Chunk,
    ChunkKind,
    beats_of,
    decode,
    states_of,
)

_CHUNKS_AT_ONCE = 200
_BLOCK_SAMPLES = 1 << 16


@dataclass(frozen=True)
class Excerpt:
    """From sample `start` to before `end`. All that it gives is timed from `start`."""

    database: Database
    recording: StoredRecording
    start: int
    end: int

    @classmethod
    def of(
        cls,
        database: Database,
        recording: StoredRecording,
        start_s: float = 0,
        duration_s: float | None = None,
    ) -> Self:
        if not 0 <= start_s < recording.duration_s:
            raise EctopyError(
                f"recording {recording.id} lasts {recording.duration_s:.1f} s: start within it"
            )
        duration_s = min(math.inf if duration_s is None else duration_s, recording.duration_s)
        if not duration_s > 0:
            raise EctopyError("the duration must be above zero")
        start = int(start_s * SENSOR_HZ)
        end = min(start + math.ceil(duration_s * SENSOR_HZ), recording.sample_count)
        if end - start > MAX_DURATION_S * SENSOR_HZ:
            raise EctopyError(
                f"recording {recording.id} is longer than {MAX_DAYS} days: "
                "take it in parts with --start and --duration"
            )
        return cls(database, recording, start, end)

    @property
    def length(self) -> int:
        return self.end - self.start

    @cached_property
    def started(self) -> datetime:
        """Counted back from the device's clock near the end, since the sensor's own drifts."""
        query = (
            sa.select(chunks.c.ended_at, chunks.c.end_sample)
            .where(self._own(ChunkKind.NOTES), chunks.c.end_sample <= self.end)
            .order_by(chunks.c.end_sample.desc())
        )
        with self.database.reading() as connection:
            row = connection.execute(query.limit(1)).first()
        moment, at = row if row and row.ended_at else (self.recording.started_at, 0)
        seconds = moment + (self.start - at) / SENSOR_HZ
        return datetime.fromtimestamp(min(max(seconds, 0), 2**32), UTC)

    def blocks(self) -> Iterator[tuple[NDArray[np.int16], NDArray[np.bool_]]]:
        """Consecutive blocks of samples, and for each sample whether the server has it."""
        source = self._chunks(ChunkKind.WAVEFORM, self.start + 1)
        held: list[Chunk] = []
        for start in range(self.start, self.end, _BLOCK_SAMPLES):
            end = min(start + _BLOCK_SAMPLES, self.end)
            held = [chunk for chunk in held if chunk.end > start]
            while (not held or held[-1].end < end + MAX_SPAN) and (chunk := next(source, None)):
                held.append(chunk)
            samples, present = np.zeros(end - start, np.int16), np.zeros(end - start, np.bool_)
            for chunk in held:
                inside = slice(*np.searchsorted(chunk.times, [start, end]))
                places = chunk.times[inside] - start
                samples[places], present[places] = chunk.samples[inside], True
            yield samples, present

    def sensor_chunks(self) -> Iterator[bytes]:
        """BMD101 bytes, without contact where samples are missing or the device had none."""
        states = self._read_notes[1]
        lead_off = np.append(states["state"] == SignalState.LEAD_OFF, False)
        encoder = Encoder()
        done = last = 0
        for samples, present in self.blocks():
            times = np.arange(done, done + len(samples))
            off = lead_off[np.searchsorted(states["sample"], times, "right") - 1]
            filled = hold(samples, ~present, last)
            done, last = done + len(samples), int(filled[-1])
            yield encoder.encode(filled, present & ~off)

    @property
    def notes(self) -> NDArray[np.void]:
        """The device's beats, states and events that end in the excerpt."""
        return self._read_notes[0]

    @cached_property
    def analysis(self) -> Analysis:
        """What the device found. Time whose notes have not arrived counts as LOST."""
        notes, states, unknown_spans = self._read_notes
        beats = beats_of(notes)
        beats = beats[np.unique(beats["sample"], return_index=True)[1]]
        changes = dict(states.tolist())
        for start, end in unknown_spans:
            start, end = max(start - self.start, 0), min(end - self.start, self.length)
            if start < end:
                before = [state for at, state in sorted(changes.items()) if at <= end]
                changes = {at: state for at, state in changes.items() if not start <= at <= end}
                changes[start] = SignalState.LOST
                if end < self.length:
                    changes[end] = before[-1] if before else SignalState.READABLE
        states = np.array(sorted(changes.items()), STATE_DTYPE)
        return Analysis(self.length, beats, states, episodes=self._episodes())

    def _episodes(self) -> NDArray[np.void]:
        """The events that cannot be found again from beats, cut to the excerpt."""
        query = sa.select(events.c.start_sample, events.c.end_sample, events.c.beats, events.c.kind)
        query = query.where(
            events.c.recording_id == self.recording.id,
            events.c.kind >= len(BEAT_EVENT_KINDS),
            events.c.start_sample < self.end,
            events.c.end_sample > self.start,
        )
        episodes = []
        with self.database.reading() as connection:
            for start, end, beats, kind in connection.execute(query):
                first, last = max(start - self.start, 0), min(end - self.start, self.length)
                beats_within = round(beats * (last - first) / max(end - start, 1))
                episodes.append((first, last, first, beats_within, kind))
        return np.array(episodes, EPISODE_DTYPE)

    @cached_property
    def _read_notes(self) -> tuple[NDArray[np.void], NDArray[np.void], list[tuple[int, int]]]:
        """Notes, changes of state, and the spans of the recording that no notes cover."""
        earlier = (
            sa.select(chunks.c.end_sample, chunks.c.sequence)
            .where(self._own(ChunkKind.NOTES), chunks.c.end_sample < self.start)
            .order_by(chunks.c.end_sample.desc(), chunks.c.sequence.desc())
        )
        with self.database.reading() as connection:
            covered, sequence = connection.execute(earlier.limit(1)).first() or (0, -1)
            state = state_before(connection, self.recording.id, self.start)

        parts = [np.empty(0, NOTE_DTYPE)]
        unknown_spans = []
        for chunk in self._chunks(ChunkKind.NOTES, self.start):
            if chunk.end - covered >= 2 * NOTES_PERIOD and self._lacks(sequence, chunk.sequence):
                known = (chunk.notes["sample"] + chunk.notes["length"]).tolist()
                unknown_spans.append((covered, min([chunk.end - NOTES_PERIOD, *known])))
            parts.append(chunk.notes)
            covered, sequence = chunk.end, chunk.sequence
            # A note is written a little after its time, perhaps in the next chunk.
            if covered >= self.end + NOTES_PERIOD:
                break
        unknown_spans.append((covered, self.end))

        notes = np.concatenate(parts)
        notes["sample"] -= self.start
        notes = notes[notes["sample"] < self.length]
        states = states_of(notes)
        if len(before := states[states["sample"] < 0]):
            state = SignalState(before["state"][-1])
        first = np.array([(0, state)] if state != SignalState.READABLE else [], STATE_DTYPE)
        states = np.concatenate([first, states[states["sample"] >= 0]])
        return notes[notes["sample"] + notes["length"] >= 0], states, unknown_spans

    def _lacks(self, after: int, before: int) -> bool:
        query = sa.select(sa.func.count()).where(
            chunks.c.recording_id == self.recording.id,
            chunks.c.sequence > after,
            chunks.c.sequence < before,
        )
        with self.database.reading() as connection:
            return connection.execute(query).scalar_one() < before - after - 1

    def _own(self, kind: ChunkKind) -> sa.ColumnElement[bool]:
        return sa.and_(chunks.c.recording_id == self.recording.id, chunks.c.kind == int(kind))

    def _chunks(self, kind: ChunkKind, earliest_end: int) -> Iterator[Chunk]:
        """In order of time. No connection is held while the caller works."""
        order = (chunks.c.end_sample, chunks.c.sequence)
        query = sa.select(*order, chunks.c.data).where(self._own(kind)).order_by(*order)
        last = (earliest_end, -1)
        while True:
            after = sa.tuple_(*order) > sa.tuple_(*(sa.literal(key, sa.BigInteger) for key in last))
            with self.database.reading() as connection:
                rows = connection.execute(query.where(after).limit(_CHUNKS_AT_ONCE)).all()
            yield from (decode(row.data) for row in rows)
            if len(rows) < _CHUNKS_AT_ONCE:
                return
            last = (rows[-1].end_sample, rows[-1].sequence)


def state_before(connection: sa.Connection, recording_id: int, sample: int) -> SignalState:
    """The signal's state by the chunks that end before `sample`."""
    state = connection.scalar(
        sa.select(chunks.c.last_state)
        .where(chunks.c.recording_id == recording_id, chunks.c.last_state.is_not(None))
        .where(chunks.c.end_sample < sample)
        .order_by(chunks.c.end_sample.desc(), chunks.c.sequence.desc())
        .limit(1)
    )
    return SignalState(state or 0)


def last_end(database: Database, recording: StoredRecording, kind: ChunkKind) -> int:
    """How far the recording's waveform or notes reach."""
    query = sa.select(sa.func.max(chunks.c.end_sample)).where(
        chunks.c.recording_id == recording.id, chunks.c.kind == int(kind)
    )
    with database.reading() as connection:
        return int(connection.scalar(query) or 0)
