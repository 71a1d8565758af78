"""Text that has many samples on a line: in one cell, as watches export them, or in one a cell."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError
from ectopy.readers import leads
from ectopy.readers.channels import Channel
from ectopy.readers.fields import find_series
from ectopy.readers.recording import RateSource, Recording, channel_recording, check_size
from ectopy.readers.series import MIN_SAMPLES, open_series
from ectopy.readers.text import cells, lines, preamble
from ectopy.readers.text.rates import NO_RATE
from ectopy.readers.text.rows import Tally, too_many_damaged
from ectopy.sensor.gaps import Signal

MAX_BYTES = 32 << 20  # but for a file that is all one line, which is streamed

_FORMAT = "list of samples"
_FITBIT_HZ = 250
_MIN_PACKET = 16  # fewer numbers in a cell are more likely the channels of one sample
_OUTER_CELLS = 32  # that may stand before or after a list on its line
_TIME_LABELS = ("t", "time", "Time")
_MARK = "\ue000"  # stands where a list was
_QUOTED_CELL = re.compile(r'(?<![^\n,;\t|])"[^"]*+"(?![^\n,;\t|])')
_ENCLOSED = re.compile(
    r'[\[{]([^\[\]{}"]{32,}+)[\]}]'  # brackets
    r'|\[([^\[\]{}"\n]{32,}+)$'  # a file that was cut short
    r'|(?<![^\n,;\t|]) ?"([^"\[\n]{32,}+)(?:"|$)',
    re.MULTILINE,
)


@dataclass(frozen=True)
class _List:
    start: int  # in the text
    end: int
    separator: str


def has_lists(head: str, file_chars: float) -> bool:
    """Whether most of a file's start is lists of samples."""
    return sum(each.end - each.start for each in _find_lists(head, file_chars)) > 0.4 * len(head)


def open_lists(
    name: str, path: Path, encoding: str, lead: leads.Lead, fs: float | None
) -> Recording:
    if path.stat().st_size > MAX_BYTES:
        return _open_long_line(name, path, encoding, lead, fs)
    text = "".join(lines.read_text(path, encoding))
    arrays: list[Signal] = []
    rest: list[str] = []
    at, line, damaged = 0, 1, Tally()
    for each in _find_lists(text, len(text)):
        line += text.count("\n", at, each.start)
        arrays.append(_parse(text[each.start : each.end], each.separator, damaged, line))
        rest += text[at : each.start], _MARK
        line += text.count("\n", each.start, each.end)
        at = each.end
    _check_damage(damaged, sum(map(len, arrays)))
    outline = "".join([*rest, text[at:]])
    fields, names = _as_fields(re.sub(rf"[\[{{]\s*{_MARK}\s*[\]}}]?", _MARK, outline), arrays)

    names = {re.sub(r"[\W_]", "", each) for each in names}
    fitbit = "waveformsamples" in names
    withings = {"signal", "wearposition"} <= names
    return open_series(
        name,
        "Fitbit export" if fitbit else "Withings export" if withings else _FORMAT,
        find_series(fields),
        lead,
        fs,
        usual_hz=_FITBIT_HZ if fitbit else None,
        notes=_damage_notes(damaged),
    )


