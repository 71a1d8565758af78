"""When the PVCs came: by hour, by day and night, and at which heart rates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import SENSOR_HZ, STATE_DTYPE, Analysis
from ectopy.analysis.rhythm import EventKind, Rhythm, TrendPoint, trend
from ectopy.report.charts import DAY_S, Axis, round_step_s
from ectopy.report.wording import Clock, share

HOUR_S = 3600
SHORTEST_BY_HOUR_S = 2 * HOUR_S
MOST_PERIODS = 50
NIGHT_HOURS = (22, 6)
RATE_WINDOW_S = 60
RATE_BAND_BPM = 10
FEWEST_WINDOW_INTERVALS = 15
FEWEST_BAND_BEATS = 100  # fewer would let one PVC make a tall bar


@dataclass(frozen=True)
class Part:
    """Some of a recording's time."""

    name: str
    beats: int  # N, S and V
    pvcs: int

    @property
    def burden(self) -> str:
        return share(self.pvcs, self.beats)


@dataclass(frozen=True)
class Bars:
    title: str
    caption: str
    ticks: list[tuple[float, str]]
    bars: list[tuple[Part, float | None]]  # and its top, in percent from the top


@dataclass(frozen=True)
class Period:
    figures: TrendPoint
    couplets: int
    runs: int
    pauses: int


def day_and_night(analysis: Analysis, clock: Clock) -> list[Part]:
    """Empty unless the recording tells its start and holds beats of both."""
    if not clock.started:
        return []
    dusk, dawn = NIGHT_HOURS
    hours = _hours(analysis, clock) % 24
    parts = _parts(analysis, (hours >= dusk) | (hours < dawn), ["Day", "Night"])
    return parts if all(part.beats for part in parts) else []


def by_hour(analysis: Analysis, clock: Clock) -> Bars | None:
    """The same hour of different days makes one bar."""
    if analysis.duration_s < SHORTEST_BY_HOUR_S:
        return None
    first = clock.offset_s // HOUR_S
    count = min(int((analysis.duration_s + clock.offset_s - 1) // HOUR_S) + 1 - first, 24)
    names = [str((first + index) % 24) for index in range(count)]
    caption = "of the day" if clock.started else "from the start"
    if analysis.duration_s > DAY_S + HOUR_S:
        caption += ", all days together"
    parts = _parts(analysis, (_hours(analysis, clock) - first) % 24, names)
    return _bars("By hour", f"burden in %, by hour {caption}", parts, 1)


def by_rate(analysis: Analysis) -> Bars | None:
    """Each minute counts at its mean rate, less the intervals within runs, which set their own."""
    windows = (analysis.times_s // RATE_WINDOW_S).astype(np.intp)
    is_pvc = analysis.labels == "V"
    intervals_ms = np.where(is_pvc & np.roll(is_pvc, 1), 0.0, analysis.beats["rr_ms"])
    counts = np.bincount(windows, intervals_ms > 0)
    rates_bpm = 60000 * counts / np.maximum(np.bincount(windows, intervals_ms), 1)
    usable = counts >= FEWEST_WINDOW_INTERVALS
    bands = np.where(usable, np.rint(rates_bpm) // RATE_BAND_BPM, -1).astype(np.intp)[windows]
    names = [str(band * RATE_BAND_BPM) for band in range(bands.max(initial=0) + 1)]
    parts = _parts(analysis, bands, names)
    filled = [index for index, part in enumerate(parts) if part.beats >= FEWEST_BAND_BEATS]
    if len(filled) < 2:
        return None
    caption = "burden in %, by each minute's bpm"
    return _bars("By heart rate", caption, parts[filled[0] : filled[-1] + 1], FEWEST_BAND_BEATS)


def periods(analysis: Analysis, rhythm: Rhythm, clock: Clock) -> tuple[str, list[Period]]:
    """A Holter report's table by the clock's hours, or by days when those are too many."""
    if analysis.duration_s < SHORTEST_BY_HOUR_S:
        return "", []
    step_s = HOUR_S
    if analysis.duration_s > MOST_PERIODS * HOUR_S:
        step_s = round_step_s(max(analysis.duration_s / MOST_PERIODS, DAY_S))
    lead_s = clock.offset_s % step_s
    points = [
        replace(point, start_s=max(point.start_s - lead_s, 0))
        for point in trend(_delayed(analysis, lead_s * SENSOR_HZ), step_s)
    ]
    points[0] = replace(points[0], duration_s=points[0].duration_s - lead_s)

    def counts(kind: EventKind) -> list[int]:
        rows = [int((e.start_s + lead_s) // step_s) for e in rhythm.events if e.kind == kind]
        return list(map(int, np.bincount(np.array(rows, np.intp), minlength=len(points))))

    tallies = map(counts, (EventKind.COUPLET, EventKind.RUN, EventKind.PAUSE))
    return "Hour by hour" if step_s == HOUR_S else "Day by day", list(map(Period, points, *tallies))


def _delayed(analysis: Analysis, samples: int) -> Analysis:
    """After some readable time without beats."""
    beats, episodes = analysis.beats.copy(), analysis.episodes.copy()
    states = np.array(analysis.states, STATE_DTYPE)
    for times in (beats["sample"], states["sample"]):
        np.add(times, samples, out=times)
    for edge in ("start_sample", "end_sample", "told_sample"):
        np.add(episodes[edge], samples, out=episodes[edge])
    return Analysis(analysis.sample_count + samples, beats, states, episodes=episodes)


def _hours(analysis: Analysis, clock: Clock) -> NDArray[np.intp]:
    return ((analysis.times_s + clock.offset_s) // HOUR_S).astype(np.intp)


def _parts(
    analysis: Analysis, indexes: NDArray[np.intp] | NDArray[np.bool_], names: Sequence[str]
) -> list[Part]:
    """`indexes` gives each beat's part."""
    classified, pvcs = indexes[analysis.labels != "Q"], indexes[analysis.labels == "V"]
    return [
        Part(name, int(np.sum(classified == index)), int(np.sum(pvcs == index)))
        for index, name in enumerate(names)
    ]


def _bars(title: str, caption: str, parts: list[Part], fewest_beats: int) -> Bars | None:
    percents = [100 * p.pvcs / p.beats if p.beats >= fewest_beats else None for p in parts]
    if not any(percents):
        return None
    axis = Axis(0, max(filter(None, percents)))
    tops = [None if percent is None else axis.y(percent) for percent in percents]
    return Bars(title, caption, axis.ticks(), list(zip(parts, tops, strict=True)))
