"""Streaming conversion from any sampling rate to the sensor's."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import soxr
from numpy.typing import NDArray

from ectopy.sensor.bmd101 import SENSOR_HZ
from ectopy.sensor.gaps import Signal, hold, runs


def resampled_length(count: int, fs: float) -> int:
    return math.ceil(count * SENSOR_HZ / fs - 1e-6)


def resample(blocks: Iterable[Signal], fs: float) -> Iterator[Signal]:
    """The signal at 512 Hz, with no delay: output sample k is its value at k / 512 seconds.

    The output does not depend on how the input is cut into blocks. NaN comes out as NaN for the
    same span of time and no longer.
    """
    if fs == SENSOR_HZ:
        yield from blocks
        return
    resampler = _Resampler(fs)
    for block in blocks:
        if len(block):
            yield resampler.feed(block)
    yield resampler.finish()


class _Resampler:
    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._stream = soxr.ResampleStream(fs, SENSOR_HZ, 1, dtype="float32", quality="MQ")
        # The filter assumes zeros before the start, so the first value is made the zero.
        self._origin = math.nan
        self._last = 0.0
        self._taken = 0
        self._given = 0
        self._gaps: list[tuple[int, int]] = []  # in output samples

    def feed(self, block: Signal) -> Signal:
        missing = np.isnan(block)
        if math.isnan(self._origin):
            self._origin = float(block[missing.argmin()])
        if missing.any():
            self._gaps += [
                (resampled_length(start, self._fs), resampled_length(end, self._fs))
                for start, end in (runs(missing) + self._taken).tolist()
            ]
        values = hold((block - self._origin).astype(np.float32), missing, self._last)
        self._last = float(values[-1])
        self._taken += len(block)
        return self._restore(self._stream.resample_chunk(values))

    def finish(self) -> Signal:
        # Two seconds of the last value keep the filter's run-out clear of the real end.
        padding = np.full(math.ceil(2 * self._fs), self._last, np.float32)
        owed = resampled_length(self._taken, self._fs) - self._given
        return self._restore(self._stream.resample_chunk(padding, last=True)[:owed])

    def _restore(self, filtered: NDArray[np.float32]) -> Signal:
        values: Signal = np.add(filtered, self._origin, dtype=np.float64)
        for start, end in self._gaps:
            values[max(start - self._given, 0) : end - self._given] = np.nan
        self._given += len(values)
        self._gaps = [gap for gap in self._gaps if gap[1] > self._given]
        return values
