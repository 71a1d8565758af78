"""Decides which column of a table is the ECG, and which is the time."""

from dataclasses import dataclass

from ectopy.errors import EctopyError
from ectopy.readers import leads
from ectopy.readers.channels import Channel, choose_channel, take_excerpt
from ectopy.readers.recording import RateSource
from ectopy.readers.text.rates import Rate, find_rate, is_counter, is_time
from ectopy.readers.text.table import APPLE, BMD101_LOG, Column, Table
from ectopy.readers.text.timeline import Timing
from ectopy.readers.units import millivolts_in_name
from ectopy.sensor.bmd101 import SENSOR_HZ
from ectopy.sensor.gaps import Signal


@dataclass(frozen=True)
class Roles:
    signal: Column
    channels: list[Channel]
    chosen: int  # the signal's place among them
    rate: Rate
    notes: tuple[str, ...] = ()


def assign_roles(table: Table, head: Signal, lead: leads.Lead, fs: float | None) -> Roles:
    """`head` has the first values of each of the table's columns."""
    values = dict(zip(table.columns, head, strict=True))
    alone = len(values) == 1
    times = {column: each for column, each in values.items() if is_time(column, each, alone)}
    signals = [each for each in values if each not in times and not is_counter(values[each])]
    if not signals:
        raise EctopyError("no column holds a signal, only times and counts; check the export")

    def channel(column: Column, hz: float | None, name: str = "") -> Channel:
        start = values[column]
        excerpt = take_excerpt(lambda first, end: start[first:end].copy(), len(start), hz)
        unit = 1e-3 if table.format == APPLE else millivolts_in_name(column.name)
        return Channel(name or column.title, hz, lambda: excerpt, unit)

    if table.format == BMD101_LOG:
        leads.possible_leads(["ECG"], lead)
        time, signal = table.columns[:2]
        timing = Timing(SENSOR_HZ, 1.0, 0.5, (), follow_drift=False, forgiving=True)
        rate = Rate(SENSOR_HZ, RateSource.FILE, time, timing)
        return Roles(signal, [channel(signal, SENSOR_HZ, "ECG")], 0, rate)

    leads.possible_leads([column.title for column in signals], lead)  # the graver fault first
    rate = find_rate(times, table.stated_rate, fs)
    channels = [channel(column, rate.fs) for column in signals]
    notes: list[str] = []
    chosen = choose_channel(channels, lead, notes)
    return Roles(signals[chosen], channels, chosen, rate, tuple(notes))
