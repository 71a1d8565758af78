"""A few seconds of a recording on ECG paper, measured in millimetres."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ectopy.analysis import SENSOR_HZ
from ectopy.analysis.rhythm import Event
from ectopy.report import svg
from ectopy.report.strips import BEAT_HEIGHT_MM, HEIGHT_MM, LABEL_ROW_MM, MM_PER_S
from ectopy.server.database import Database
from ectopy.server.excerpt import Excerpt, last_end
from ectopy.server.recordings import StoredRecording
from ectopy.uplink.chunks import NOTES_PERIOD, ChunkKind

LENGTH_S = 10
_COUNT = 3
_LENGTH = LENGTH_S * SENSOR_HZ
_MARGIN = 4 * SENSOR_HZ  # around an event
_SMALLEST_SWING = 1000  # counts; a flat line's noise must not be magnified into fibrillation


@dataclass(frozen=True)
class Strip:
    started: datetime
    path: str
    labels: list[tuple[float, str]]
    marked: tuple[float, float] | None = None  # where an event lies


def recent_strips(database: Database, recording: StoredRecording) -> list[Strip]:
    end = last_end(database, recording, ChunkKind.WAVEFORM)
    labelled = last_end(database, recording, ChunkKind.NOTES)
    if labelled > 0 and end - labelled <= 2 * NOTES_PERIOD:
        end = min(end, labelled)
    return _draw([Excerpt(database, recording, max(end - _COUNT * _LENGTH, 0), end)])


def event_strips(database: Database, recording: StoredRecording, event: Event) -> list[Strip]:
    """All of a short event; of a long one, its onset and its last seconds."""
    start = max(round(event.start_s * SENSOR_HZ) - _MARGIN, 0)
    end = max(round(event.end_s * SENSOR_HZ) + _MARGIN, start + _LENGTH)
    end = min(end, recording.sample_count)
    spans = [(start, end)]
    if end - start > _COUNT * _LENGTH:
        spans = [(start, start + (_COUNT - 1) * _LENGTH), (end - _LENGTH, end)]
    return _draw([Excerpt(database, recording, *span) for span in spans], event)


def _draw(excerpts: list[Excerpt], event: Event | None = None) -> list[Strip]:
    """With one gain for all. A row without any waveform is left out."""
    rows = []
    for excerpt in excerpts:
        blocks = [np.where(present, samples, np.nan) for samples, present in excerpt.blocks()]
        signal = np.concatenate([np.empty(0), *blocks])
        for first in range(0, len(signal), _LENGTH):
            if not np.isnan(samples := signal[first : first + _LENGTH]).all():
                middle = (np.nanmin(samples) + np.nanmax(samples)) / 2
                rows.append((excerpt, first / SENSOR_HZ, samples - middle))
    gain = BEAT_HEIGHT_MM / max([_SMALLEST_SWING, *(2 * np.nanmax(row[2]) for row in rows)])

    strips = []
    for excerpt, start_s, samples in rows:
        heights = (HEIGHT_MM + LABEL_ROW_MM) / 2 - samples * gain
        times_s, labels = excerpt.analysis.times_s, excerpt.analysis.labels
        shown = slice(*np.searchsorted(times_s, [start_s, start_s + LENGTH_S]))
        positions = ((times_s[shown] - start_s) * MM_PER_S).clip(2, LENGTH_S * MM_PER_S - 2)
        across = np.arange(len(samples)) * MM_PER_S / SENSOR_HZ
        strips.append(
            Strip(
                started=excerpt.started + timedelta(seconds=start_s),
                path=svg.polyline(across.tolist(), heights.tolist()),
                labels=list(zip(positions.tolist(), labels[shown].tolist(), strict=True)),
                marked=_place(event, excerpt.start / SENSOR_HZ + start_s) if event else None,
            )
        )
    return strips


def _place(event: Event, start_s: float) -> tuple[float, float] | None:
    left, right = np.clip([event.start_s - start_s, event.end_s - start_s], 0, LENGTH_S) * MM_PER_S
    return (float(left), float(right)) if left < right else None
