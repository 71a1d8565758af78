"""Turns ECG of any unit and rate into what a BMD101 would have sent for it."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ectopy.errors import EctopyError
from ectopy.sensor.bmd101 import Encoder
from ectopy.sensor.gaps import BLOCK_SAMPLES, Signal, bridge_short_gaps, hold
from ectopy.sensor.resample import resample
from ectopy.sensor.scaling import GainLog, scale

MIN_HZ = 80  # twice the band that the chain looks at
MAX_HZ = 32_000


# A whole signal, or an iterator over its consecutive blocks. NaN marks a missing sample.
Source = ArrayLike | Iterator[Signal]


def check_rate(fs: float) -> None:
    if not MIN_HZ <= fs <= MAX_HZ:
        raise EctopyError(
            f"the sampling rate is {fs:.6g} Hz, and analysis needs {MIN_HZ} to {MAX_HZ:,} Hz"
        )


def sensor_chunks(
    signal: Source, fs: float, *, in_counts: bool = False, gains: GainLog | None = None
) -> Iterator[bytes]:
    """The BMD101 byte stream. In a long gap the last value is held and contact is off.

    A signal that is `in_counts` came from the sensor, and keeps its values. Any other is scaled,
    and `gains` is told by how much.
    """
    encoder = Encoder()
    for samples, contact in _sensor_blocks(signal, fs, in_counts, gains):
        yield encoder.encode(samples, contact)


def sensor_samples(signal: Source, fs: float) -> NDArray[np.int16]:
    """The samples in that stream, at 512 Hz."""
    blocks = [samples for samples, _ in _sensor_blocks(signal, fs, False)]
    return np.concatenate([np.empty(0, np.int16), *blocks])


def _sensor_blocks(
    signal: Source, fs: float, in_counts: bool, gains: GainLog | None = None
) -> Iterator[tuple[NDArray[np.int16], NDArray[np.bool_]]]:
    """Blocks of samples at 512 Hz, and for each sample whether there is contact."""
    check_rate(fs)
    last = 0
    blocks = bridge_short_gaps(_blocks(signal), fs)
    for counts in resample(blocks if in_counts else scale(blocks, fs, gains), fs):
        if len(counts):
            missing = np.isnan(counts)
            counts = hold(counts, missing, last).clip(-(1 << 15), (1 << 15) - 1)
            samples = np.rint(counts, out=counts).astype(np.int16)
            last = int(samples[-1])
            yield samples, ~missing


def _blocks(signal: Source) -> Iterable[Signal]:
    if isinstance(signal, Iterator):
        return signal
    values = np.asarray(signal)
    if values.ndim != 1:
        raise EctopyError(f"the signal has shape {values.shape}; pass one lead, as a 1-D array")
    return (
        values[start : start + BLOCK_SAMPLES].astype(np.float64)
        for start in range(0, len(values), BLOCK_SAMPLES)
    )
