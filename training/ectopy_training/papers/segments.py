"""Sun et al.'s adaptive segments and hand-crafted features.

A beat is as long as the RR interval that follows it. Segments are padded with zeros or cut short to
a fixed length, never stretched.
"""

import numpy as np
from numpy.typing import NDArray

from ectopy_training.papers.examples import Floats, Inputs, cut_windows

BEAT_SAMPLES = 100
BEFORE_R = 0.35
# As shares of the beat: a quarter, a quarter and a half, reaching 0.03 into each neighbour.
WAVES = {"p": (0.0, 0.28), "qrs": (0.22, 0.53), "t": (0.47, 1.0)}

Samples = NDArray[np.int64]


def segment(signal: Floats, peaks: Samples) -> Inputs:
    """The segments `beat`, `p`, `qrs`, `t` and `three_beats`, and 26 `features`, for each peak."""
    # The first and last beats borrow the nearest interval for those that they lack.
    intervals = np.pad(np.diff(peaks), (1, 2), "edge")
    previous, lengths, following = intervals[:-2], intervals[1:-1], intervals[2:]
    starts = peaks - _share(BEFORE_R, lengths)

    spans = {"beat": (starts, starts + lengths)}
    inputs = {
        "beat": _cut(signal, *spans["beat"], BEAT_SAMPLES, peaks - round(BEFORE_R * BEAT_SAMPLES))
    }
    for name, (begin, end) in WAVES.items():
        spans[name] = starts + _share(begin, lengths), starts + _share(end, lengths)
        inputs[name] = _cut(signal, *spans[name], round((end - begin) * BEAT_SAMPLES))
    inputs["three_beats"] = _cut(signal, starts - lengths, starts + 2 * lengths, 3 * BEAT_SAMPLES)

    statistics = [_statistics(signal, *span) for span in spans.values()]
    ratios = rr_ratios(previous, lengths, following)
    inputs["features"] = np.column_stack([*statistics, lengths, ratios])
    return {name: values.astype(np.float32) for name, values in inputs.items()}


def rr_ratios(previous: Samples, own: Samples, following: Samples) -> Floats:
    return np.column_stack(
        [
            previous / own - 1,
            own / following - 1,
            previous / following - 1,
            np.abs(previous - following) / (previous + following),
            own / (previous + following),
        ]
    )


def _share(share: float, lengths: Samples) -> Samples:
    return np.asarray(np.rint(share * lengths), np.int64)


def _cut(
    signal: Floats, starts: Samples, stops: Samples, width: int, origins: Samples | None = None
) -> Floats:
    """`width` samples from each origin (by default the start), zero outside start to stop."""
    origins = starts if origins is None else origins
    positions = origins[:, np.newaxis] + np.arange(width)
    inside = (positions >= starts[:, np.newaxis]) & (positions < stops[:, np.newaxis])
    return cut_windows(signal, origins, width) * inside


def _statistics(signal: Floats, starts: Samples, stops: Samples) -> Floats:
    """Over each whole span: the mean, the variance, and the means of |x|, x² and √|x|."""
    starts = np.clip(starts, 0, len(signal) - 1)
    stops = np.clip(stops, starts + 1, len(signal))
    terms = np.column_stack([signal, np.abs(signal), signal**2, np.sqrt(np.abs(signal))])
    sums = np.pad(terms.cumsum(axis=0), ((1, 0), (0, 0)))
    mean, absolute, square, root = (sums[stops] - sums[starts]).T / (stops - starts)
    return np.column_stack([mean, square - mean**2, absolute, square, root])
