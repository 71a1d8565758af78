"""Decides which column of a table is the ECG, which is the time, and so what the rate is."""

import re
from dataclasses import dataclass

import numpy as np

from ectopy import sensor
from ectopy.analysis import SENSOR_HZ
from ectopy.errors import EctopyError
from ectopy.readers import leads
from ectopy.readers.text.cells import Kind
from ectopy.readers.text.clock import Clock, is_rising, measure_clock
from ectopy.readers.text.table import BMD101_LOG, Column, Table
from ectopy.readers.text.timeline import Timing
from ectopy.sensor.gaps import Signal

_GIVE_FS = "give the sampling rate with --fs HZ"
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
)
# Steps of s, ms, µs and ns are a thousand apart, so just one of them gives a rate within these.
_GUESSED_HZ = (5, 5000)
_SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
_CLOCK_WRAPS_S = (3600.0, 43_200.0, 86_400.0)
_COUNTER_WRAPS = (2.0**16, 2.0**32)
_ECG_KURTOSIS = 5.0  # of the slope: Gaussian noise has 3, and pulse or breathing waves little more


@dataclass(frozen=True)
class Roles:
    signal: Column
    fs: float
    time: Column | None
    timing: Timing | None
    notes: tuple[str, ...]


def assign_roles(table: Table, head: Signal, lead: leads.Lead, fs: float | None) -> Roles:
    """`head` has the first values of each of the table's columns."""
    values = dict(zip(table.columns, head, strict=True))
    times = [column for column in table.columns if _is_time(column, values[column], table)]
    signals = [
        column
        for column in table.columns
        if column not in times and column.kind is Kind.NUMBER and not _is_counter(values[column])
    ]
    if not signals:
        raise EctopyError("no column holds a signal, only times and counts; check the export")
    notes: list[str] = []
    if table.format == BMD101_LOG:
        leads.named_lead(["ECG"], lead)
        timing = Timing(SENSOR_HZ, 1.0, 0.5, (), follow_drift=False, forgiving=True)
        return Roles(table.columns[1], SENSOR_HZ, table.columns[0], timing, ())
    signal = _choose_signal(signals, values, lead, notes)

    for column in times:
        if is_rising(-values[column]):
            raise EctopyError(f"{column.title} runs backwards; sort the rows from oldest to newest")
    clocks = {each: measure_clock(values[each]) for each in times if is_rising(values[each])}
    clocks = {column: clock for column, clock in clocks.items() if clock.period > 0}
    known = table.stated_rate or fs
    if not clocks:
        if known is None:
            cause = (
                f"{times[0].title} does not rise steadily" if times else "there is no time column"
            )
            raise EctopyError(f"{cause}, so the rate is unknown; {_GIVE_FS}")
        return Roles(signal, known, None, None, tuple(notes))

    units = {column: _unit_s(column, clocks[column], values[column]) for column in clocks}
    time = min(
        clocks,
        key=lambda each: (units[each] is None, round(clocks[each].cadence / clocks[each].period)),
    )
    timing = _timing(time, clocks[time], units[time], known, forgiving=fs is not None)
    return Roles(signal, timing.fs, time, timing, tuple(notes))


def _is_time(column: Column, values: Signal, table: Table) -> bool:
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
    if len(table.columns) == 1:
        return not falls and rises > len(steps) / 2
    if is_rising(-values):
        return not rises and column.index == 0
    # A signal may drift one way for a while, but its steps are large beside the drift.
    steady = not falls or steps.sum() > np.abs(steps).sum() / 3 or rises > 10 * falls
    return is_rising(values) and bool(steady)


def _is_counter(values: Signal) -> bool:
    """A sequence number that wraps."""
    return bool(np.mean(np.diff(values) == 1) > 0.85)


def _choose_signal(
    columns: list[Column], values: dict[Column, Signal], lead: leads.Lead, notes: list[str]
) -> Column:
    titles = [column.title for column in columns]
    if (index := leads.named_lead(titles, lead)) is not None:
        return columns[index]
    possible = [column for column in columns if not leads.is_other_signal(column.name)]
    if len(possible) > 1:
        possible = [column for column in possible if _looks_like_ecg(values[column])]
    if not possible:
        raise leads.no_ecg_error(titles)
    if len(possible) > 1:
        notes.append(
            f"{len(possible)} columns look like ECG, and the first was used; "
            f"--lead {columns.index(possible[1])} chooses the next."
        )
    return possible[0]


def _looks_like_ecg(values: Signal) -> bool:
    """Many levels, and a slope that is mostly gentle but now and then steep."""
    values = values[np.isfinite(values)]
    if len(np.unique(values)) < 16 or np.mean(np.diff(values) != 0) < 0.1:
        return False
    values = values / np.abs(values).max()
    slopes = values[4:] - values[:-4]
    return bool(np.mean(slopes**4) > _ECG_KURTOSIS * np.mean(slopes**2) ** 2)


def _unit_s(column: Column, clock: Clock, stamps: Signal) -> float | None:
    """None for a column that counts rows, or might."""
    if column.kind is not Kind.NUMBER:
        return 1.0
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower()
    words = re.findall(r"[^\W\d_]+", name)
    for pattern, unit_s in _UNITS_S:
        if any(re.fullmatch(pattern, word) for word in words):
            return unit_s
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
                + _GIVE_FS
            )
        if not usable:
            raise EctopyError(
                f"{column.title} gives a rate of {measured:.4g} Hz, and analysis needs "
                f"{sensor.MIN_HZ} to {sensor.MAX_HZ:,} Hz; if its times are wrong, {_GIVE_FS}"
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
