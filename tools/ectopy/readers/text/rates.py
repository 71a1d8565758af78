"""Recognises columns of times, and finds the sampling rate from them."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers import leads
from ectopy.readers.recording import RateSource
from ectopy.readers.text.cells import Kind
from ectopy.readers.text.clock import Clock, is_rising, measure_clock, without_outliers
from ectopy.readers.text.table import Column
from ectopy.readers.text.timeline import Timing
from ectopy.sensor.gaps import Signal

GIVE_FS = "give the sampling rate with --fs HZ"
NO_RATE = f"it states no rate and has no time column; {GIVE_FS}"
_TIME_NAME = re.compile(
    r"time|stamp|zeit|temps|tiempo|tempo|date|elapsed|millis|micros|nanos|时间|時間"
    r"|^(?:t|ts|s|ms|[uµμ]s|ns|sec(?:ond)?s?)(?![a-z])(?!\d)"
)
_INDEX_NAME = re.compile(r"^(?:index|idx|#|n|no\.?|nr\.?|id|row|unnamed: 0|counter|n?seq\w*)$")
_UNITS_S = (
    (r"ns|nsecs?|nano\w*", 1e-9),
    (r"[uµμ]s|[uµμ]secs?|micro\w*", 1e-6),
    (r"ms|msecs?|milli\w*", 1e-3),
    (r"s|secs?|seconds?|sekunden", 1.0),
    (r"mins?|minutes?", 60.0),
    (r"hours?", 3600.0),
)
# Steps of s, ms, µs and ns are a thousand apart, so just one of them gives a rate within these.
_GUESSED_HZ = (5, 5000)
_SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
_CLOCK_WRAPS_S = (3600.0, 43_200.0, 86_400.0)
_COUNTER_WRAPS = (2.0**16, 2.0**32)


@dataclass(frozen=True)
class Rate:
    fs: float
    source: RateSource
    time: Column | None = None
    timing: Timing | None = None


def find_rate(times: dict[Column, Signal], stated: float | None, fs: float | None) -> Rate:
    """From the first values of the time columns, the rate that the file states, or the user's."""
    times = {key: without_outliers(each) for key, each in times.items() if not _wraps_often(each)}
    for column, values in times.items():
        if is_rising(-values):
            raise EctopyError(f"{column.title} runs backwards; sort the rows from oldest to newest")
    clocks = {column: measure_clock(each) for column, each in times.items() if is_rising(each)}
    clocks = {column: clock for column, clock in clocks.items() if 0 < clock.period < math.inf}
    known = stated or fs
    source = RateSource.FILE if stated else RateSource.GIVEN
    if not clocks:
        if known is None:
            if not times:
                raise EctopyError(NO_RATE)
            title = next(iter(times)).title
            raise EctopyError(f"{title} does not rise steadily, so the rate is unknown; {GIVE_FS}")
        return Rate(known, source)

    units = {column: _unit_s(column, clocks[column], times[column]) for column in clocks}

    def unfitness(column: Column) -> tuple[bool, bool, int, bool]:
        clock, unit_s = clocks[column], units[column]
        usable = unit_s and sensor.MIN_HZ <= 1 / (clock.period * unit_s) <= sensor.MAX_HZ
        raw = re.search(r"(?<![a-z])raw(?![a-z])|ticks", column.name.lower())
        return not usable, bool(raw), round(clock.cadence / clock.period), not _named_unit_s(column)

    time = min(clocks, key=unfitness)
    timing = _timing(time, clocks[time], units[time], known, forgiving=fs is not None)
    if timing.follow_drift:
        source = RateSource.FILE if time.name or _named_unit_s(time) else RateSource.ASSUMED
    return Rate(timing.fs, source, time, timing)


def is_time(column: Column, values: Signal, alone: bool) -> bool:
    """A time or an index."""
    if column.kind is not Kind.NUMBER:
        return True
    name = column.name.lower()
    steps = np.diff(values[np.isfinite(values)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if _TIME_NAME.search(name) or _INDEX_NAME.match(name):
        return is_rising(values) or min(rises, falls) < len(steps) / 10
    if leads.is_ecg(name) or leads.is_other_signal(name) or not rises + falls:
        return False
    if alone:
        return not falls and rises > len(steps) / 2
    if is_rising(-values):
        return not rises and column.index == 0
    # A signal may drift one way for a while, but its steps are large beside the drift.
    steady = not falls or steps.sum() > np.abs(steps).sum() / 3 or rises > 10 * falls
    return is_rising(values) and bool(steady)


def is_counter(values: Signal) -> bool:
    """A sequence number that wraps."""
    return bool(np.mean(np.diff(values) == 1) > 0.85)


def _wraps_often(values: Signal) -> bool:
    return is_counter(values) and int((np.diff(values) < 0).sum()) > len(values) / 5000 + 1


def _named_unit_s(column: Column) -> float | None:
    if column.kind is not Kind.NUMBER:
        return 1.0
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", column.name).lower()
    # The last word first, since a device's name may stand before the column's.
    for word in reversed(re.findall(r"[^\W\d_]+", name)):
        for pattern, unit_s in _UNITS_S:
            if re.fullmatch(pattern, word):
                return unit_s
    return None


def _unit_s(column: Column, clock: Clock, stamps: Signal) -> float | None:
    """None for a column that counts rows, or might."""
    name = column.name.lower()
    if "sample interval" in name:  # rdsamp's name for its count of samples
        return None
    if named := _named_unit_s(column):
        return named
    first = stamps[np.isfinite(stamps)][0]
    if abs(clock.period - 1) < 0.01 and clock.exact and first < 1e11:
        return None
    if _INDEX_NAME.match(name) or (re.search("sample|tick|count", name) and "time" not in name):
        return None
    if _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and clock.period < 1e-6:
        return 86_400.0
    for unit_s in (1.0, 1e-3, 1e-6, 1e-9):
        if _GUESSED_HZ[0] < 1 / (clock.period * unit_s) <= _GUESSED_HZ[1]:
            return unit_s
    return None


def _timing(
    column: Column, clock: Clock, unit_s: float | None, known: float | None, forgiving: bool
) -> Timing:
    """`known` is a rate that the file's title or the user gave."""
    measured = 1 / (clock.period * unit_s) if unit_s else 0.0
    usable = sensor.MIN_HZ <= measured <= sensor.MAX_HZ
    named = column.kind is not Kind.NUMBER or bool(column.name)
    if known is None or (usable and named and clock.cadence < 4 * clock.period):
        if unit_s is None:
            raise EctopyError(
                f"{column.title} rises by {clock.period:.4g} a row, in no known unit of time; "
                + GIVE_FS
            )
        if not usable:
            raise EctopyError(
                f"{column.title} gives a rate of {measured:.4g} Hz, and analysis needs "
                f"{sensor.MIN_HZ} to {sensor.MAX_HZ:,} Hz; if its times are wrong, {GIVE_FS}"
            )
        fs, follow_drift = round(measured, 3), True
        if abs(fs - round(fs)) < fs * 2e-5:
            fs = float(round(fs))
    else:
        fs, follow_drift = known, False
        if unit_s is None or abs(measured / known - 1) > 0.05:
            unit_s = 1 / (clock.period * known)
    wraps = {Kind.CLOCK: _CLOCK_WRAPS_S, Kind.NUMBER: _COUNTER_WRAPS}.get(column.kind, ())
    cadence_s = 0.0 if clock.exact else clock.cadence * unit_s
    return Timing(fs, unit_s, cadence_s, wraps, follow_drift, forgiving)
