"""Rates, HRV, burden, events and trends of an analysis, computed by the device's own C code."""

import math
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import NDArray

from ectopy import _rhythm
from ectopy.analysis.result import BEAT_DTYPE, LABELS, SENSOR_HZ, STATE_DTYPE, Analysis
from ectopy.analysis.result import BEAT_EVENT_KINDS as BEAT_EVENT_KINDS
from ectopy.analysis.result import GRAVE_EVENT_KINDS as GRAVE_EVENT_KINDS
from ectopy.analysis.result import EventKind as EventKind
from ectopy.errors import EctopyError

_KINDS_WITH_A_RATE = (
    EventKind.COUPLET,
    EventKind.RUN,
    EventKind.HIGH_RATE,
    EventKind.LOW_RATE,
    EventKind.VENTRICULAR_TACHYCARDIA,
)


@dataclass(frozen=True)
class Event:
    """From its first beat to its last, both of which `beats` counts; or an episode's whole span."""

    kind: EventKind
    start_s: float
    end_s: float
    beats: int

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def rate_bpm(self) -> int | None:
        """The mean rate of a couplet, a run, a tachycardia, or a high or low rate."""
        if self.kind not in _KINDS_WITH_A_RATE or self.beats < 2 or self.duration_s <= 0:
            return None
        return int(60 * (self.beats - 1) / self.duration_s + 0.5)


@dataclass(frozen=True)
class Hrv:
    """Of normal-to-normal intervals alone."""

    intervals: int
    sdnn_ms: float | None
    rmssd_ms: float | None
    pnn50_percent: float | None


@dataclass(frozen=True)
class Figures:
    """Of a stretch of time. A figure is None when there are too few beats to give it."""

    duration_s: float
    unreadable_s: float
    labels: dict[str, int]
    pvc_burden_percent: float | None
    mean_rate_bpm: float | None
    min_rate_bpm: int | None
    max_rate_bpm: int | None
    hrv: Hrv
    irregular_s: float = field(default=0.0, kw_only=True)

    @property
    def irregular_percent(self) -> float | None:
        """The share of the readable time that was irregular rhythm."""
        readable_s = self.duration_s - self.unreadable_s
        return min(100 * self.irregular_s / readable_s, 100.0) if readable_s > 0 else None

    @property
    def beats(self) -> int:
        return sum(self.labels.values())

    @property
    def pvcs(self) -> int:
        return self.labels["V"]


@dataclass(frozen=True)
class Rhythm(Figures):
    """The summary of a whole recording."""

    events: tuple[Event, ...]  # in the order of their starts

    @property
    def paced(self) -> bool:
        """Whether pacing was seen, which makes the labels unreliable."""
        return self.count(EventKind.PACED) > 0

    def count(self, kind: EventKind) -> int:
        return sum(event.kind == kind for event in self.events)

    def longest(self, kind: EventKind) -> Event | None:
        """By time; but couplets and runs by beats, and the fastest of equals."""
        events = (event for event in self.events if event.kind == kind)
        if kind in (EventKind.COUPLET, EventKind.RUN):
            return max(events, key=lambda event: (event.beats, -event.duration_s), default=None)
        return max(events, key=lambda event: event.duration_s, default=None)


@dataclass(frozen=True)
class TrendPoint(Figures):
    """One step of a trend."""

    start_s: float


def summarize(analysis: Analysis) -> Rhythm:
    """What the device would report for the same beats."""
    return _run(analysis.beats, analysis.states, analysis.episodes, analysis.sample_count)


