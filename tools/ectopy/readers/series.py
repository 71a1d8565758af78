"""Opens one of a file's series of numbers, whatever format held them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import numpy as np

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers import leads
from ectopy.readers.channels import Channel, choose_channel, take_excerpt
from ectopy.readers.recording import RateSource, Recording, channel_recording
from ectopy.readers.text.cells import Kind
from ectopy.readers.text.rates import find_rate, is_counter, is_time
from ectopy.readers.text.rows import Rows
from ectopy.readers.text.table import Column
from ectopy.readers.text.timeline import Timeline
from ectopy.sensor.gaps import BLOCK_SAMPLES, Signal

MIN_SAMPLES = 200  # a few beats at the lowest rate

_HEAD_SAMPLES = 30_000


@dataclass(frozen=True)
class Series:
    name: str
    length: int
    read: Callable[[int, int], Signal] = field(repr=False)  # from a start to an end
    fs: float | None = None
    millivolts_per_unit: float | None = None
    named: bool = True  # false if the name is only its place, such as "val row 2"
    reading: int = 0  # which one it belongs to, in a file of several recordings

    def head(self) -> Signal:
        return self.read(0, min(self.length, _HEAD_SAMPLES))

    def channel(self, fs: float | None) -> Channel:
        excerpt = partial(take_excerpt, self.read, self.length, self.fs or fs)
        return Channel(self.name, self.fs or fs, excerpt, self.millivolts_per_unit)


def open_series(
    name: str,
    form: str,
    series: Sequence[Series],
    lead: leads.Lead,
    fs: float | None,
    *,
    usual_hz: float | None = None,
    started: datetime | None = None,
    notes: Sequence[str] = (),
) -> Recording:
    """`usual_hz` is the device's rate, which serves if neither the file nor the user gives one."""
    series = [each for each in series if each.length >= MIN_SAMPLES]
    if not series:
        raise EctopyError(f"it holds no series of {MIN_SAMPLES} numbers or more; check the export")
    leads.check_channel_count(len(series))
    with np.errstate(all="ignore"):
        times, signals = _set_times_apart(series)
        found: list[str] = []
        channels = [each.channel(fs or usual_hz) for each in signals]
        index = choose_channel(channels, lead, found)
        signal = signals[index]
        times = {
            column: each
            for column, each in times.items()
            if (each.length, each.reading) == (signal.length, signal.reading)
        }
        if not (signal.fs or fs or times) and usual_hz:
            found.append(f"The file gives no rate, so {usual_hz:g} Hz was assumed; --fs sets it.")
            rate = replace(find_rate({}, usual_hz, None), source=RateSource.ASSUMED)
        else:
            rate = find_rate({column: each.head() for column, each in times.items()}, signal.fs, fs)
    sensor.check_rate(rate.fs)
    if lead is None and (readings := len({each.reading for each in signals})) > 1:
        found = [note for note in found if "look like ECG" not in note]
        found.append(
            f"The file holds {readings} recordings, and {signal.name} was used; "
            f"--lead takes 0 to {len(signals) - 1}."
        )
    found = [*notes, *found]

    def blocks() -> Iterator[Signal]:
        starts = range(0, signal.length, BLOCK_SAMPLES)
        spans = [(start, min(start + BLOCK_SAMPLES, signal.length)) for start in starts]
        if rate.time is None or rate.timing is None:
            yield from (signal.read(*span) for span in spans)
            return
        pair, timeline = (signal, times[rate.time]), Timeline(rate.timing, "row")
        yield from timeline.place(
            Rows(np.arange(*span) + 1, np.array([each.read(*span) for each in pair]))
            for span in spans
        )
        found.extend(note for note in timeline.notes() if note not in found)

    channels[index] = signal.channel(rate.fs)
    return channel_recording(
        name,
        form,
        channels,
        index,
        rate.fs,
        signal.length / rate.fs,
        blocks,
        rate_source=rate.source,
        started=started,
        notes=found,
    )


def _set_times_apart(series: Sequence[Series]) -> tuple[dict[Column, Series], list[Series]]:
    times, signals = {}, []
    for index, each in enumerate(series):
        column = Column(index, each.name if each.named else "", Kind.NUMBER, "")
        if is_time(column, head := each.head(), alone=len(series) == 1):
            times[column] = each
        elif not is_counter(head):
            signals.append(each)
    if not signals:
        raise EctopyError("it holds no signal, only times and counts; check the export")
    return times, signals
