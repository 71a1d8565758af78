"""Fits a signal of any unit and offset into the sensor's 16 bits.

An ordinary recording gets one gain and one offset from end to end. They move only where the
signal would otherwise clip or vanish in rounding, as it would after a start that is all noise.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ectopy.sensor.gaps import Signal, hold, runs

QRS_COUNTS = 3500  # peak to peak, near a real BMD101's

_SLICE_S = 0.25  # holds a QRS complex, but little baseline wander
_WINDOW_SLICES = 8  # holds a beat at any rate above 30 a minute
_SEGMENT_WINDOWS = 150  # five minutes, which are read ahead to choose the gain
_LOCAL_WINDOWS = 15  # a change of size must last half of these to get a gain of its own

_SEGMENT_COUNTS = (800, 12_000)  # the gain stays while a segment's median QRS is within these
_LOCAL_COUNTS = (150, 20_000)
_WANDER_COUNTS = 6000  # the offset follows the baseline only beyond this
_GLITCH_COUNTS = 6 * QRS_COUNTS
_CLIP_COUNTS = 40_000  # past full scale, but not so far that the resampler rings for long
_MIN_STEPS = 6  # a window that spans fewer steps of its converter is idle, not a small ECG
# A window's largest slice over its second smallest. Beats exceed the first, noise not the second.
_PEAKED, _LEVEL = 3, 2
_MIN_PEAKED_WINDOWS = 4
_QUIET = 1 / 10  # of the QRS complexes nearby


class GainLog:
    """The gains that `scale` chose, in sensor counts for each unit of the source."""

    def __init__(self) -> None:
        self._starts_s: list[float] = []
        self._gains: list[float] = []

    def add(self, start_s: float, gain: float) -> None:
        """A second pass over the same signal adds nothing."""
        if gain and (not self._gains or (start_s > self._starts_s[-1] and gain != self._gains[-1])):
            self._starts_s.append(start_s)
            self._gains.append(gain)

    def between(self, start_s: float = 0.0, end_s: float = math.inf) -> float | None:
        """The gain, or None if it changes between these times."""
        first = max(bisect_right(self._starts_s, start_s), 1)
        if not self._gains or bisect_left(self._starts_s, end_s) > first:
            return None
        return self._gains[first - 1]


def scale(blocks: Iterable[Signal], fs: float, log: GainLog | None = None) -> Iterator[Signal]:
    """The signal in sensor counts, not yet rounded. NaN stays NaN."""
    scaler = _Scaler(round(_SLICE_S * fs))
    start = 0
    for segment in _segments(blocks, scaler.window * _SEGMENT_WINDOWS):
        counts, gains = scaler.apply(segment)
        if log is not None:
            for at in np.flatnonzero(np.diff(gains, prepend=0)).tolist():
                log.add((start + at * scaler.window) / fs, float(gains[at]))
        start += len(segment)
        yield counts


level = scale  # its name in release 0.1


def _segments(blocks: Iterable[Signal], size: int) -> Iterator[Signal]:
    """Equal pieces, but for the last, which takes the remainder so that none is too short."""
    held: list[Signal] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count >= size + size // 4:
            values = np.concatenate(held)
            while len(values) >= size + size // 4:
                yield values[:size]
                values = values[size:]
            held, count = [values], len(values)
    if count:
        yield np.concatenate(held)


def _outside(counts: Signal | float, limits: tuple[int, int]) -> NDArray[np.bool_]:
    return np.asarray((counts < limits[0]) | (counts > limits[1]))


def _remove_glitches(counts: Signal) -> None:
    """Lone samples that no heart could make, as when two lines of a log run together."""
    if np.ptp(counts) > _GLITCH_COUNTS:
        before, middle, after = counts[:-2], counts[1:-1], counts[2:]
        nearest = middle.clip(np.minimum(before, after), np.maximum(before, after))
        np.copyto(middle, nearest, where=np.abs(middle - nearest) > _GLITCH_COUNTS)


class _Scaler:
    def __init__(self, slice_samples: int) -> None:
        self.window = slice_samples * _WINDOW_SLICES
        self._segment_gain = 0.0  # until there is a signal, the output is flat
        self._qrs_size = 0.0  # of the latest beats, in the source's unit
        self._gain = -1.0
        self._offset = 0.0

    def apply(self, segment: Signal) -> tuple[Signal, Signal]:
        """The counts, and the gain of each window."""
        missing = np.isnan(segment)
        if missing.all():
            return segment, np.empty(0)
        filled = hold(segment, missing, segment[missing.argmin()])
        windows = np.pad(filled, (0, -len(filled) % self.window), "edge").reshape(-1, self.window)
        gains = self._choose_gains(windows)
        self._remove_offsets(windows, gains)
        windows *= gains[:, None]
        counts = windows.ravel()[: len(segment)]
        _remove_glitches(counts)
        counts.clip(-_CLIP_COUNTS, _CLIP_COUNTS, out=counts)
        counts[missing] = np.nan
        return counts, gains

    def _choose_gains(self, windows: Signal) -> Signal:
        slices = np.ptp(windows.reshape(len(windows), _WINDOW_SLICES, -1), axis=2)
        sizes = slices.max(axis=1)
        steps = np.abs(np.diff(windows))
        steps[steps == 0] = np.inf
        live = np.flatnonzero(sizes >= _MIN_STEPS * steps.min(axis=1))
        if not len(live):
            return np.full(len(windows), self._segment_gain)

        sizes, floors = sizes[live], np.sort(slices[live], axis=1)[:, 1]
        if (peaked := sizes > _PEAKED * floors).sum() >= _MIN_PEAKED_WINDOWS:
            self._qrs_size = float(np.median(sizes[peaked]))
        # The faint noise of a heart that has stopped must not be made as large as its beats were.
        quiet = (sizes < _LEVEL * floors) & (sizes < _QUIET * self._qrs_size)
        median = self._qrs_size if quiet.mean() >= 0.4 else float(np.median(sizes))
        if _outside(median * self._segment_gain, _SEGMENT_COUNTS):
            self._segment_gain = QRS_COUNTS / median
        gains = np.full(len(windows), self._segment_gain)

        # A running median ignores single artefacts, yet keeps a lasting change in its place.
        padded = np.pad(sizes, _LOCAL_WINDOWS // 2, "reflect")
        local = np.median(sliding_window_view(padded, _LOCAL_WINDOWS), axis=1)
        for start, end in runs(_outside(local * self._segment_gain, _LOCAL_COUNTS)):
            if quiet[start:end].mean() < 0.5:
                gains[live[start] : live[end - 1] + 1] = QRS_COUNTS / np.median(local[start:end])
        return gains

    def _remove_offsets(self, windows: Signal, gains: Signal) -> None:
        baselines = np.median(windows[:, :: self.window // 32], axis=1)
        for window, gain, baseline in zip(windows, gains.tolist(), baselines.tolist(), strict=True):
            if gain != self._gain:
                self._gain, self._offset = gain, baseline
            if abs(baseline - self._offset) * gain <= _WANDER_COUNTS:
                window -= self._offset
            else:
                # A ramp, since a step would look like a beat.
                window -= np.linspace(self._offset, baseline, len(window))
                self._offset = baseline
