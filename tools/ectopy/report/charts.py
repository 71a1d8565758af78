"""The trend charts, laid out in percent so that they take any width."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ectopy.analysis import LABELS, Analysis
from ectopy.analysis.rhythm import Rhythm, TrendPoint, trend
from ectopy.report import svg
from ectopy.report.wording import EVENT_NAMES, WORST_FIRST, Clock, duration

ROUND_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200)
DAY_S = 86400
MOST_STEPS = 100
MOST_TIME_TICKS = 8
SHORTEST_STEP_S = 10  # holds enough beats for a mean
BEAT_BY_BEAT_S = 180  # a recording up to this length has too few steps for a trend
LANE_CELLS = 1000


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    ticks: list[tuple[float, str]]  # percent from the top, and text
    paths: dict[str, str]  # by CSS class, in a box of 100 by 100


@dataclass(frozen=True)
class Trends:
    charts: list[Chart]
    lanes: list[tuple[str, str, str]]  # name, CSS class and path
    time_ticks: list[tuple[float, str]]


class Axis:
    """A scale with round ticks that covers `low` to `high`."""

    def __init__(self, low: float, high: float) -> None:
        rough = max((high - low) / 4, 1)
        power = 10 ** math.floor(math.log10(rough))
        self.step: int = next(power * m for m in (1, 2, 5, 10) if power * m >= rough)
        self.low = math.floor(low / self.step) * self.step
        self.high = max(math.ceil(high / self.step) * self.step, self.low + self.step)

    def y(self, value: float | None) -> float:
        return math.nan if value is None else 100 * (self.high - value) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        return [(self.y(v), f"{v:,}") for v in range(self.low, self.high + 1, self.step)]


def round_step_s(at_least_s: float) -> int:
    whole_days = math.ceil(at_least_s / DAY_S) * DAY_S
    return next((step for step in ROUND_STEPS_S if step >= at_least_s), whole_days)


def draw_trends(analysis: Analysis, rhythm: Rhythm, clock: Clock) -> Trends | None:
    """None when there is nothing to draw."""
    total_s = analysis.duration_s
    if total_s == 0:
        return None
    if total_s <= BEAT_BY_BEAT_S:
        drawn = [_beat_rate_chart(analysis)]
    else:
        step_s = round_step_s(max(total_s / MOST_STEPS, SHORTEST_STEP_S))
        points = trend(analysis, step_s)
        spans = [
            (100 * p.start_s / total_s, 100 * (p.start_s + p.duration_s) / total_s) for p in points
        ]
        step = duration(step_s).replace(" ", "\N{NO-BREAK SPACE}")
        drawn = [draw(points, spans, step) for draw in (_rate_chart, _pvc_chart, _hrv_chart)]
    charts = [chart for chart in drawn if chart]
    lanes = [
        (EVENT_NAMES[kind], kind.name.lower(), _lane(found, total_s))
        for kind in WORST_FIRST
        if (found := [(e.start_s, e.end_s) for e in rhythm.events if e.kind == kind])
    ]
    if unreadable := [span[:2] for span in analysis.unreadable_spans_s]:
        lanes.append(("Unreadable", "unreadable", _lane(unreadable, total_s)))
    return Trends(charts, lanes, _time_ticks(total_s, clock)) if charts or lanes else None


def _time_ticks(total_s: float, clock: Clock) -> list[tuple[float, str]]:
    step_s = round_step_s(total_s / MOST_TIME_TICKS)
    times_s = range(-clock.offset_s % step_s, int(total_s) + 1, step_s)
    return [(100 * time_s / total_s, clock.tick(time_s, step_s)) for time_s in times_s]


def _rate_axis(rates: Sequence[float]) -> Axis:
    # A steady rate must look steady, so the scale is never narrow.
    return Axis(min(60, *rates), max(100, *rates))


def _beat_rate_chart(analysis: Analysis) -> Chart | None:
    timed = analysis.beats["rr_ms"] != 0
    if not timed.any():
        return None
    rates = 60000 / np.where(timed, np.asarray(analysis.beats["rr_ms"], float), np.nan)
    axis = _rate_axis(rates[timed].tolist())
    xs = 100 * analysis.times_s / analysis.duration_s
    ys = np.array([axis.y(rate) for rate in rates])
    paths = {"link": svg.polyline(xs, ys)}
    for label in LABELS:
        chosen = timed & (analysis.labels == label)
        dots = zip(xs[chosen], ys[chosen], strict=True)
        paths[f"dots label-{label}"] = "".join(svg.polyline([x], [y]) for x, y in dots)
    return Chart("Heart rate", "bpm, beat by beat; large dots are PVCs", axis.ticks(), paths)


def _rate_chart(
    points: list[TrendPoint], spans: list[tuple[float, float]], step: str
) -> Chart | None:
    rates = [r for p in points for r in (p.min_rate_bpm, p.mean_rate_bpm, p.max_rate_bpm) if r]
    if not rates:
        return None
    axis = _rate_axis(rates)
    band = svg.boxes(
        (*span, axis.y(point.max_rate_bpm), axis.y(point.min_rate_bpm))
        for point, span in zip(points, spans, strict=True)
        if point.min_rate_bpm
    )
    line = svg.polyline(_middles(spans), (axis.y(point.mean_rate_bpm) for point in points))
    caption = f"bpm, mean and range of each {step}"
    return Chart("Heart rate", caption, axis.ticks(), {"band": band, "line": line})


def _pvc_chart(
    points: list[TrendPoint], spans: list[tuple[float, float]], step: str
) -> Chart | None:
    counts = [point.pvcs for point in points]
    if not any(counts):
        return None
    axis = Axis(0, max(counts))
    bars = svg.boxes(
        (left + (right - left) / 8, right - (right - left) / 8, axis.y(count), 100)
        for count, (left, right) in zip(counts, spans, strict=True)
        if count
    )
    return Chart("PVCs", f"in each {step}", axis.ticks(), {"bars": bars})


def _hrv_chart(
    points: list[TrendPoint], spans: list[tuple[float, float]], step: str
) -> Chart | None:
    values = [point.hrv.rmssd_ms for point in points]
    known = [value for value in values if value is not None]
    if not known:
        return None
    axis = Axis(0, max(40, *known))
    line = svg.polyline(_middles(spans), map(axis.y, values))
    return Chart("HRV", f"ms, RMSSD of each {step}", axis.ticks(), {"line": line})


def _middles(spans: list[tuple[float, float]]) -> list[float]:
    return [(left + right) / 2 for left, right in spans]


def _lane(spans_s: Iterable[tuple[float, float]], total_s: float) -> str:
    """Marks every cell that a span touches: the shortest is seen, and the size is bounded."""
    cells = np.zeros(LANE_CELLS + 1, bool)
    for start_s, end_s in spans_s:
        first = min(int(start_s / total_s * LANE_CELLS), LANE_CELLS - 1)
        cells[first : min(int(end_s / total_s * LANE_CELLS) + 1, LANE_CELLS)] = True
    edges = np.flatnonzero(np.diff(cells, prepend=False)).reshape(-1, 2) * 100 / LANE_CELLS
    return svg.boxes((left, right, 0, 100) for left, right in edges)
