"""Turns ECG of any unit and rate into what a BMD101 would have sent for it."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ectopy.bmd101 import Encoder
from ectopy.errors import EctopyError
from ectopy.gaps import Signal, bridge_short_gaps, hold
from ectopy.levelling import level
from ectopy.resample import resample

MIN_HZ = 100
MAX_HZ = 32_000

_BLOCK_SAMPLES = 1 << 17
_FULL_SCALE = 32767

# A whole signal, or an iterator over its consecutive blocks. NaN marks a missing sample.
Source = ArrayLike | Iterator[Signal]


def check_rate(fs: float) -> None:
    if not MIN_HZ <= fs <= MAX_HZ:
        raise EctopyError(
            f"a sampling rate of {fs:g} Hz is outside {MIN_HZ} to {MAX_HZ:,} Hz; "
            "if that is not the true rate, give it with --fs"
        )


def sensor_chunks(signal: Source, fs: float) -> Iterator[bytes]:
    """The BMD101 byte stream. In a long gap the last value is held and contact is off."""
    encoder = Encoder()
    for samples, contact in sensor_blocks(signal, fs):
        yield encoder.encode(samples, contact)


def sensor_samples(signal: Source, fs: float) -> NDArray[np.int16]:
    """The samples in that stream, at 512 Hz."""
    blocks = [samples for samples, _ in sensor_blocks(signal, fs)]
    return np.concatenate([np.empty(0, np.int16), *blocks])


def sensor_blocks(
    signal: Source, fs: float
) -> Iterator[tuple[NDArray[np.int16], NDArray[np.bool_]]]:
    """Blocks of samples at 512 Hz, and for each sample whether there is contact."""
    check_rate(fs)
    last = 0
    for counts in resample(level(bridge_short_gaps(_blocks(signal), fs), fs), fs):
        if len(counts):
            missing = np.isnan(counts)
            counts = hold(counts, missing, last).clip(-_FULL_SCALE, _FULL_SCALE)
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
        values[start : start + _BLOCK_SAMPLES].astype(np.float64)
        for start in range(0, len(values), _BLOCK_SAMPLES)
    )
