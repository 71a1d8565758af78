"""Works out how a text file's rows are cut into cells."""

import csv
import random
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ectopy.readers import leads
from ectopy.readers.text import cells

WHITESPACE = " "
NO_DELIMITER = "\x1f"  # for one value a line

_MOST = 0.8  # of the sampled lines, which leaves room for titles and log messages
_SAMPLED_LINES = 600

# The time that a serial monitor or a logger puts before each line.
_STAMP = re.compile(
    r"^ *(?:\[|(?:\x1b\[[\d;]+m)?[IWD] \()?"  # the last is ESP-IDF's log
    rf"((?:[\d./-]{{8,10}}[T ])?{cells.CLOCK}(?: ?[AP]M)?|\d+\.?\d*(?=:\s|[\])] |\]|\s-?>))"
    r"(?: *-?> *|:[ \t]+|[\])] *| +(?![AP]M|UTC|[+-]\d\d:?\d\d[,;\t\"]|[\d/]{10}\]|[ ,;|]))",
    re.MULTILINE,
)
_LABEL = re.compile(r"(?<![\w.:])>?[^\W\d][\w ()\[\]]{0,30}?[:=] *(?=[-+.]?\d)(?!\d\d:\d\d)")
_QUOTED_LINE = re.compile(r'"[^"]*"')
_TUPLE = re.compile(r"\(.*, .*\)")
_COLOUR_OFF = "\x1b[0m"
_BYTES_LITERAL = ("b'", "\\r", "\\n", "'")  # a line from pyserial, saved without decoding


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    stamped: bool = False
    labels: tuple[str, ...] = ()  # as in "ECG:512", with their colons
    removed: tuple[str, ...] = ()
    other_labels: tuple[str, ...] = ()  # of the lines that take turns with the rows

    def clean(self, text: str) -> str:
        """Leaves only cells and delimiters, on as many lines as before."""
        if self.other_labels:
            text = "\n".join(
                "" if any(label in line for label in self.other_labels) else line
                for line in text.split("\n")
            )
        if self.stamped:
            text = _STAMP.sub(self._stamp_cell, text)
        for each in (*self.removed, *sorted(self.labels, key=len, reverse=True)):
            text = text.replace(each, "")
        return text

    def split(self, line: str) -> list[str]:
        if self.delimiter == NO_DELIMITER:
            return [line.rstrip(",;\t ")]
        if self.delimiter == WHITESPACE:
            return line.split()
        if '"' not in line:
            return line.split(self.delimiter)
        return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))

    def _stamp_cell(self, match: re.Match[str]) -> str:
        return match[1].replace(",", ".") + self.delimiter


def sample_lines(lines: Sequence[str]) -> list[str]:
    """Lines with digits from all over, so that the few of a title do not count for much."""
    spread = _spread(lines, 20 * _SAMPLED_LINES)
    numbered = [line.strip(" ") for line in spread if any(map(str.isdigit, line))]
    return _spread(numbered, _SAMPLED_LINES)


def _spread(lines: Sequence[str], count: int) -> list[str]:
    """Not at a fixed stride, which could fall in step with lines that take turns."""
    chosen = random.Random(0).sample(range(len(lines)), min(count, len(lines)))
    return [lines[index] for index in sorted(chosen)]


