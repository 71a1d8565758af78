"""The result of analysing one recording, the same from the extension and from firmware."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ectopy.sensor.bmd101 import SENSOR_HZ as SENSOR_HZ

TRACE_HZ = 128
LABELS = "NSVQ"  # indexed by ect_label_t

BEAT_DTYPE = np.dtype([("sample", "<i8"), ("rr_ms", "<u2"), ("label", "u1")])
STATE_DTYPE = np.dtype([("sample", "<i8"), ("state", "u1")])


class SignalState(IntEnum):
    READABLE = 0
    NOISY = 1
    LEAD_OFF = 2
    LOST = 3


@dataclass(frozen=True, eq=False)
class Analysis:
    """Beats and changes of signal state, timed in sensor samples from the recording's start."""

    sample_count: int
    beats: NDArray[np.void]  # BEAT_DTYPE
    states: NDArray[np.void]  # STATE_DTYPE; the signal is readable until the first entry
    counters: dict[str, int] = field(default_factory=dict)

    @property
    def duration_s(self) -> float:
        return self.sample_count / SENSOR_HZ

    @property
    def times_s(self) -> NDArray[np.float64]:
        return np.asarray(self.beats["sample"], np.float64) / SENSOR_HZ

    @property
    def labels(self) -> NDArray[np.str_]:
        return np.array(list(LABELS))[np.asarray(self.beats["label"], np.intp)]

    def count(self, label: str) -> int:
        return int(np.count_nonzero(self.beats["label"] == LABELS.index(label)))

    @property
    def unreadable_spans_s(self) -> list[tuple[float, float, SignalState]]:
        """Start, end and cause of each stretch that could not be read."""
        edges = [*self.states["sample"].tolist(), self.sample_count]
        return [
            (start / SENSOR_HZ, end / SENSOR_HZ, SignalState(state))
            for start, end, state in zip(
                edges, edges[1:], self.states["state"].tolist(), strict=False
            )
            if state != SignalState.READABLE and end > start
        ]

    @property
    def unreadable_s(self) -> float:
        return sum(end - start for start, end, _ in self.unreadable_spans_s)