def _find_lists(text: str, file_chars: float) -> list[_List]:
    text = text.replace(_MARK, " ")
    found = []
    for match in _ENCLOSED.finditer(text):
        start, end = match.span(match.lastindex or 0)
        separator = _find_separator(inside := text[start:end])
        words = _split(inside[:20_000], separator)
        around = text[max(match.start() - 1, 0) : match.start()] + text[match.end() :][:1]
        least = _MIN_PACKET if around.strip("\n") else MIN_SAMPLES
        if len(words) >= least and _are_numbers(words[:_MIN_PACKET]):
            found.append(_List(start, end, separator))
    if found:
        return found
    for match in re.finditer(rf"^.{{{2 * MIN_SAMPLES},}}", text, re.MULTILINE):
        separator = _find_separator(match[0])
        count = len(_split(match[0], separator))
        # A table of many channels is longer than it is wide.
        if count >= max(MIN_SAMPLES, file_chars / len(match[0])):
            start, end = _trim(match[0], separator)
            words = _split(match[0][start:end], separator)
            if len(words) >= MIN_SAMPLES and _are_numbers(words[:: len(words) // 64]):
                found.append(_List(match.start() + start, match.start() + end, separator))
    return found


def _find_separator(text: str) -> str:
    """Commas come late, since they may be decimal marks."""
    text = text[:20_000].strip()
    counts = {mark: text.count(mark) for mark in (";", "\t", "|", ", ")}
    counts[" "] = len(text.split()) - 1
    counts[","] = text.count(",")
    return next(mark for mark, count in counts.items() if count >= 0.6 * max(counts.values()))[0]


def _split(text: str, separator: str) -> list[str]:
    return text.split() if separator == " " else text.strip().rstrip(separator).split(separator)


def _are_numbers(words: list[str]) -> bool:
    numbers = sum(cells.number(word.strip()) is not None for word in words)
    return numbers > 0 and numbers + sum(map(cells.is_missing, words)) >= 0.8 * len(words)


def _trim(line: str, separator: str) -> tuple[int, int]:
    """Where the numbers start and end, between whatever labels a line has."""
    words = line.split(separator)
    odd = [at for at, word in enumerate(words[:_OUTER_CELLS]) if _is_label(word)]
    first = odd[-1] + 1 if odd else 0
    last = len(words)
    while last > first and cells.number(words[last - 1]) is None:
        last -= 1
    while first < last and not words[first].strip():
        first += 1
    return sum(map(len, words[:first])) + first, sum(map(len, words[:last])) + last - 1


def _is_label(word: str) -> bool:
    return cells.number(word) is None and not cells.is_missing(word)


def _parse(text: str, separator: str, damaged: Tally, line: int) -> Signal:
    words = _split(text, separator)
    try:
        return np.array(words, np.float64)
    except ValueError:
        grouping = cells.find_grouping(words[:20_000])
        known = {word: cells.number(word.strip(), grouping) for word in set(words)}
        for word in words:
            if known[word] is None and not cells.is_missing(word.strip()):
                damaged.add(line)
        return np.array([known[word] for word in words], np.float64)


def _check_damage(damaged: Tally, count: int) -> None:
    if too_many_damaged(damaged, count):
        raise EctopyError(f"too many samples are no readable number: {damaged}; mend them")


def _damage_notes(damaged: Tally) -> list[str]:
    return [f"Unreadable samples taken as missing: {damaged}."] if damaged.count else []


def _as_fields(outline: str, arrays: list[Signal]) -> tuple[dict[str, Any], set[str]]:
    """What find_series takes, and the columns' names. The outline has a mark for each list."""
    outline = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), outline)
    rows = [line[: lines.MAX_LINE_CHARS] for line in outline.split("\n") if line.strip()]
    first = next((at for at, line in enumerate(rows) if _MARK in line), 0)
    delimiter = max(",;\t|", key=re.sub('"[^"]*"', "", rows[first]).count)
    table = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in rows]
    width = 1 + max((at for at, cell in enumerate(table[first]) if _MARK in cell), default=0)
    titles = [row for row in table[:first] if len(row) >= max(width, 2) and row[width - 1].strip()]
    titles = titles if len(table[first]) > 1 else []  # over a lone list stand settings
    names = [cell.strip(cells.WRAPPING).lower() for cell in titles[-1]] if titles else []

    remaining = iter(arrays)
    records: list[dict[str, Any]] = []
    for row in table[first:]:
        record: dict[str, Any] = {}
        for at, cell in enumerate(row):
            key = names[at] if at < len(names) else f"column {at + 1}"
            for array in islice(remaining, cell.count(_MARK)):
                label = (cell.partition(_MARK)[0] or row[at - 1] if at or cell else "").strip(" :=")
                # Any other label could be the wearer's name.
                known = leads.is_ecg(label) or leads.is_other_signal(label) or label in _TIME_LABELS
                record[key if at < len(names) else label if known else ""] = array
            if _MARK not in cell:
                record[key] = cell if (number := cells.number(cell)) is None else number
        if _MARK in "".join(row):
            records.append(record)
    if not names and all(len(array) >= MIN_SAMPLES for array in arrays):
        # Lines with no row of names above them are the channels of one recording.
        channels = [
            (k, v) for each in records for k, v in each.items() if isinstance(v, np.ndarray)
        ]
        fields: dict[str, Any] = {
            key or (f"row {at + 1}" if len(channels) > 1 else ""): array
            for at, (key, array) in enumerate(channels)
        }
    else:
        fields = {"": records}
    above = [line for line in rows[:first] if not titles or line != rows[table.index(titles[-1])]]
    return fields | {"fs": preamble.stated_rate(above)}, set(names)


def _open_long_line(
    name: str, path: Path, encoding: str, lead: leads.Lead, fs: float | None
) -> Recording:
    size = path.stat().st_size
    head = next(lines.read_text(path, encoding)).lstrip("[ \n")
    separator = _find_separator(head)

    def refuse() -> None:
        check_size(size, MAX_BYTES, "text with several lists", "save it with one sample a row")

    if "\n" in head or _trim(head, separator)[0]:
        refuse()
    leads.possible_leads(["signal"], lead)
    if fs is None:
        raise EctopyError(NO_RATE)
    notes: list[str] = []

    def blocks() -> Iterator[Signal]:
        rest, count, damaged = "", 0, Tally()
        for text in lines.read_text(path, encoding):
            whole, _, rest = (rest + text).rpartition(separator)
            if "\n" in whole.lstrip("[ \n") or len(rest) > lines.MAX_LINE_CHARS:
                refuse()
            if whole:
                yield (values := _parse(whole + separator, separator, damaged, 1))
                _check_damage(damaged, count := count + len(values))
        if rest := rest.strip("] \n"):
            yield _parse(rest, separator, damaged, 1)
        notes[:] = _damage_notes(damaged)

    first = next(blocks(), np.empty(0))
    channel = Channel("signal", fs, lambda: first[:100_000])
    duration_s = len(first) * size / len(head.encode(encoding, "replace")) / fs
    return channel_recording(
        name, _FORMAT, [channel], 0, fs, duration_s, blocks, RateSource.GIVEN, notes=notes
    )
