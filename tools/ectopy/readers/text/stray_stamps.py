"""Finds a few wrong timestamps among good ones: the time leaps away, and soon comes back."""

from collections.abc import Iterable, Iterator

import numpy as np

from ectopy.readers.text.rows import Rows
from ectopy.sensor.gaps import Signal

_MAX_ROWS = 1024  # in one stretch: several radio packets
_MAX_END_ROWS = 256  # at either end of the file, where the time has nothing to come back to
_END_LEAP_S = 3600.0  # a shorter leap ahead may be a true gap
_MAX_LEAPS = 64  # within one stretch


class StrayStamps:
    def __init__(self, fs: float, unit_s: float, cadence_s: float) -> None:
        self._period = 1 / fs / unit_s
        self._far = (max(1.0, 2 * cadence_s) if cadence_s else 8 / fs) / unit_s
        self._end_leap = _END_LEAP_S / unit_s
        self.count = 0
        self.first_line = self.last_line = 0

    def remove(self, blocks: Iterable[Rows]) -> Iterator[Rows]:
        """The same rows, with NaN for each wrong stamp."""
        held: Rows | None = None
        at_start = True
        for rows in blocks:
            held = rows if held is None else held.joined(rows)
            if len(held.lines) > 2 * _MAX_ROWS:
                self._mark(held, at_start, at_end=False)
                at_start, keep = False, _MAX_ROWS + 1
                yield Rows(held.lines[:-keep], held.values[:, :-keep])
                held = Rows(held.lines[-keep:], held.values[:, -keep:])
        if held is not None:
            self._mark(held, at_start, at_end=True)
            yield held

    def _mark(self, rows: Rows, at_start: bool, at_end: bool) -> None:
        known = np.flatnonzero(np.isfinite(rows.values[1]))
        offsets = rows.values[1, known] - known * self._period
        for start, end in self._find(offsets, at_start, at_end):
            rows.values[1, known[start:end]] = np.nan
            self.count += end - start
            self.first_line = self.first_line or int(rows.lines[known[start]])
            self.last_line = int(rows.lines[known[end - 1]])

    def _find(self, offsets: Signal, at_start: bool, at_end: bool) -> Iterator[tuple[int, int]]:
        steps = np.diff(offsets, prepend=offsets[:1])
        leaps: list[int] = np.flatnonzero(np.abs(steps) > self._far).tolist()
        done = 0
        for index, start in enumerate(leaps):
            if start <= done:
                continue
            returns = [
                end
                for end in leaps[index + 1 : index + _MAX_LEAPS]
                if end - start <= _MAX_ROWS and abs(offsets[end] - offsets[start - 1]) <= self._far
            ]
            few = min(_MAX_END_ROWS, len(offsets) // 10)
            wild = abs(steps[start]) > self._end_leap
            if returns:
                yield start, (done := returns[0])
            elif wild and at_start and start <= few:
                yield done, (done := start)
            elif wild and at_end and len(offsets) - start <= few:
                yield start, (done := len(offsets))
