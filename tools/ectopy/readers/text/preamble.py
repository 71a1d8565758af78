"""What the lines above the data say: the rate, the columns' names, whether this is Apple's export.

These lines may name the wearer, so no message ever quotes them.
"""

import re
from collections.abc import Sequence
from itertools import islice, zip_longest

from ectopy.readers import leads
from ectopy.readers.text import cells
from ectopy.readers.text.dialect import WHITESPACE, Dialect

_COMMENT_MARKS = "#%/ "
_TITLE_LINES = 200
_NAME_ROWS = 5  # how far above the data the names may stand

_APPLE_UNIT = re.compile(r'[^,;\t]{1,30}[,;\t] ?"?(?:\W?[^\x00-\x7f]{1,2}V|uV|\?V|мкВ)"?[,;\t ]*')
# Keys and the word "hertz" are translated, so the line is known by its shape.
_APPLE_RATE = re.compile(r'[^,;\t]{1,60}[,;\t] ?"?(\d{3}(?:[.,;\t]\d+)?)\s*[^\W\d][^\d]*')
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|(?<![a-z])(?:fs|s?rate_?hz|srate|sfreq)(?![a-z])"
    r"|(?:abtast|mess)(?:rate|frequenz)|échantillonnage|muestreo)"
    r"(?P<between>[^\d\n]{0,16}?)(?P<rate>\d+(?:[.,]\d+)?)\s*(?P<kilo>khz)?",
    re.IGNORECASE,
)
_TIME_UNIT = r"(?P<unit>[muµμ]?s(?:ec(?:ond)?s?)?)(?![a-z])"
_INTERVAL = r"(?P<interval>\d*[.,]?\d+(?:e-\d+)?)\s?"
_INTERVALS = (
    re.compile(
        rf"(?:sampl\w*[ _-]?(?:interval|period)|^interval)\W{{1,4}}{_INTERVAL}{_TIME_UNIT}", re.I
    ),
    re.compile(rf"(?<![\d.,]){_INTERVAL}{_TIME_UNIT} ?/ ?sample", re.I),  # BIOPAC's
    re.compile(rf"(?:^|[,;\t'\"(])(?=0[.,]0){_INTERVAL}(?P<unit>sec)\b"),  # rdsamp's row of units
)
_HERTZ = re.compile(r'[^,;\t\d]{1,60}[,;\t] ?"?(\d{3}(?:[.,]\d+)?) ?hz\W*', re.IGNORECASE)
_FILTER = re.compile(r"filt|pass|notch|band|cut", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]?(?:[munµμ]?[vs]|(?:milli|micro|m)?(?:sec\w*|volts?)\*?|minutes|hours|(?:yyyy.*)?hh:mm.*"
    r"|adc|counts?|ticks|bpm|no.units?|m/\(?s.*|deg.*|k?ohms?|mmhg|[\d.,]+ sec|-)?[)\]]?",
    re.IGNORECASE,
)
# Where spaces part the columns: quoted, in brackets, one of rdsamp's, or a word and its unit.
_SPACED_NAME = re.compile(
    r"\"[^\"]*\"|'[^']*'|\([^)]*\)"
    r"|(?:Elapsed time|sample interval|sample #|\S+)(?: [(\[][^)\]]*[)\]])?"
)
_CALIBRATIONS = {"RAW", "CAL", "UNCAL", ""}  # a row of Shimmer's, between its names and units
_PERSONAL = re.compile(r"name|patient|subject|birth", re.IGNORECASE)


def leading_text(lines: Sequence[str]) -> list[str]:
    """The lines that are not blank, down to the first that is all numbers."""
    text = []
    for line in lines[:_TITLE_LINES]:
        if any(map(str.isalpha, line.replace("e", "").replace("E", ""))):
            text.append(line.strip())
        elif any(map(str.isdigit, line)):
            break
    return text


