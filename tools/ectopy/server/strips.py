"""The last half minute of a recording on ECG paper, measured in millimetres."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ectopy.analysis import SENSOR_HZ
from ectopy.report import svg
from ectopy.report.strips import BEAT_HEIGHT_MM, HEIGHT_MM, LABEL_ROW_MM, MM_PER_S
from ectopy.server.database import Database
from ectopy.server.excerpt import Excerpt, last_end
from ectopy.server.recordings import StoredRecording
from ectopy.uplink.chunks import NOTES_PERIOD, ChunkKind

LENGTH_S = 10
_COUNT = 3
_LENGTH = LENGTH_S * SENSOR_HZ
_SMALLEST_SWING = 200  # counts; keeps a flat line from being magnified into noise


@dataclass(frozen=True)
class Strip:
    started: datetime
    path: str
    labels: list[tuple[float, str]]


def recent_strips(database: Database, recording: StoredRecording) -> list[Strip]:
    end = last_end(database, recording, ChunkKind.WAVEFORM)
    labelled = last_end(database, recording, ChunkKind.NOTES)
    if labelled > 0 and end - labelled <= 2 * NOTES_PERIOD:
        end = min(end, labelled)
    excerpt = Excerpt(database, recording, max(end - _COUNT * _LENGTH, 0), end)
    blocks = [np.where(present, samples, np.nan) for samples, present in excerpt.blocks()]
    signal = np.concatenate([np.empty(0), *blocks])
    times_s, labels = excerpt.analysis.times_s, excerpt.analysis.labels

    rows = {first: signal[first : first + _LENGTH] for first in range(0, len(signal), _LENGTH)}
    ranges = {
        first: (np.nanmin(samples), np.nanmax(samples))
        for first, samples in rows.items()
        if not np.isnan(samples).all()
    }
    gain = BEAT_HEIGHT_MM / max([_SMALLEST_SWING, *(high - low for low, high in ranges.values())])

    strips = []
    for first, (low, high) in ranges.items():
        samples = rows[first]
        heights = (HEIGHT_MM + LABEL_ROW_MM) / 2 - (samples - (low + high) / 2) * gain
        start_s = first / SENSOR_HZ
        shown = slice(*np.searchsorted(times_s, [start_s, start_s + LENGTH_S]))
        positions = ((times_s[shown] - start_s) * MM_PER_S).clip(2, LENGTH_S * MM_PER_S - 2)
        strips.append(
            Strip(
                started=excerpt.started + timedelta(seconds=start_s),
                path=svg.polyline(np.arange(len(samples)) * MM_PER_S / SENSOR_HZ, heights),
                labels=list(zip(positions.tolist(), labels[shown].tolist(), strict=True)),
            )
        )
    return strips
