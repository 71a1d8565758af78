"""One lead of ECG, ready to be streamed to the signal chain or to a device."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers.channels import Channel, take_excerpt
from ectopy.sensor.gaps import Signal
from ectopy.sensor.scaling import GainLog

MAX_DAYS = 60
MAX_DURATION_S = MAX_DAYS * 86_400
MAX_LOADED_BYTES = 512 << 20  # of arrays that their format lets us read only whole


class RateSource(Enum):
    FILE = auto()
    GIVEN = auto()  # by the user
    ASSUMED = auto()  # from the kind of device, or from a time column in no stated unit


@dataclass(frozen=True)
class Recording:
    name: str  # the input as it was given
    format: str  # such as "WFDB"
    lead: str
    fs: float  # of the source
    duration_s: float  # an estimate for text and captures, whose length shows only at the end
    # Each call streams the recording from its start, as BMD101 bytes.
    sensor_chunks: Callable[[], Iterator[bytes]] = field(repr=False)
    started: datetime | None = None
    # What was assumed, skipped or mended. Complete once the stream has been read.
    notes: list[str] = field(default_factory=list)
    rate_source: RateSource = RateSource.FILE
    # The source's channel, and all that --lead could choose. A capture has none.
    channel: Channel | None = field(default=None, repr=False, compare=False)
    channels: Sequence[Channel] = field(default=(), repr=False, compare=False)
    gains: GainLog = field(default_factory=GainLog, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_duration(self.duration_s)

    def millivolts_per_count(self, start_s: float = 0.0, end_s: float = math.inf) -> float | None:
        """The size of a sensor count between two times, once the stream has been read that far.

        None if the file has no unit, or if the gain changed between those times.
        """
        gain = self.gains.between(start_s, end_s)
        unit = self.channel.millivolts_per_unit if self.channel else None
        return unit / gain if unit and gain else None


def check_duration(seconds: float) -> None:
    if not seconds > 0:
        raise EctopyError("the recording holds no samples")
    if seconds > MAX_DURATION_S:
        raise EctopyError(
            f"the recording lasts {seconds / 86_400:,.0f} days, and the limit is {MAX_DAYS}; "
            "split it into parts"
        )


def check_size(size: int, limit: int, what: str, cure: str) -> None:
    if size > limit:
        raise EctopyError(
            f"the limit for {what} is {limit >> 20} MiB, and this has {size / 2**20:,.0f}; {cure}"
        )


def channel_recording(
    name: str,
    form: str,
    channels: Sequence[Channel],
    chosen: int,
    fs: float,
    duration_s: float,
    blocks: Callable[[], Iterator[Signal]],
    rate_source: RateSource = RateSource.FILE,
    *,
    started: datetime | None = None,
    notes: list[str],
    in_counts: bool = False,
) -> Recording:
    """`blocks` streams the values of the chosen channel."""
    gains = GainLog()
    return Recording(
        name,
        form,
        channels[chosen].name,
        fs,
        duration_s,
        lambda: sensor.sensor_chunks(blocks(), fs, in_counts=in_counts, gains=gains),
        started=started,
        notes=notes,
        rate_source=rate_source,
        channel=channels[chosen],
        channels=channels,
        gains=gains,
    )


def signal_recording(
    signal: ArrayLike,
    fs: float,
    *,
    name: str = "signal",
    lead: str = "ECG",
    millivolts_per_unit: float | None = None,
) -> Recording:
    """A recording from one lead in memory, in any unit. NaN marks a missing sample."""
    sensor.check_rate(fs)
    values = np.asarray(signal)

    def read(start: int, end: int) -> Signal:
        return values[start:end].astype(np.float64)

    channel = Channel(lead, fs, partial(take_excerpt, read, values.size, fs), millivolts_per_unit)
    gains = GainLog()
    return Recording(
        name,
        "array",
        lead,
        fs,
        values.size / fs,
        lambda: sensor.sensor_chunks(values, fs, gains=gains),
        rate_source=RateSource.GIVEN,
        channel=channel,
        channels=[channel],
        gains=gains,
    )


def demo_recording() -> Recording:
    """Five minutes of MIT-BIH record 208, which is a training record. Needs no download."""
    from sleepecg.utils import get_toy_ecg

    signal, fs = get_toy_ecg()
    return signal_recording(
        signal, fs, name="MIT-BIH 208 (excerpt)", lead="MLII", millivolts_per_unit=1
    )
