"""One lead of ECG, ready to be streamed to the signal chain or to a device."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.sensor.scaling import GainLog

MAX_DAYS = 60
MAX_DURATION_S = MAX_DAYS * 86_400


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
    millivolts_per_unit: float | None = None  # of the source's values, if the file has a unit
    gains: GainLog = field(default_factory=GainLog, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_duration(self.duration_s)

    def millivolts_per_count(self, start_s: float = 0.0, end_s: float = math.inf) -> float | None:
        """The size of a sensor count between two times, once the stream has been read that far.

        None if the file has no unit, or if the gain changed between those times.
        """
        gain = self.gains.between(start_s, end_s)
        return self.millivolts_per_unit / gain if self.millivolts_per_unit and gain else None


def check_duration(seconds: float) -> None:
    if not seconds > 0:
        raise EctopyError("the recording holds no samples")
    if seconds > MAX_DURATION_S:
        raise EctopyError(
            f"the recording lasts {seconds / 86_400:,.0f} days, and the limit is {MAX_DAYS}; "
            "split it into parts"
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
    gains = GainLog()
    return Recording(
        name,
        "array",
        lead,
        fs,
        values.size / fs,
        lambda: sensor.sensor_chunks(values, fs, gains=gains),
        millivolts_per_unit=millivolts_per_unit,
        gains=gains,
    )


def demo_recording() -> Recording:
    """Five minutes of MIT-BIH record 208, which is a training record. Needs no download."""
    from sleepecg.utils import get_toy_ecg

    signal, fs = get_toy_ecg()
    return signal_recording(
        signal, fs, name="MIT-BIH 208 (excerpt)", lead="MLII", millivolts_per_unit=1
    )