def find_dialect(sample: list[str], title_widths: set[int]) -> Dialect:
    """`title_widths` are the numbers of comma-separated names in the lines above the data."""
    stamped = _most([_STAMP.match(line) for line in sample])
    if stamped:
        sample = [_STAMP.sub("", line) for line in sample]
    removed: tuple[str, ...] = ()
    if _most([_QUOTED_LINE.fullmatch(line) for line in sample]):
        removed = ('"',)
    elif _most([line.startswith("b'") for line in sample]):
        removed = _BYTES_LITERAL
    elif _most([_TUPLE.fullmatch(line) for line in sample]):
        removed = ("(", ")")
    elif _most([line.endswith(_COLOUR_OFF) for line in sample]):
        removed = (_COLOUR_OFF,)

    # Where lines with different labels take turns, those of the ECG are the rows.
    found = [tuple(_LABEL.findall(line)) for line in sample]
    counts = Counter(found)
    common = [each for each, count in counts.items() if count >= max(counts.values()) / 2]
    labels = max(
        common,
        key=lambda each: (any(leads.is_ecg(label_name(label)) for label in each), counts[each]),
        default=(),
    )
    others = tuple(label for each in common for label in each if label not in "".join(labels))
    dialect = Dialect(NO_DELIMITER, False, labels, removed, others)
    rows = [dialect.clean(line) for line, each in zip(sample, found, strict=True) if each == labels]
    delimiter = _find_delimiter([row.strip(" ") for row in rows], title_widths)
    if stamped and delimiter == NO_DELIMITER:
        delimiter = "\t"
    return replace(dialect, delimiter=delimiter, stamped=stamped)


def label_name(label: str) -> str:
    return label.strip(">:= ")


def _most(findings: Sequence[object]) -> bool:
    return sum(map(bool, findings)) > _MOST * len(findings)


def _find_delimiter(rows: list[str], title_widths: set[int]) -> str:
    for delimiter in "\t;|":
        if _most([delimiter in row for row in rows]):
            return delimiter
    if _most([cells.number(row) is not None for row in rows]):
        for delimiter in "," + WHITESPACE:
            if _are_columns_in_disguise(rows, delimiter):
                return delimiter
        return "," if _is_two_columns(rows, title_widths) else NO_DELIMITER
    if _most([re.search(r"\d +[-+\d]", row) and ", " not in row for row in rows]) and _most(
        [all(cells.number(word) is not None for word in row.split()) for row in rows]
    ):
        return WHITESPACE
    if sum("," in row for row in rows) > (1 - _MOST) * len(rows):
        return ","
    return WHITESPACE if _most([" " in row for row in rows]) else NO_DELIMITER


def _are_columns_in_disguise(rows: list[str], mark: str) -> bool:
    """Tells '1.004,485', '512,498,503' and '512 498' from single numbers with thousands marks."""
    split = [row.split(mark) for row in rows if mark in row]
    if len(split) <= _MOST * len(rows) or not _most([len(row) == len(split[0]) for row in split]):
        return False
    firsts = [cells.number(row[0]) or 0 for row in split]
    if _is_rising(firsts) and any("." in row[0] for row in split):
        return True
    # A tenth of all groups of digits start with a zero.
    groups = [cell for row in split for cell in row[1:]]
    plain = all(re.fullmatch(r"[1-9]\d\d", cell) for cell in groups)
    return plain and (mark == WHITESPACE or len(split[0]) > 2)


def _is_rising(values: Sequence[float]) -> bool:
    rising = sum(after > before for before, after in pairwise(values))
    return rising > 10 * sum(after < before for before, after in pairwise(values))


def _is_two_columns(rows: list[str], title_widths: set[int]) -> bool:
    """Tells '12,5' as two whole numbers from '12,5' as twelve and a half."""
    pairs = [match.groups() for row in rows if (match := re.fullmatch(r"(-?\d+),([\d.]+)", row))]
    if len(pairs) <= _MOST * len(rows):
        return False
    if any("." in second for _, second in pairs):
        return True
    if _is_rising([float(first) for first, _ in pairs]):  # a time or an index
        return True
    # With one decimal there are no leading zeros to go by.
    tenths = all(len(second) == 1 for _, second in pairs)
    if tenths and (title_widths == {1} or any(first == "-0" for first, _ in pairs)):
        return False
    return not split_fractions(pairs)


def split_fractions(pairs: Sequence[Sequence[str]]) -> bool:
    """Whether pairs of cells are really the two halves of numbers with a decimal comma."""
    firsts, seconds = ([pair[side].strip() for pair in pairs] for side in (0, 1))
    if not all(map(str.isdecimal, seconds)) or "." in "".join(firsts):
        return False

    def zero_led(texts: list[str]) -> bool:
        return any(len(text) > 1 and text[0] == "0" for text in texts)

    return zero_led(seconds) and not zero_led(firsts)
