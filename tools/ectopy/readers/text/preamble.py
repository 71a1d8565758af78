"""What the lines above the data say: the rate, the columns' names, whether this is Apple's export.

These lines may name the wearer, so no message ever quotes them.
"""

import re
from collections.abc import Sequence

from ectopy.readers.text import cells
from ectopy.readers.text.dialect import WHITESPACE, Dialect

_COMMENT_MARKS = "#%/ "
_TITLE_LINES = 200
_NAME_ROWS = 4  # how far above the data the names may stand

_APPLE_UNIT = re.compile(r'[^,;\t]{1,30}[,;\t] ?"?(?:\W?[^\x00-\x7f]{1,2}V|uV|\?V|мкВ)"?[,;\t ]*')
# Keys and the word "hertz" are translated, so the line is known by its shape.
_APPLE_RATE = re.compile(r'[^,;\t]{1,60}[,;\t] ?"?(\d{3}(?:[.,;\t]\d+)?)\s*[^\W\d][^\d]*')
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|(?<![a-z])(?:fs|s?rate_?hz|srate|sfreq)(?![a-z])"
    r"|(?:abtast|mess)(?:rate|frequenz)|échantillonnage|muestreo)"
    r"(?P<between>[^\d\n]{0,16}?)(?P<rate>\d+(?:[.,]\d+)?)\s*(?P<kilo>khz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"\(?(?:[munµμ]?[vs]|(?:milli|micro)?(?:sec\w*|volts?)|hh:mm.*|adc|counts?|bpm|-)?\)?", re.I
)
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
    return None


def title_rows(lines: Sequence[str], dialect: Dialect) -> list[list[str]]:
    """The last lines above the data, as cells, nearest first."""
    rows = []
    for line in reversed(lines):
        line = line.lstrip(_COMMENT_MARKS)
        if dialect.delimiter == WHITESPACE:
            row = re.findall(r"\"[^\"]*\"|'[^']*'|\S+(?: [(\[][^)\]]*[)\]])?", line)
        else:
            row = dialect.split(line)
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


def column_names(rows: list[list[str]], width: int) -> list[str] | None:
    """The names of at least `width` columns, with units from a row of their own joined on."""
    units: list[str] = []
    # A row with numbers in it is more likely a setting, or a garbled first row, than the names.
    for row in sorted(rows, key=_has_numbers):
        if len(row) < width or (len(row) <= 2 and _PERSONAL.search(row[0])):
            continue
        if not units and all(_UNIT.fullmatch(cell) for cell in row):
            units = row
            continue
        # A title in a spreadsheet is one cell and a line of delimiters.
        named = [cell for cell in row if cell and cells.number(cell) is None]
        if len(named) > width / 2 or (named and not row[0]):
            if len(units) != len(row):
                return row
            bare = (unit.strip("()-") for unit in units)
            return [
                f"{name} ({unit})" if unit else name for name, unit in zip(row, bare, strict=True)
            ]
    return units or None