def is_apple(lines: Sequence[str]) -> bool:
    return len(lines) >= 3 and any(_APPLE_UNIT.fullmatch(line) for line in lines[-2:])


def apple_rate(lines: Sequence[str]) -> float | None:
    for line in reversed(lines):
        if match := _APPLE_RATE.fullmatch(line):
            return float(re.sub(r"[,;\t]", ".", match[1]))
    return None


def stated_rate(lines: Sequence[str]) -> float | None:
    for line in lines:
        if match := _RATE.search(line):
            kilo = match["kilo"] or "khz" in match["between"].lower()
            thousands = not kilo and re.fullmatch(r"\d\d?[.,]\d{3}", match["rate"])
            return float(match["rate"].replace(",", ".")) * (1000 if kilo or thousands else 1)
    for line in lines:
        for pattern in _INTERVALS:
            if (match := pattern.search(line)) and (step := cells.number(match["interval"])):
                rate = {"s": 1, "m": 1e3}.get(match["unit"][0].lower(), 1e6) / step
                return float(round(rate)) if abs(rate % 1 - 0.5) > 0.5 - 2e-5 * rate else rate
        # A watch's export translates the key, but not "Hz".
        if (match := _HERTZ.fullmatch(line)) and not _FILTER.search(line):
            return cells.number(match[1])
    return None


def title_rows(lines: Sequence[str], dialect: Dialect) -> list[list[str]]:
    """The last lines above the data, as cells, nearest first."""
    rows = []
    for line in reversed(lines):
        line = line.lstrip(_COMMENT_MARKS)
        row = _SPACED_NAME.findall(line) if dialect.delimiter == WHITESPACE else dialect.split(line)
        if len(row) == 1 and ":" not in line and dialect.delimiter in (WHITESPACE, "\t"):
            row = row[0].split(",")  # a sketch may print its names and its numbers differently
        row = [" ".join(cell.split()).strip("\"' ") for cell in row]
        if any(map(str.isalpha, "".join(row))):
            rows.append(row)
        if len(rows) == _NAME_ROWS:
            break
    return rows


def _has_numbers(row: list[str]) -> bool:
    return any(cells.kind_of(cell) is not cells.Kind.TEXT for cell in row)


def _is_units(row: list[str], rows: list[list[str]]) -> bool:
    """Units that we do not know may stand among those that we do, if there are names above."""
    if all(_UNIT.fullmatch(cell) for cell in row):
        return True
    filled = [cell for cell in row if cell]
    unknown = [cell for cell in filled if not _UNIT.fullmatch(cell)]
    above = rows[rows.index(row) + 1 :]
    return (
        len(filled) - len(unknown) >= max(len(filled) / 3, 2)
        and not any(map(leads.is_ecg, unknown))
        and any(sum(map(bool, each)) >= len(filled) for each in above)
    )


def _full_name(name: str, calibration: str, unit: str) -> str:
    unit = re.sub(r"^[(\[](.*)[)\]]$|^-$|\*$", r"\1", unit)
    return f"{name} {calibration}".strip() + (f" ({unit})" if unit else "")


def column_names(rows: list[list[str]], width: int) -> list[str] | None:
    """The names of at least `width` columns, with units from a row of their own joined on."""
    units: list[str] = []
    calibrations: list[str] = []
    # A row with numbers in it is more likely a setting, or a garbled first row, than the names.
    for row in sorted(rows, key=_has_numbers):
        if len(row) < width or (len(row) <= 2 and _PERSONAL.search(row[0])):
            continue
        if not units and _is_units(row, rows):
            units = row
            continue
        if set(row) <= _CALIBRATIONS:
            calibrations = row
            continue
        # A title in a spreadsheet is one cell and a line of delimiters.
        named = [cell for cell in row if cell and cells.number(cell) is None]
        if len(named) > width / 2 or (named and not row[0]):
            parts = islice(zip_longest(row, calibrations, units, fillvalue=""), len(row))
            return [_full_name(*each) for each in parts]
    return units or None
