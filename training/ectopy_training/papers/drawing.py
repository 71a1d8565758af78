"""Drawing ECG as an image, as a plotting library would but a batch at a time."""

import numpy as np
from numpy.typing import NDArray

from ectopy_training.papers.examples import Floats


def autoscale(traces: NDArray[np.floating]) -> Floats:
    """Stretch each row to fill 0 to 1. A flat row lies at one half."""
    low, high = traces.min(axis=-1, keepdims=True), traces.max(axis=-1, keepdims=True)
    scaled: Floats = 0.5 + (traces - (low + high) / 2) / np.maximum(high - low, 1e-9)
    return scaled


def interpolate(traces: NDArray[np.floating], positions: Floats) -> Floats:
    """Each row at its own fractional sample positions, holding its end values beyond its ends."""
    last = traces.shape[1] - 1
    positions = np.clip(positions, 0, last)
    left = np.minimum(positions.astype(np.intp), last - 1)
    before, after = (np.take_along_axis(traces, left + step, axis=1) for step in (0, 1))
    values: Floats = before + (after - before) * (positions - left)
    return values


def draw(traces: Floats, height: int, width: int) -> NDArray[np.float32]:
    """Each row as an antialiased line one pixel thick: ink from 0 to 1, with 1.0 on the top row.

    A column is inked over all that the trace spans there, so no narrow peak falls between columns.
    """
    last = traces.shape[1] - 1
    edges = np.linspace(0, last, width + 1)
    at_edges = interpolate(traces, edges[np.newaxis])
    firsts = np.ceil(edges[:-1]).astype(np.intp)
    holds_sample = firsts <= edges[1:]

    def extreme_row(pick: np.ufunc) -> NDArray[np.float32]:
        value = pick(at_edges[:, :-1], at_edges[:, 1:])
        value = np.where(holds_sample, pick(value, pick.reduceat(traces, firsts, axis=1)), value)
        return np.asarray((1 - value[:, np.newaxis]) * (height - 1), np.float32)

    rows = np.arange(height, dtype=np.float32)[:, np.newaxis]
    outside = np.maximum(extreme_row(np.maximum) - rows, rows - extreme_row(np.minimum))
    return np.asarray(np.clip(1 - outside, 0, 1), np.float32)
