"""Strips of ECG on paper, measured in millimetres."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import TRACE_HZ, Analysis
from ectopy.report import svg
from ectopy.report.moments import Moment
from ectopy.report.trace import Trace

MM_PER_S = 25
LENGTH_S = 7
PULSE_MM = 5  # before the ECG, for the calibration pulse; 180 mm in all fits both A4 and Letter
SQUARE_MM = 5
HEIGHT_MM = 30  # of an uncalibrated strip, and the least of any
TALLEST_MM = 60
LABEL_ROW_MM = 5
BEAT_HEIGHT_MM = 20  # where there is no calibration
GAINS_MM_PER_MV = (10, 5)  # the standard, and half of it for what is too tall
# Outside this the file's unit is wrong, and true scale would show a flat line or no line.
PLAUSIBLE_BEAT_MV = (0.05, 20)
LONGEST_CENTRED_S = 6  # a longer event is shown from its onset
BEFORE_ONSET_S = 2
LONGEST_WHOLE_S = 9 * LENGTH_S


@dataclass(frozen=True)
class Strip:
    moments: Sequence[Moment]  # what it shows
    start_s: float
    height_mm: int
    mm_per_mv: int | None
    path: str
    pulse: str
    labels: list[tuple[float, str]]  # position and beat label
    marks: str  # a line over each moment
    unreadable: str


@dataclass(frozen=True)
class Recorder:
    analysis: Analysis
    trace: Trace
    beat_height: float  # in the trace's counts
    millivolts_per_count: Callable[[float, float], float | None] | None = None

    def examples(self, moments: Iterable[Moment]) -> list[Strip]:
        """A strip for each moment, but one for those that would look the same."""
        by_start: dict[float, list[Moment]] = {}
        for moment in moments:
            start_s = self._start_s(moment)
            start_s = next((other for other in by_start if abs(other - start_s) < 0.5), start_s)
            by_start.setdefault(start_s, []).append(moment)
        return [self.draw(start_s, shown) for start_s, shown in by_start.items()]

    def whole(self, moments: Sequence[Moment]) -> list[Strip]:
        """The whole recording, row after row."""
        rows = range(math.ceil(len(self.trace) / TRACE_HZ / LENGTH_S))
        by_row: dict[int, list[Moment]] = {row: [] for row in rows}
        marked = [moment for moment in moments if moment.key != "usual"]
        for moment in marked:
            by_row[min(int(moment.start_s // LENGTH_S), rows[-1])].append(moment)
        brief = [moment for moment in marked if moment.end_s - moment.start_s < 2 * LENGTH_S]
        return [self.draw(row * LENGTH_S, by_row[row], brief) for row in rows]

    def draw(
        self, start_s: float, moments: Sequence[Moment] = (), marked: Sequence[Moment] = ()
    ) -> Strip:
        """`marked` are further moments, which may reach into this strip from an earlier one."""
        end_s = start_s + LENGTH_S

        def x(time_s: float) -> float:
            return PULSE_MM + (min(max(time_s, start_s), end_s) - start_s) * MM_PER_S

        first = math.ceil(start_s * TRACE_HZ)
        samples = self.trace.read(first, LENGTH_S * TRACE_HZ)
        ys, height_mm, mm_per_mv = self._scale(samples, start_s)
        times_s = self.analysis.times_s
        shown = slice(*np.searchsorted(times_s, [start_s, end_s]))
        # A label at the very edge moves in, so as to stay whole.
        positions = [min(x(time_s), x(end_s) - 1.2) for time_s in times_s[shown].tolist()]
        return Strip(
            moments=moments,
            start_s=start_s,
            height_mm=height_mm,
            mm_per_mv=mm_per_mv,
            path=svg.polyline((x((first + i) / TRACE_HZ) for i in range(len(ys))), ys),
            pulse=f"M0,{height_mm - SQUARE_MM}h1v-{mm_per_mv}h2.5v{mm_per_mv}h1"
            if mm_per_mv
            else "",
            labels=list(zip(positions, self.analysis.labels[shown].tolist(), strict=True)),
            marks=svg.boxes(
                (x(moment.start_s - 0.05), x(moment.end_s + 0.05), 0, 0.7)
                for moment in dict.fromkeys([*moments, *marked])
                if moment.key != "usual" and moment.start_s < end_s and moment.end_s >= start_s
            ),
            unreadable=svg.boxes(
                (x(a), x(b), 0, height_mm)
                for a, b, _ in self.analysis.unreadable_spans_s
                if a < end_s and b > start_s
            ),
        )

    def scale_mv(self, start_s: float, end_s: float) -> float | None:
        """The size of a count, if it is known and plausible."""
        size_mv = self.millivolts_per_count(start_s, end_s) if self.millivolts_per_count else None
        low_mv, high_mv = PLAUSIBLE_BEAT_MV
        return size_mv if size_mv and low_mv <= size_mv * self.beat_height <= high_mv else None

    def _start_s(self, moment: Moment) -> float:
        if moment.end_s - moment.start_s > LONGEST_CENTRED_S:
            start_s = moment.start_s - BEFORE_ONSET_S
        else:
            start_s = (moment.start_s + moment.end_s - LENGTH_S) / 2
        return max(min(start_s, self.analysis.duration_s - LENGTH_S), 0)

    def _scale(
        self, samples: NDArray[np.float64], start_s: float
    ) -> tuple[NDArray[np.float64], int, int | None]:
        """Millimetres from the top, the strip's height, and its gain if it has a true one."""
        if np.isnan(samples).all():
            return samples, HEIGHT_MM, None
        low, high = float(np.nanmin(samples)), float(np.nanmax(samples))
        margins_mm, middle = LABEL_ROW_MM + 1, (low + high) / 2
        if size_mv := self.scale_mv(start_s, start_s + LENGTH_S):
            swing_mv = (high - low) * size_mv
            fitting = [g for g in GAINS_MM_PER_MV if g * swing_mv + margins_mm <= TALLEST_MM]
            mm_per_mv = fitting[0] if fitting else GAINS_MM_PER_MV[-1]
            squares = math.ceil((mm_per_mv * swing_mv + margins_mm) / SQUARE_MM)
            height_mm = min(max(squares * SQUARE_MM, HEIGHT_MM), TALLEST_MM)
            gain = mm_per_mv * size_mv
            middle = middle if fitting else 0  # an artefact leaves the paper, and the beats stay
        else:
            height_mm, mm_per_mv = HEIGHT_MM, None
            room_mm = height_mm - margins_mm
            gain = min(BEAT_HEIGHT_MM / self.beat_height, room_mm / max(high - low, 1))
        return (height_mm + LABEL_ROW_MM - 1) / 2 - (samples - middle) * gain, height_mm, mm_per_mv
