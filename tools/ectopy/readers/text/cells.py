"""The ways in which people and programs spell a number or a time."""

import math
import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto
from itertools import islice

import numpy as np
import pandas as pd

from ectopy.sensor.gaps import Signal


class Kind(Enum):
    NUMBER = auto()
    DATE = auto()  # ISO 8601, with a time
    CLOCK = auto()  # a time of day; a date in another form may stand beside it, and is not used
    TEXT = auto()


TIMES = (Kind.DATE, Kind.CLOCK)
WRAPPING = " \t\"'[]\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}"
CLOCK = r"(?:(\d{1,3}):)?(\d{1,3}):(\d\d(?:[.,:]\d+)?)(?![\d:])"

# "!" is what SparkFun's AD8232 sketch prints while a lead is off.
_MISSING = {"", "-", "--", "?", "!", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "\\n"}
_INFINITE = {"inf", "-inf", "+inf", "ovf"}
_SPELLINGS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{ARABIC DECIMAL SEPARATOR}": ".",
        "\N{RIGHT SINGLE QUOTATION MARK}": " ",
        "'": " ",
        "\N{LEFT-TO-RIGHT MARK}": None,
    }
)
_PLAIN = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) ?(?:[munµμ]?[vs])?", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?P<fraction>(?!\1)[.,]\d*)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z| ?[+-]\d\d(?::?\d\d)?)?")
_CLOCK = re.compile(rf"(?<![\d:]){CLOCK}")


def is_missing(cell: str) -> bool:
    word = cell.strip(WRAPPING).lower()
    return word in _MISSING or word in _INFINITE


def number(cell: str, grouping: str = "") -> float | None:
    """'1,234' and '1.234' are thousands if their mark is in `grouping`, and fractions if not."""
    text = cell.strip(WRAPPING)
    if not text.isascii() or "'" in text:
        text = _respell(text)
    if grouped := _GROUPED.fullmatch(text):
        mark = grouped[1]
        if mark in grouping + " " or grouped["fraction"] or text.count(mark) > 1:
            text = text.replace(mark, "")
    plain = _PLAIN.fullmatch(text)
    return float(plain[1].replace(",", ".")) if plain else None


def _respell(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_SPELLINGS)


def find_grouping(cells: Sequence[str]) -> str:
    """The marks that set off thousands in a column.

    A mark does so if it is never used otherwise, and the column has values in the hundreds, or
    in the millions, or with another mark for their fractions.
    """
    texts = {cell.strip(WRAPPING) for cell in cells}
    for mark, other in (",.", ".,"):
        marked = [text for text in texts if mark in text]
        if not all(_is_grouped_by(mark, text) or number(text) is None for text in marked):
            continue
        marked = [text for text in marked if _is_grouped_by(mark, text)]
        if any(other in text or text.count(mark) > 1 for text in marked):
            return mark
        # With no example, only the comma is presumed: a dot would forgo the fast parser.
        if marked or (mark == "," and not any("." in text for text in texts)):
            large = (text for text in texts if mark not in text and abs(number(text) or 0) >= 100)
            if len(list(islice(large, 3))) == 3:
                return mark
    return ""


def _is_grouped_by(mark: str, text: str) -> bool:
    match = _GROUPED.fullmatch(_respell(text))
    return match is not None and match[1] == mark


def kind_of(cell: str) -> Kind:
    if number(cell) is not None:
        return Kind.NUMBER
    if _DATE.fullmatch(cell.strip(WRAPPING)):
        return Kind.DATE
    return Kind.CLOCK if _CLOCK.search(cell) else Kind.TEXT


def seconds(cells: Sequence[str], kind: Kind) -> Signal:
    """Dates or times of day, with NaN for a cell that is neither."""
    if kind is Kind.CLOCK:
        known = {cell: _clock_seconds(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], np.float64)
    texts = [cell.strip(WRAPPING).replace(",", ".") for cell in cells]
    # Shorter texts would be taken for a date at midnight.
    whole = [text if len(text) >= len("2000-01-01 00:00:00") else None for text in texts]
    dates = pd.to_datetime(whole, format="ISO8601", utc=True, errors="coerce")
    microseconds = dates.tz_convert(None).to_numpy("datetime64[us]")
    return np.asarray((microseconds - np.datetime64(0, "us")) / np.timedelta64(1, "s"))


def _clock_seconds(cell: str) -> float:
    if not (match := _CLOCK.search(cell)):
        return math.nan
    hours, minutes, rest = match.groups("0")
    return int(hours) * 3600 + int(minutes) * 60 + float(re.sub("[,:]", ".", rest))
