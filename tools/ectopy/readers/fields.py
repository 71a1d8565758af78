"""Finds the series and their rates among named fields: those of JSON, or MATLAB's variables."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ectopy.readers import leads
from ectopy.readers.series import MIN_SAMPLES, Series
from ectopy.readers.text import cells
from ectopy.readers.units import millivolts, millivolts_in_name
from ectopy.sensor.gaps import Signal

_MAX_DEPTH = 16
_MIN_RECORDS = 10
_RATE_KEY = re.compile(
    r"(?:ecg)?(?:(?:sampl(?:e|ing)|s)?(?:rate|freq(?:uency)?)|fs|sr|hz|samplespersec(?:ond)?)(?:hz)?"
)
_NAME_KEYS = ("labels", "leads", "channels", "signame", "channelnames", "leadnames")


def find_series(fields: Any) -> list[Series]:
    """`fields` is mappings and lists, down to numbers, texts and arrays.

    An array need only have `shape`, `dtype` and slices, so it may stay in its file.
    """
    rates: set[float] = set()
    found = list(_visit(fields, "", {}, rates, 0))
    # A rate may stand apart from the signal, among other settings.
    sole_rate = rates.pop() if len(rates) == 1 else None
    totals = Counter(each.name for each in found)
    seen: Counter[str] = Counter()
    series = []
    for each in found:
        seen[each.name] += 1
        name = each.name or "signal"
        name += f" {seen[each.name]}" if totals[each.name] > 1 else ""
        series.append(replace(each, name=name, fs=each.fs or sole_rate))
    return series


def _visit(
    node: Any, name: str, around: dict[str, Any], rates: set[float], depth: int
) -> Iterator[Series]:
    """`around` has the fields beside the node and above it, under plain keys."""
    if depth > _MAX_DEPTH:
        return
    if isinstance(node, Mapping):
        own = {re.sub(r"[\W_]", "", str(key).lower()): value for key, value in node.items()}
        if rate := _rate(own):
            rates.add(rate)
            own["fs"] = rate
        around = {key: around[key] for key in ("fs", "unit") if key in around} | own
        for key, value in node.items():
            # The samples of a field called "ecg" are ECG, whatever they are called themselves.
            inner = f"{name}.{key}" if leads.is_ecg(name) or leads.is_other_signal(name) else key
            yield from _visit(value, str(inner), around, rates, depth + 1)
    elif isinstance(node, list):
        if (array := _as_numbers(node)) is not None:
            yield from _split(array, name, around)
        elif columns := _as_columns(node):
            yield from _visit(columns, name, around, rates, depth + 1)
        else:
            for index, item in enumerate(node):
                for each in _visit(item, name, around, rates, depth + 1):
                    is_reading = isinstance(item, Mapping) and not each.reading
                    yield replace(each, reading=index) if is_reading else each
    elif hasattr(node, "dtype") and node.dtype.kind in "iuf":
        yield from _split(node, name, around)
    elif isinstance(node, np.ndarray) and node.dtype.kind == "O" and node.size <= MIN_SAMPLES:
        yield from _visit(node.ravel().tolist(), name, around, rates, depth + 1)


def _rate(fields: dict[str, Any]) -> float | None:
    for key, value in fields.items():
        rate = _as_number(value) if _RATE_KEY.fullmatch(key) else None
        # Under the vaguer keys may stand a heart rate, or the mains frequency.
        if rate and (rate >= 100 or key.startswith(("s", "fs"))):
            return rate
    if str(fields.get("isiunits")) == "ms" and (interval := _as_number(fields.get("isi"))):
        return 1000 / interval  # as BIOPAC's AcqKnowledge saves it
    return None


def _as_number(value: Any) -> float | None:
    """A positive one."""
    if hasattr(value, "dtype") and value.dtype.kind in "iuf" and set(value.shape) <= {1}:
        value = np.asarray(value[()]).item()
    if isinstance(value, str):
        value = cells.number(value.lower().removesuffix("hz"))
    return float(value) if type(value) in (int, float) and 0 < value < 1e9 else None


def _as_numbers(items: list[Any]) -> Signal | None:
    try:
        return np.array(items, np.float64)  # null becomes NaN
    except (TypeError, ValueError, OverflowError):
        return None


def _as_columns(records: list[Any]) -> dict[str, Any] | None:
    """Many small records, each a sample or a packet of samples, as one array for each field."""
    if len(records) < _MIN_RECORDS or not all(isinstance(each, Mapping) for each in records):
        return None
    rows = [_flatten(each, 0) for each in records]
    keys = Counter(key for row in rows for key in row)
    columns: dict[str, Any] = {}
    sizes = None
    for key in [key for key, count in keys.items() if count > len(rows) / 2]:
        values = [row.get(key) for row in rows]
        first = next((each for each in values if each is not None), None)
        if isinstance(first, list | np.ndarray):
            packets = [each if isinstance(each, list | np.ndarray) else [] for each in values]
            if max(map(len, packets)) >= 5 * MIN_SAMPLES:
                return None
            joined = _as_numbers([value for packet in packets for value in packet])
            if joined is not None and len(joined) >= max(MIN_SAMPLES, sum(sizes or [0])):
                sizes = [len(packet) for packet in packets]
            columns[key] = joined
        elif _rate({re.sub(r"[\W_]", "", key.lower()): first}):
            columns[key] = first
        elif isinstance(first, str) and (kind := cells.kind_of(first)) in cells.TIMES:
            columns[f"{key} time (s)"] = cells.seconds(list(map(str, values)), kind)
        else:
            columns[key] = _as_numbers(values)
    for key, column in columns.items():
        if sizes and np.shape(column) == (len(rows),):
            columns[key] = np.repeat(column, sizes)
    return columns


def _flatten(record: Mapping[str, Any], depth: int) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, Mapping) and depth < _MAX_DEPTH:
            flat |= {f"{key}.{inner}": each for inner, each in _flatten(value, depth + 1).items()}
        else:
            flat[key] = value
    return flat


def _split(array: Any, name: str, around: dict[str, Any]) -> Iterator[Series]:
    """Time runs along the longer side."""
    shape = array.shape
    sides = sorted((side for side, size in enumerate(shape) if size > 1), key=shape.__getitem__)
    if not 1 <= len(sides) <= 2 or 0 in shape or shape[sides[-1]] < MIN_SAMPLES:
        return
    count = shape[sides[0]] if len(sides) == 2 else 1
    leads.check_channel_count(count)
    labels = next(filter(None, (_texts(around.get(key), count) for key in _NAME_KEYS)), None)
    units = _texts(around.get("units", around.get("unit")), count)
    steps_per_mv = _as_number(around.get("scalingfactor")) if "waveform" in name.lower() else None
    stated = 1 / steps_per_mv if steps_per_mv else None  # as Fitbit does

    def read(channel: int, start: int, end: int) -> Signal:
        at: list[int | slice] = [0] * len(shape)
        at[sides[0]] = channel
        at[sides[-1]] = slice(start, end)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.array(array[tuple(at)], np.float64)

    for channel in range(count):
        place = f"{'row' if sides[0] < sides[-1] else 'column'} {channel + 1}"
        title = labels[channel] if labels else f"{name} {place}".strip() if count > 1 else name
        yield Series(
            title,
            shape[sides[-1]],
            partial(read, channel),
            _as_number(around.get("fs")),
            stated or (millivolts(units[channel]) if units else millivolts_in_name(title)),
            named=bool(labels or (count == 1 and name)),
        )


def _texts(value: Any, count: int) -> list[str] | None:
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist() if value.size == count else None
    texts = [value] if isinstance(value, str) else value
    if isinstance(texts, list) and len(texts) == count and all(type(e) is str for e in texts):
        return [text.strip() for text in texts]
    return None
