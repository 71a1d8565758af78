"""Missing samples, which signals carry as NaN."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.float64]
_Value = TypeVar("_Value", bound=np.generic)

# Shorter than any QRS complex, so a bridge never hides a whole beat.
MAX_BRIDGE_S = 0.05

ABSURD = 1e30  # infinity, and the 9.9e37 with which instruments mark an overload
BLOCK_SAMPLES = 1 << 17  # enough to hide numpy's overhead, few enough to stay in the cache


def gap(count: int) -> Iterator[Signal]:
    """That many missing samples, in blocks."""
    for start in range(0, count, BLOCK_SAMPLES):
        yield np.full(min(BLOCK_SAMPLES, count - start), np.nan)


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The start and the end of each run of true values, one run a row."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def hold(values: NDArray[_Value], missing: NDArray[np.bool_], before: float) -> NDArray[_Value]:
    """Fills each gap with the value before it; `before` serves a gap at the start."""
    if not missing.any():
        return values
    latest = np.maximum.accumulate(np.where(missing, -1, np.arange(len(values))))
    held = values[latest]
    held[latest < 0] = before
    return held


def bridge_short_gaps(blocks: Iterable[Signal], fs: float) -> Iterator[Signal]:
    """Draws a line across each gap of up to MAX_BRIDGE_S. Absurd values count as missing."""
    longest = int(MAX_BRIDGE_S * fs)
    pending: Signal = np.empty(0)  # the last good sample, and a gap that may still prove short
    for block in blocks:
        values = np.concatenate([pending, block])
        missing = ~(np.abs(values) < ABSURD)
        keep = 1
        if missing.any():
            values[missing] = np.nan
            starts, ends = runs(missing).T
            short = (ends - starts <= longest) & (starts > 0)
            if short[-1] and ends[-1] == len(values):
                short[-1] = False
                keep += ends[-1] - starts[-1]
            if short.any():
                at = np.flatnonzero(missing)[np.repeat(short, ends - starts)]
                values[at] = np.interp(at, np.flatnonzero(~missing), values[~missing])
        pending = values[-keep:]
        yield values[:-keep]
    yield pending
