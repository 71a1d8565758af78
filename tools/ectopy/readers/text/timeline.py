"""Lays timestamped rows out at an even rate, with gaps where rows were lost.

Converters sample evenly, and stamps are often rounded or taken on arrival. So rows follow one
another at the rate, and the stamps only show when the rows have fallen behind or run ahead.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.readers.recording import MAX_DURATION_S, check_duration
from ectopy.readers.text.rows import Rows
from ectopy.readers.text.stray_stamps import StrayStamps
from ectopy.sensor.gaps import MAX_BRIDGE_S, Signal, gap, hold

_CATCH_UP_S = 3.0  # rows that a stalled link held back arrive within this
_DRIFT_ROWS = 4096
_UNEVEN_SHARE = 0.005  # less than this is the slack of any clock, and earns no note
_DENSE_GAP = 64  # samples; longer gaps are streamed rather than built


@dataclass(frozen=True)
class Timing:
    fs: float
    unit_s: float  # of the stamps
    cadence_s: float  # zero for exact stamps
    wraps: tuple[float, ...]  # where the stamps may start again from zero, in their unit
    follow_drift: bool  # false if the rate is known better than the stamps know it
    forgiving: bool  # whether to carry on when the stamps jump back


class Timeline:
    def __init__(self, timing: Timing, row_word: str = "line") -> None:
        self._timing = timing
        self._row_word = row_word
        self._strays = StrayStamps(timing.fs, timing.unit_s, timing.cadence_s)
        cadence = timing.cadence_s * timing.fs
        self._burst = round(cadence)
        self._ahead = round(max(_CATCH_UP_S * timing.fs, 3 * cadence)) if cadence else 0
        self._tolerance = max(0.75 * cadence, 1.0) if cadence else 0.5  # in samples
        self._last_stamp = np.nan
        self._lateness = 0.0  # of the last row's stamp against a count of the rows, in samples
        self._floor = np.nan
        self._drift = 0.0
        self._slip = 0
        self._surplus = 0  # rows still to drop
        self._length = 0
        self.dropped = 0
        self.filled = 0  # in gaps too short to be unreadable
        self.resets = 0

    def place(self, blocks: Iterable[Rows]) -> Iterator[Signal]:
        """The rows hold a value and a stamp. No block is empty."""
        values, lateness = np.empty(0), np.empty(0)
        for rows in self._strays.remove(blocks):
            values = np.concatenate([values, rows.values[0]])
            lateness = np.concatenate([lateness, self._find_lateness(rows)])
            if (ready := len(values) - self._ahead) > 0:
                yield from self._emit(values[:ready], self._find_floor(lateness)[:ready])
                values, lateness = values[ready:], lateness[ready:]
        if len(values):
            floor = self._find_floor(lateness)
            # The last burst may be cut short, and would then seem late.
            settled = max(len(floor) - self._burst - 1, 0)
            floor[settled:] = floor[settled]
            yield from self._emit(values, floor)

    def notes(self) -> list[str]:
        """Of the rows that have been placed."""
        notes, strays = [], self._strays
        if strays.count:
            where = f"{self._row_word} {strays.first_line:,}"
            if strays.count > 1:
                where = f"{self._row_word}s {strays.first_line:,} to {strays.last_line:,}"
            notes.append(f"Wrong timestamps that were ignored: {strays.count:,}, in {where}.")
        if self.resets:
            notes.append(f"Jumps in the time column that were read straight over: {self.resets:,}.")
        if self.dropped + self.filled > _UNEVEN_SHARE * self._length:
            notes.append(
                f"The rows are unevenly timed: {self.dropped:,} were dropped and "
                f"{self.filled:,} samples interpolated."
            )
        return notes

    def _find_lateness(self, rows: Rows) -> Signal:
        timing, stamps = self._timing, rows.values[1]
        unknown = ~np.isfinite(stamps)
        if np.isnan(self._last_stamp):
            first = int(unknown.argmin())
            self._last_stamp = stamps[first] - (first + 1) / timing.fs / timing.unit_s
        stamps = hold(stamps, unknown, self._last_stamp)
        steps = np.nan_to_num(np.diff(stamps, prepend=self._last_stamp)) * timing.unit_s
        back = max(1.0, 2 * timing.cadence_s)
        for at in np.flatnonzero((steps < -back) | (steps > MAX_DURATION_S)):
            steps[at] = self._mend_jump(steps[at], int(rows.lines[at]))
        lateness: Signal = self._lateness + np.cumsum(steps * timing.fs - 1)
        before, self._lateness, self._last_stamp = self._lateness, lateness[-1], stamps[-1]
        lateness = hold(lateness, unknown, before)
        if not timing.cadence_s:
            # One row out of step with both of its neighbours was only stamped a tick off.
            pair = lateness[:-2], lateness[2:]
            lateness[1:-1] = lateness[1:-1].clip(np.minimum(*pair), np.maximum(*pair))
        return lateness

    def _mend_jump(self, step_s: float, line: int) -> float:
        for wrap in self._timing.wraps:
            wrap_s = wrap * self._timing.unit_s
            if step_s < 0 <= step_s + wrap_s < max(wrap_s / 100, 2 * self._timing.cadence_s):
                return step_s + wrap_s
        if not self._timing.forgiving:
            way = "back" if step_s < 0 else "ahead"
            raise EctopyError(
                f"the time jumps {way} by {abs(step_s):,.1f} s at {self._row_word} {line:,}; "
                f"split the file there, or give --fs {self._timing.fs:g} to read straight on"
            )
        self.resets += 1
        return 1 / self._timing.fs

    def _find_floor(self, lateness: Signal) -> Signal:
        """Lateness that is not made up for soon after: rows were lost, not merely held back."""
        if not self._ahead:
            return lateness
        from scipy.ndimage import minimum_filter1d

        size = self._ahead | 1
        return np.asarray(minimum_filter1d(lateness, size, mode="nearest", origin=-(size // 2)))

    def _emit(self, values: Signal, floor: Signal) -> Iterator[Signal]:
        changes = np.diff(floor, prepend=floor[0] if np.isnan(self._floor) else self._floor)
        self._floor = floor[-1]
        # Each row's shift is the count of samples missing before it; below zero, of rows too many.
        shifts = np.where(np.abs(changes) > self._tolerance, np.rint(changes), 0)
        if self._timing.follow_drift:
            shifts += self._follow(self._drift + np.cumsum(changes - shifts))
        elif self._ahead:
            shifts = shifts.clip(0)

        if self._surplus or shifts.min() < 0:
            positions = np.cumsum(shifts + 1) - self._surplus
            reached = np.maximum.accumulate(positions.clip(0))
            self._surplus = int(reached[-1] - positions[-1])
            shifts = np.diff(reached, prepend=0) - 1
            self.dropped += int((shifts < 0).sum())
            values, shifts = values[shifts >= 0], shifts[shifts >= 0]
        self._length += len(values) + int(shifts.sum())
        check_duration(max(self._length, 1) / self._timing.fs)

        counts = shifts.astype(np.int64)
        self.filled += int(counts[counts <= MAX_BRIDGE_S * self._timing.fs].sum())
        edges = np.flatnonzero(counts > _DENSE_GAP).tolist()
        for start, end in zip([0, *edges], [*edges, len(values)], strict=True):
            if start == end:
                continue
            if counts[start] > _DENSE_GAP:
                yield from gap(int(counts[start]))
                counts[start] = 0
            yield _spread(values[start:end], counts[start:end])

    def _follow(self, drift: Signal) -> Signal:
        """Slips single samples in or out, so that the rows stay within tolerance of the stamps."""
        self._drift = drift[-1]
        slack = self._tolerance + 0.5
        slips = np.zeros(len(drift))
        for start in range(0, len(drift), _DRIFT_ROWS):
            part = drift[start : start + _DRIFT_ROWS]
            if np.abs(part - self._slip).max() <= slack:
                continue
            for at, value in enumerate(part.tolist(), start):
                if abs(value - self._slip) > slack:
                    slips[at] = slip = 1 if value > self._slip else -1
                    self._slip += slip
        return slips


def _spread(values: Signal, missing_before: NDArray[np.int64]) -> Signal:
    if not missing_before.any():
        return values
    positions = np.cumsum(missing_before + 1) - 1
    spread = np.full(positions[-1] + 1, np.nan)
    spread[positions] = values
    return spread
