"""Chunks of waveform and of notes, read and written by the firmware's own C code."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ectopy import _uplink
from ectopy.analysis import BEAT_DTYPE, SENSOR_HZ, STATE_DTYPE, Analysis
from ectopy.analysis.rhythm import EventKind, summarize
from ectopy.errors import EctopyError

MAX_SPAN = _uplink.MAX_ITEMS  # of a waveform chunk, in samples
NOTES_PERIOD = _uplink.NOTES_PERIOD  # a chunk of notes closes after so many samples
NOTE_DTYPE = np.dtype(
    [("sample", "<i8"), ("length", "<u4"), ("value", "<u4"), ("type", "u1"), ("code", "u1")]
)
ONGOING = _uplink.ONGOING  # added to the code of an event that had not yet ended
EVENT_DTYPE = np.dtype(
    [("start", "<i8"), ("end", "<i8"), ("beats", "<u4"), ("kind", "u1"), ("ongoing", "?")]
)


class ChunkKind(IntEnum):
    WAVEFORM = 0
    NOTES = 1


class NoteType(IntEnum):
    BEAT = 0
    STATE = 1
    EVENT = 2


class BadChunkError(EctopyError):
    """A chunk that no retry can make acceptable."""


class NewerFormatError(EctopyError):
    """Data that a later Ectopy would accept."""

    def __init__(self, what: str) -> None:
        super().__init__(f"the {what} is in a newer format: upgrade Ectopy on the server")


_NEWER = -3  # these are ect_chunk_error_t
_FAULTS = {-1: "is malformed", -2: "fails its checksum", -4: "is or would expand past the limit"}


@dataclass(frozen=True, eq=False)
class Chunk:
    """A waveform chunk has no notes, and a chunk of notes has no samples."""

    data: bytes
    kind: ChunkKind
    boot: int
    sequence: int
    unix_time: int  # at `end`; zero if the device did not know
    end: int
    samples: NDArray[np.int16]
    times: NDArray[np.int64]
    notes: NDArray[np.void]  # NOTE_DTYPE


def decode(data: bytes) -> Chunk:
    fields = _uplink.decode(data)
    if fields == _NEWER:
        raise NewerFormatError("chunk")
    if isinstance(fields, int):
        raise BadChunkError(f"a chunk {_FAULTS[fields]}")
    kind, boot, sequence, unix_time, end, samples, offsets, notes = fields
    times = np.frombuffer(offsets, np.uint32).astype(np.int64)
    if len(times):
        times += end - 1 - times[-1]
    return Chunk(
        data=data,
        kind=ChunkKind(kind),
        boot=boot,
        sequence=sequence,
        unix_time=unix_time,
        end=end,
        samples=np.frombuffer(samples, np.int16),
        times=times,
        notes=np.frombuffer(notes, NOTE_DTYPE),
    )


def record(
    samples: NDArray[np.int16],
    analysis: Analysis | None = None,
    *,
    boot: int,
    started: int = 0,
    first_sample: int = 0,
    notes: NDArray[np.void] | None = None,
) -> list[bytes]:
    """The chunks that a device would make, with its clock at `started` at sample zero.

    `notes`, of NOTE_DTYPE, are written beside those of the analysis.
    """
    rows = [] if analysis is None else _notes_of(analysis)
    rows += [] if notes is None else notes.tolist()
    in_order = np.array(sorted(rows, key=lambda row: row[0] + row[1]), NOTE_DTYPE)
    return _uplink.record(
        samples.astype(np.int16).tobytes(), in_order.tobytes(), boot, started, first_sample
    )


def _notes_of(analysis: Analysis) -> list[tuple[int, int, int, NoteType, int]]:
    rows = [(at, 0, rr_ms, NoteType.BEAT, label) for at, rr_ms, label in analysis.beats.tolist()]
    rows += [(at, 0, 0, NoteType.STATE, state) for at, state in analysis.states.tolist()]
    for event in summarize(analysis).events:
        start, length = round(event.start_s * SENSOR_HZ), round(event.duration_s * SENSOR_HZ)
        rows.append((start, length, event.beats, NoteType.EVENT, event.kind))
    for start, _, told, _, kind in analysis.episodes.tolist():
        beats = int(np.diff(np.searchsorted(analysis.beats["sample"], [start, told]))[0])
        rows.append((start, told - start, beats, NoteType.EVENT, ONGOING + kind))
    return rows


def beats_of(notes: NDArray[np.void]) -> NDArray[np.void]:
    return _select(notes, NoteType.BEAT, ["sample", "value", "code"], BEAT_DTYPE)


def states_of(notes: NDArray[np.void]) -> NDArray[np.void]:
    return _select(notes, NoteType.STATE, ["sample", "code"], STATE_DTYPE)


def events_of(notes: NDArray[np.void]) -> NDArray[np.void]:
    """Rows of EVENT_DTYPE, as they were written. Kinds that this version lacks are left out."""
    rows = [
        (start, start + length, beats, code % ONGOING, code >= ONGOING)
        for start, length, beats, note_type, code in notes.tolist()
        if note_type == NoteType.EVENT and code % ONGOING < len(EventKind)
    ]
    return np.array(rows, EVENT_DTYPE)


def _select(
    notes: NDArray[np.void], note_type: NoteType, fields: list[str], dtype: np.dtype[np.void]
) -> NDArray[np.void]:
    rows: NDArray[np.void] = notes[notes["type"] == note_type][fields].astype(dtype)
    return rows[np.argsort(rows["sample"], kind="stable")]
