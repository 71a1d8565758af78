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
EPISODE_DTYPE = np.dtype(
    [
        ("start_sample", "<i8"),
        ("end_sample", "<i8"),
        ("told_sample", "<i8"),  # when it was detected
        ("beats", "<u4"),
        ("kind", "u1"),
    ]
)


class SignalState(IntEnum):
    READABLE = 0
    NOISY = 1
    LEAD_OFF = 2
    LOST = 3


class EventKind(IntEnum):
    """Equal to `ect_event_kind_t`."""

    COUPLET = 0
    RUN = 1
    BIGEMINY = 2
    TRIGEMINY = 3
    PAUSE = 4
    HIGH_RATE = 5
    LOW_RATE = 6
    VENTRICULAR_TACHYCARDIA = 7
    VENTRICULAR_FIBRILLATION = 8
    STANDSTILL = 9
    IRREGULAR = 10
    NO_BEATS_SEEN = 11
    PACED = 12


# Those that are made of labelled beats alone. The others are episodes, which the analyzer finds.
BEAT_EVENT_KINDS = tuple(kind for kind in EventKind if kind <= EventKind.LOW_RATE)
GRAVE_EVENT_KINDS = (
    EventKind.VENTRICULAR_TACHYCARDIA,
    EventKind.VENTRICULAR_FIBRILLATION,
    EventKind.STANDSTILL,
)


@dataclass(frozen=True, eq=False)
class Analysis:
    """Beats, changes of signal state and episodes, timed in sensor samples from the start."""

    sample_count: int
    beats: NDArray[np.void]  # BEAT_DTYPE
    states: NDArray[np.void]  # STATE_DTYPE; the signal is readable until the first entry
    counters: dict[str, int] = field(default_factory=dict)
    episodes: NDArray[np.void] = field(default_factory=lambda: np.empty(0, EPISODE_DTYPE))

    def __post_init__(self) -> None:
        episodes = np.sort(np.asarray(self.episodes, EPISODE_DTYPE), order=["start_sample", "kind"])
        object.__setattr__(self, "episodes", episodes)
        # A device has sent an irregular rhythm's first beats by the time that it knows of it.
        irregular = episodes[episodes["kind"] == EventKind.IRREGULAR]
        if len(irregular):
            beats = self.beats.copy()
            latest = np.searchsorted(irregular["start_sample"], beats["sample"], "right") - 1
            inside = (latest >= 0) & (beats["sample"] <= irregular["end_sample"][latest])
            beats["label"][inside & (beats["label"] == LABELS.index("S"))] = LABELS.index("N")
            object.__setattr__(self, "beats", beats)

    @property
    def paced(self) -> bool:
        """Whether pacing was seen, which makes the labels unreliable."""
        return bool(np.any(self.episodes["kind"] == EventKind.PACED))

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