def trend(analysis: Analysis, step_s: float) -> list[TrendPoint]:
    """The figures for each `step_s` of the recording; the last step may be shorter."""
    if not 1 <= step_s < math.inf:
        raise EctopyError(f"a trend's step of {step_s} s is not possible: give 1 s or more")
    step = round(step_s * SENSOR_HZ)
    edges = [*range(0, analysis.sample_count, step), analysis.sample_count]
    first_beats = np.searchsorted(analysis.beats["sample"], edges)
    first_beats[-1] = len(analysis.beats)
    first_states = np.searchsorted(analysis.states["sample"], edges)

    points = []
    for i, start in enumerate(edges[:-1]):
        length = edges[i + 1] - start
        # The last change before the step gives the state in which it starts.
        states = analysis.states[max(first_states[i] - 1, 0) : first_states[i + 1]]
        beats = analysis.beats[first_beats[i] : first_beats[i + 1]]
        episodes = _overlapping(analysis.episodes, start, edges[i + 1])
        own = _run(
            _since(start, beats), _since(start, states), _within(start, length, episodes), length
        )

        # An interval belongs to the step in which it ends, and a rate to that of its window's last
        # beat, so both take a run-up. Unknown intervals already mark any unreadable time in it.
        intervals, windows = (
            _run(
                analysis.beats[max(first_beats[i] - run_up, 0) : first_beats[i + 1]],
                states,
                episodes,
                0,
            )
            for run_up in (1, _rhythm.RATE_INTERVALS)
        )
        figures = {figure.name: getattr(own, figure.name) for figure in fields(Figures)}
        figures.update(mean_rate_bpm=intervals.mean_rate_bpm, hrv=intervals.hrv)
        figures.update(min_rate_bpm=windows.min_rate_bpm, max_rate_bpm=windows.max_rate_bpm)
        points.append(TrendPoint(start_s=start / SENSOR_HZ, **figures))
    return points


def _since(start: int, rows: NDArray[np.void]) -> NDArray[np.void]:
    moved = rows.copy()
    moved["sample"] = np.maximum(np.asarray(rows["sample"], np.int64) - start, 0)
    return moved


def _overlapping(episodes: NDArray[np.void], start: int, end: int) -> NDArray[np.void]:
    return episodes[(episodes["start_sample"] < end) & (episodes["end_sample"] >= start)]


def _within(start: int, length: int, episodes: NDArray[np.void]) -> NDArray[np.void]:
    cut = episodes.copy()
    for edge in ("start_sample", "end_sample"):
        cut[edge] = np.clip(np.asarray(episodes[edge], np.int64) - start, 0, length)
    return cut


def _run(
    beats: NDArray[np.void], states: NDArray[np.void], episodes: NDArray[np.void], sample_count: int
) -> Rhythm:
    figures, rows = _rhythm.summarize(
        np.asarray(beats, BEAT_DTYPE).tobytes(),
        np.asarray(states, STATE_DTYPE).tobytes(),
        episodes.tobytes(),
        sample_count,
    )
    events = (
        Event(EventKind(kind), start / SENSOR_HZ, end / SENSOR_HZ, count)
        for kind, start, end, count in rows
    )
    labelled = figures["N"] + figures["S"] + figures["V"]
    return Rhythm(
        duration_s=sample_count / SENSOR_HZ,
        unreadable_s=figures["unreadable_samples"] / SENSOR_HZ,
        irregular_s=figures["irregular_samples"] / SENSOR_HZ,
        labels={label: figures[label] for label in LABELS},
        pvc_burden_percent=figures["pvc_burden_percent_x100"] / 100 if labelled else None,
        mean_rate_bpm=figures["mean_rate_bpm_x10"] / 10 or None,
        min_rate_bpm=figures["min_rate_bpm"] or None,
        max_rate_bpm=figures["max_rate_bpm"] or None,
        hrv=Hrv(
            intervals=figures["intervals"],
            sdnn_ms=figures["sdnn_ms_x10"] / 10 if figures["intervals"] >= 2 else None,
            rmssd_ms=figures["rmssd_ms_x10"] / 10 if figures["differences"] else None,
            pnn50_percent=figures["pnn50_percent_x10"] / 10 if figures["differences"] else None,
        ),
        events=tuple(sorted(events, key=lambda event: (event.start_s, event.kind))),
    )
