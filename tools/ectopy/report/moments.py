"""The moments of a recording that its report names and gives a strip."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ectopy import _rhythm
from ectopy.analysis import SENSOR_HZ, Analysis
from ectopy.analysis.rhythm import GRAVE_EVENT_KINDS, Event, EventKind, Rhythm
from ectopy.report.shapes import Shapes
from ectopy.report.wording import EVENT_NAMES, WARNING_KINDS, describe, duration

NEAR_NOISE_S = 2
LONGEST_MIMICKED_S = 10

_PATTERNS = (
    EventKind.COUPLET,
    EventKind.BIGEMINY,
    EventKind.TRIGEMINY,
    EventKind.IRREGULAR,
    EventKind.PACED,
)


@dataclass(frozen=True)
class Moment:
    key: str  # its strip's anchor; the longest event of a kind has the kind's name
    title: str
    detail: str
    start_s: float
    end_s: float
    in_noise: bool = False


def find_moments(analysis: Analysis, rhythm: Rhythm, shapes: Shapes | None) -> dict[str, Moment]:
    """By key, the worst first."""

    def longest(*kinds: EventKind) -> Iterator[Moment]:
        for kind in kinds:
            if event := rhythm.longest(kind):
                yield _of_event(kind.name.lower(), EVENT_NAMES[kind], event)

    moments = [
        *longest(*WARNING_KINDS),
        *_runs(rhythm),
        *_longest_interval(analysis, rhythm),
        *_rate_extremes(analysis, rhythm),
        *longest(*_PATTERNS),
        *_single_beats(analysis, shapes),
    ]
    noisy = near_noise(analysis, moments)
    return {m.key: replace(m, in_noise=bool(n)) for m, n in zip(moments, noisy, strict=True)}


def near_noise(analysis: Analysis, spans: Sequence[Moment | Event]) -> NDArray[np.bool_]:
    """Which of the brief ones have unclassified beats or unreadable time in or beside them.

    Noise mimics short runs, pauses and high rates, but not for long. Beside a grave event it is
    the rhythm, not noise, that leaves beats unclassified.
    """
    starts_s = np.array([span.start_s for span in spans]) - NEAR_NOISE_S
    ends_s = np.array([span.end_s for span in spans]) + NEAR_NOISE_S
    unclassified_s = analysis.times_s[analysis.labels == "Q"]
    beats = np.searchsorted(unclassified_s, ends_s) - np.searchsorted(unclassified_s, starts_s)
    is_brief = np.array([span.end_s - span.start_s < LONGEST_MIMICKED_S for span in spans], bool)
    near: NDArray[np.bool_] = (beats > 0) | _hold_unreadable(analysis, starts_s, ends_s)
    near &= is_brief
    for episode in analysis.episodes[np.isin(analysis.episodes["kind"], GRAVE_EVENT_KINDS)]:
        start_s, end_s = episode["start_sample"] / SENSOR_HZ, episode["end_sample"] / SENSOR_HZ
        near &= (ends_s < start_s) | (starts_s > end_s)
    return near


def _hold_unreadable(
    analysis: Analysis, starts_s: NDArray[np.float64], ends_s: NDArray[np.float64]
) -> NDArray[np.bool_]:
    spans = analysis.unreadable_spans_s
    begun = np.searchsorted([start_s for start_s, _, _ in spans], ends_s)
    return begun > np.searchsorted([end_s for _, end_s, _ in spans], starts_s, "right")


def _of_event(key: str, title: str, event: Event) -> Moment:
    return Moment(key, title, describe(event), event.start_s, event.end_s)


def _runs(rhythm: Rhythm) -> Iterator[Moment]:
    runs = [event for event in rhythm.events if event.kind == EventKind.RUN]
    if longest := rhythm.longest(EventKind.RUN):
        yield _of_event("run", "Longest run", longest)
        fastest = max(runs, key=lambda run: (run.rate_bpm or 0, run.beats, run == longest))
        yield _of_event("fastest-run", "Fastest run", fastest)


def _intervals_ms(analysis: Analysis) -> NDArray[np.float64]:
    """Up to each beat; NaN where the interval is not known, or holds unreadable time."""
    intervals_ms = np.array(analysis.beats["rr_ms"], np.float64)
    is_broken = _hold_unreadable(analysis, np.roll(analysis.times_s, 1), analysis.times_s)
    intervals_ms[(intervals_ms == 0) | is_broken] = np.nan
    intervals_ms[:1] = np.nan
    return intervals_ms


def _longest_interval(analysis: Analysis, rhythm: Rhythm) -> Iterator[Moment]:
    if pause := rhythm.longest(EventKind.PAUSE):
        yield _of_event("pause", "Longest pause", pause)
    elif not np.isnan(intervals_ms := _intervals_ms(analysis)).all():
        last = int(np.nanargmax(intervals_ms))
        start_s, end_s = analysis.times_s[last - 1 : last + 1].tolist()
        # Rounded down, since it is shorter than a pause and must not read like one.
        detail = duration(intervals_ms[last] // 100 / 10)
        yield Moment("longest-interval", "Longest interval", detail, start_s, end_s)


def _rate_extremes(analysis: Analysis, rhythm: Rhythm) -> Iterator[Moment]:
    """The device's code gives the two rates, but not their times: those are found here."""
    count = _rhythm.RATE_INTERVALS
    if not rhythm.min_rate_bpm or not rhythm.max_rate_bpm:
        return
    rates_bpm = 60000 * count / np.convolve(_intervals_ms(analysis), np.ones(count), "valid")
    if np.isnan(rates_bpm).all():
        return
    for name, rate_bpm in (("Highest", rhythm.max_rate_bpm), ("Lowest", rhythm.min_rate_bpm)):
        first = int(np.nanargmin(np.abs(rates_bpm - rate_bpm))) - 1
        start_s, end_s = analysis.times_s[[first, first + count]].tolist()
        yield Moment(f"{name.lower()}-rate", f"{name} rate", f"{rate_bpm} bpm", start_s, end_s)


def _single_beats(analysis: Analysis, shapes: Shapes | None) -> Iterator[Moment]:
    def beat(key: str, title: str, time_s: float, detail: str = "") -> Moment:
        return Moment(key, title, detail, float(time_s), float(time_s))

    times_s, labels = analysis.times_s, analysis.labels
    groups = shapes.groups if shapes else []
    for number, group in enumerate(groups, 1):
        yield beat(f"shape-{number}", "PVC", group.example_s, f"shape {number}")
    if not groups and len(pvcs_s := times_s[labels == "V"]):
        yield beat("shape-1", "PVC", pvcs_s[0])
    if len(early_s := times_s[labels == "S"]):
        yield beat("supraventricular", "Supraventricular beat", early_s[len(early_s) // 2])
    # The middle of the longest unbroken stretch of normal beats.
    normal = (labels == "N") & (analysis.beats["rr_ms"] != 0)
    if normal.any():
        edges = np.flatnonzero(np.diff(normal, prepend=False, append=False)).reshape(-1, 2)
        first, end = edges[np.diff(edges).argmax()]
        yield beat("usual", "Usual beats", times_s[(first + end - 1) // 2])
