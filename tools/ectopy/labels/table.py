"""Labels in a table of time and label, as `analyze`, a spreadsheet or WFDB's `rdann` writes it."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ectopy.errors import EctopyError
from ectopy.labels.symbols import Marks, symbol_of
from ectopy.readers.text import cells

_HEAD_LINES = 200
_DELIMITERS = ",;\t| "
_LABEL_WORDS = {"label", "labels", "symbol", "type", "class", "annotation", "ann", "beat", "code"}
_SAMPLE_WORDS = {"sample", "samples"}
_MILLISECOND_WORDS = {"ms", "msec", "millis", "milliseconds"}
_TIME_WORDS = {"time", "times", "timestamp", "t", "onset", "s", "sec", "secs", "seconds"}
_INTERVAL_WORDS = {"rr", "interval", "duration"}
_ELAPSED = re.compile(r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)")
_UNGROUPED = re.compile(r"\d{4}")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #REF!
_LAYOUT = "give each beat a row with its time and label, under the names time_s and label"

Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    first_line: int
    time_column: int
    label_column: int
    unit_s: float


def read_table(path: Path, encoding: str, recording_hz: float) -> Marks:
    with path.open(encoding=encoding, errors="replace") as file:
        lines = [line.replace("\ufeff", "").strip("\0\x1a\n") for line in file]
    layout = _find_layout(lines[:_HEAD_LINES], recording_hz)
    entries = [
        (line, _cell(row, layout.time_column), _cell(row, layout.label_column))
        for line, row in islice(_split(lines, layout.delimiter), layout.first_line - 1, None)
        if any(row) and not _COMMENT.match(row[0])
    ]
    # In samples or milliseconds, 1,234 is thousands, unless other times are larger without a mark.
    is_fine = layout.unit_s < 1
    grouping = ",." if is_fine and not any(_UNGROUPED.match(t) for _, t, _ in entries) else ""
    symbols = _symbols({label for _, _, label in entries})

    times_s, found, skipped = [], [], 0
    for line, time, label in entries:
        time_s = _seconds(time, layout.unit_s, grouping)
        if time_s is None and symbols[label] is None:
            skipped += 1
            continue
        if time_s is None:
            raise EctopyError(
                f"line {line:,} has the time {time[:40]!r}; give seconds from the recording's start"
            )
        if symbols[label] is None:
            raise EctopyError(
                f"line {line:,} has the label {label[:40]!r}; use N, S, V, F, Q (unknown), "
                "X (no beat) or a WFDB symbol"
            )
        times_s.append(time_s)
        found.append(symbols[label])
    notes = (f"Lines with neither time nor label were skipped: {skipped:,}.",) if skipped else ()
    return Marks(np.array(times_s, np.float64), np.array(found, np.str_), notes)


def _symbols(labels: set[str]) -> dict[str, str | None]:
    """In a table with no capital, n and s are N and S, not WFDB's rare marks of those names."""
    letters = {label for label in labels if len(label) == 1}
    is_lower_case = not any(letter.isupper() for letter in letters)
    return {
        label: symbol_of(label.upper() if is_lower_case and label in "nsvfq" else label)
        for label in labels
    }


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Line by line, so that a stray quotation mark cannot swallow the rows after it."""
    for number, line in enumerate(lines, 1):
        if delimiter == " ":
            row = line.split()
        elif '"' in line and len(line) < csv.field_size_limit():
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            row = line.split(delimiter)
        yield number, [cell.strip().strip("'\N{ZERO WIDTH SPACE}") for cell in row]


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _seconds(cell: str, unit_s: float = 1, grouping: str = "") -> float | None:
    if elapsed := _ELAPSED.fullmatch(cell):
        hours, minutes, seconds = elapsed.groups("0")
        return float(hours) * 3600 + float(minutes) * 60 + float(seconds.replace(",", "."))
    value = cells.number(cell, grouping)
    return value * unit_s if value is not None and math.isfinite(value) else None


def _is_entry(row: list[str]) -> bool:
    return any(map(symbol_of, row)) and any(_seconds(cell) is not None for cell in row)


def _find_layout(head: list[str], recording_hz: float) -> _Layout:
    tables = {delimiter: list(_split(head, delimiter)) for delimiter in _DELIMITERS}
    delimiter = max(tables, key=lambda each: sum(_is_entry(row) for _, row in tables[each]))
    entries = [(line, row) for line, row in tables[delimiter] if _is_entry(row)]
    for each in delimiter if entries else _DELIMITERS:
        for line, row in reversed(tables[each][: entries[0][0] - 1 if entries else None]):
            if layout := _named_layout(each, line, row, recording_hz):
                return layout
    if not entries:
        raise EctopyError(f"no beat labels are in it; {_LAYOUT}")

    rows = [row for _, row in entries]
    votes = Counter(column for row in rows for column, cell in enumerate(row) if symbol_of(cell))
    label_column = votes.most_common(1)[0][0]
    time_column = _unnamed_time_column(rows, label_column)
    first_line = next(
        line
        for line, row in tables[delimiter]
        if _seconds(_cell(row, time_column)) is not None or symbol_of(_cell(row, label_column))
    )
    return _Layout(delimiter, first_line, time_column, label_column, 1)


def _named_layout(delimiter: str, line: int, row: list[str], recording_hz: float) -> _Layout | None:
    if delimiter == " ":  # as in rdann's "Sample #"
        row = [cell for cell in row if cell != "#"]
    names = [set(re.findall(r"[a-z]+", cell.lower())) for cell in row]
    times = [
        (column, 1 / recording_hz if words & _SAMPLE_WORDS else 1.0, words)
        for column, words in enumerate(names)
        if words & (_TIME_WORDS | _SAMPLE_WORDS | _MILLISECOND_WORDS)
        and not words & _INTERVAL_WORDS
    ]
    if not times:
        return None
    time_column, unit_s, words = times[0]
    labels = [
        column for column, name in enumerate(names) if name & _LABEL_WORDS and column != time_column
    ]
    if not labels:
        return None
    # "beat" alone may head the beats' numbers.
    label_column = min(labels, key=lambda column: names[column] & _LABEL_WORDS == {"beat"})
    unit_s = 0.001 if words & _MILLISECOND_WORDS else unit_s
    return _Layout(delimiter, line + 1, time_column, label_column, unit_s)


def _unnamed_time_column(rows: list[list[str]], label_column: int) -> int:
    """The first column of numbers that is no count of the rows."""
    for column in range(len(rows[0])):
        values = [_seconds(_cell(row, column)) for row in rows]
        times = [value for value in values if value is not None]
        counts_rows = len(rows[0]) > 2 and len(times) > 2 and bool(np.all(np.diff(times) == 1))
        if column != label_column and 2 * len(times) > len(rows) and not counts_rows:
            return column
    raise EctopyError(f"no column holds the beats' times; {_LAYOUT}")
