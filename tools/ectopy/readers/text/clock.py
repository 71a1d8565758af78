"""Measures a column of timestamps: the step from row to row, and its precision."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ectopy.sensor.gaps import Signal

_CADENCE_ROWS = 256  # more than a radio packet or a serial buffer holds
_NEIGHBOURS = 7  # on each side
_FAR_ROWS = 1000


@dataclass(frozen=True)
class Clock:
    """In the column's own unit."""

    period: float
    # How far stamps usually leap at most: one period if they are exact, else as far as their
    # rounding or the bursts in which rows arrived.
    cadence: float
    exact: bool


def without_outliers(stamps: Signal) -> Signal:
    """NaN for each stamp that is far from its neighbours, so that it sways no measurement."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 64:
        return stamps
    values, apart = stamps[known], len(known) // 16
    period = np.median(np.abs(values[apart:] - values[:-apart])) / apart
    around = sliding_window_view(np.pad(values, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1)
    kept = stamps.copy()
    kept[known[np.abs(values - np.median(around, axis=1)) > _FAR_ROWS * period]] = np.nan
    return kept


def is_rising(values: Signal) -> bool:
    """Whether a column runs on like a time or an index, allowing for jitter and a few resets."""
    values = values[np.isfinite(values)]
    steps = np.diff(values[:: len(values) // 64 + 1])
    return bool((steps > 0).sum() >= max(2, 15 * (steps < 0).sum()))


def measure_clock(stamps: Signal) -> Clock:
    """`stamps` are rising, and NaN where a row has none."""
    rows = np.flatnonzero(np.isfinite(stamps))
    stamps = stamps[rows] - np.median(stamps[rows])
    steps = np.diff(stamps)
    padded = np.pad(steps, (0, -len(steps) % _CADENCE_ROWS))
    leaps = np.sort(padded.reshape(-1, _CADENCE_ROWS).max(axis=1))
    leaps = leaps[leaps > 0]
    if not len(leaps):
        return Clock(0.0, 0.0, exact=False)
    cadence = float(leaps[(len(leaps) - 1) // 2])

    usual = float(np.median(steps))
    exact = False
    if usual > 0 and len(rows) > 0.9 * (rows[-1] - rows[0]):
        multiples = steps / usual
        # Lost and repeated rows leave whole multiples, and bursts leave large ones often.
        whole = np.abs(multiples - np.rint(multiples)) < 0.1
        exact = bool(
            whole.mean() > 0.99
            and np.mean(np.abs(multiples - 1) < 0.1) > 0.85
            and np.mean(multiples > 8) < 0.002
            and not _is_rounding(multiples)
        )
    counts = rows.astype(np.float64)
    if exact:
        return Clock(_slope(counts, stamps, np.abs(steps / usual - 1) > 0.5), usual, exact)
    period = _slope(counts, stamps, np.abs(steps) > 1.5 * cadence)
    if cadence > 4 * period > 0:
        period = _refine_for_bursts(counts, stamps, period, cadence)
    return Clock(period, cadence, exact)


def _refine_for_bursts(rows: Signal, stamps: Signal, period: float, cadence: float) -> float:
    """Rows can arrive late but never early, so the promptest of each stretch tell the time best."""
    size = max(round(3 * cadence / period), _CADENCE_ROWS)
    if len(rows) < 4 * size:
        return period
    lateness = (stamps - rows * period)[: len(rows) // size * size].reshape(-1, size)
    promptest = lateness.argmin(axis=1) + size * np.arange(len(lateness))
    rows, stamps = rows[promptest], stamps[promptest]
    spans, steps = np.diff(rows), np.diff(stamps)
    errors = steps - spans * np.median(steps / spans)
    return _slope(rows, stamps, np.abs(errors) > cadence / 2) or period


def _is_rounding(multiples: Signal) -> bool:
    """Odd steps that come at even intervals are those of a rounded clock, not of lost rows."""
    odd = np.flatnonzero(np.abs(multiples - 1) > 0.5)
    odd = odd[np.abs(multiples[odd] - 1) < 1.5]
    spacings = np.diff(odd)
    return len(odd) > 20 and bool(np.mean(np.abs(spacings - np.median(spacings)) <= 1) > 0.9)


def _slope(rows: Signal, stamps: Signal, breaks: NDArray[np.bool_]) -> float:
    """Least squares, with each stretch between breaks free to start where it does."""
    stretch = np.concatenate([[0], np.cumsum(breaks)])
    sizes = np.bincount(stretch)
    rows = rows - (np.bincount(stretch, rows) / sizes)[stretch]
    stamps = stamps - (np.bincount(stretch, stamps) / sizes)[stretch]
    return float((rows * stamps).sum() / max((rows * rows).sum(), 1))
