"""The shape of a text file, found from its first lines."""

import re
from collections import Counter
from dataclasses import dataclass

from ectopy.errors import EctopyError
from ectopy.readers import leads
from ectopy.readers.text import cells, headers, preamble
from ectopy.readers.text.cells import Kind
from ectopy.readers.text.dialect import (
    NO_DELIMITER,
    Dialect,
    find_dialect,
    label_name,
    sample_lines,
    split_fractions,
)

MIN_ROWS = 50

_SURVEYED_CELLS = 20_000
_BMD101_LOG_ROW = re.compile(r"\d{9,}\.\d+: +-?\d{1,5} +\d{1,3} +\d{1,3}")

APPLE = "Apple Watch export"
BMD101_LOG = "BMD101 text log"
OPENSIGNALS = "OpenSignals export"
POLAR = "Polar log"
TEXT = "text table"


@dataclass(frozen=True)
class Column:
    index: int
    name: str  # empty if the file gives none
    kind: Kind
    grouping: str  # the mark that sets off thousands, if any does

    @property
    def title(self) -> str:
        return self.name or f"column {self.index + 1}"


@dataclass(frozen=True)
class Table:
    format: str
    dialect: Dialect
    first_line: int  # of the data, from 1
    width: int  # the most cells that a row may have
    columns: list[Column]  # those that hold numbers or times
    stated_rate: float | None


def find_table(text: str) -> Table:
    lines = text.split("\n")
    if text.lstrip()[:2].replace("\n", " ") in ("<?", "<!", "<h"):
        raise EctopyError("this is XML or HTML; export the samples as CSV or EDF")
    top = preamble.leading_text(lines)
    sample = sample_lines(lines)
    if len(sample) < MIN_ROWS:
        raise _no_samples()
    widths = {len(row) for row in preamble.title_rows(top, Dialect(","))}
    dialect = find_dialect(sample, widths)
    apple = preamble.is_apple(top) and not dialect.stamped
    values = [Dialect(NO_DELIMITER).split(line)[0] for line in sample]
    apple = apple and sum(cells.number(value) is None for value in values) < len(values) / 5
    if apple:
        dialect = Dialect(NO_DELIMITER)

    lines = dialect.clean(text).split("\n")
    rows = [dialect.split(line) for line in sample_lines(lines)]
    kinds = _find_kinds(rows)
    leads.check_channel_count(max(kinds, default=0) + 1)
    start = _find_start(lines, dialect, kinds)
    above = [line.strip() for line in lines[:start] if line.strip()]
    data = [line for line in lines[start:] if line.strip()]
    if len(data) < MIN_ROWS:
        raise _no_samples()
    rows = [dialect.split(line) for line in data[:: len(data) * len(kinds) // _SURVEYED_CELLS + 1]]

    usual = Counter(map(len, rows)).most_common(1)[0][0]
    opensignals = headers.opensignals_names(above)
    biopac = headers.biopac_names(above, max(kinds) + 1)
    if biopac and re.match(r"\D*CH\d", above[-1]):
        start += 1  # under its row of channels stand their numbers of samples
    names = [_apple_lead(above)] if apple else opensignals or biopac
    names = names or _find_names(above, dialect, rows, max(kinds) + 1)
    if dialect.delimiter == ",":
        _refuse_split_fractions(rows, usual, names, preamble.title_rows(above, dialect))
    ecgs = [index for index, name in enumerate(names) if leads.is_ecg(name)]
    if ecgs and not kinds.keys() & ecgs:  # the lead may be off for all of the file's start
        kinds[ecgs[0]] = Kind.NUMBER
    columns = [
        Column(
            index,
            names[index] if index < len(names) else "",
            kind,
            "" if apple else cells.find_grouping([row[index] for row in rows if index < len(row)]),
        )
        for index, kind in kinds.items()
    ]
    # Loggers leave out empty cells at the end of a row, so rows may be wider than is usual.
    common = [width for width, count in Counter(map(len, rows)).items() if count > len(rows) / 50]
    return Table(
        APPLE if apple else OPENSIGNALS if opensignals else _name_format(sample, names),
        dialect,
        start + 1,
        max(usual, len(names), *common),
        columns,
        preamble.apple_rate(above) if apple else preamble.stated_rate(above),
    )


def _no_samples() -> EctopyError:
    return EctopyError(
        f"this text has fewer than {MIN_ROWS} rows of plain numbers, and no long list of them"
    )


def _find_kinds(rows: list[list[str]]) -> dict[int, Kind]:
    """The columns that hold a number or a time in a fair share of the rows."""
    leads.check_channel_count(min(map(len, rows), default=0))
    tallies: dict[int, Counter[Kind]] = {}
    for row in rows:
        for index, cell in enumerate(row):
            if not cells.is_missing(cell):
                tallies.setdefault(index, Counter())[cells.kind_of(cell)] += 1
    kinds = {}
    for index, tally in sorted(tallies.items()):
        tally.pop(Kind.TEXT, None)
        if tally and (best := tally.most_common(1)[0])[1] > len(rows) / 5:
            kinds[index] = best[0]
    return kinds


def _find_start(lines: list[str], dialect: Dialect, kinds: dict[int, Kind]) -> int:
    """The first line of several in a row that have the data's shape."""
    start, streak = len(lines), 0
    for at, line in enumerate(lines):
        row = dialect.split(line)
        if not "".join(row).strip() or not kinds:
            continue
        present = [(row[index], kind) for index, kind in kinds.items() if index < len(row)]
        if len(present) <= len(kinds) / 2:
            streak = 0
        elif all(cells.is_missing(cell) or cells.kind_of(cell) is kind for cell, kind in present):
            start = start if streak else at
            streak += 1
            if streak == 3:
                return start
        elif len(kinds) > 1 and cells.kind_of(row[0]) is kinds.get(0) and not dialect.stamped:
            start = start if streak else at  # a row with a garbled cell
            streak = max(streak, 1)
        elif any(map(str.isalpha, line)):
            streak = 0
    return len(lines)


def _find_names(above: list[str], dialect: Dialect, rows: list[list[str]], width: int) -> list[str]:
    if dialect.labels:
        return [""] * (width - len(dialect.labels)) + [*map(label_name, dialect.labels)]
    titles = preamble.title_rows(above, dialect)
    if dialect.stamped:  # the stamp before a row of names is no name
        titles = [
            ["", *row[1:]] if cells.kind_of(row[0]) is not Kind.TEXT else row for row in titles
        ]
    names = preamble.column_names(titles, width)
    if names is None and width > 1 and _counts_rows(rows):  # R gives its row numbers no name
        names = ["", *(preamble.column_names(titles, width - 1) or [])]
    if names and width == 1 + dialect.stamped:
        # Over a single column, a line of text is as likely a title, with the wearer's name in it.
        name = names[width - 1] = names[width - 1].removeprefix("Lead,").partition(",")[0]
        if len(name.split()) > 3 or not (leads.is_ecg(name) or leads.is_other_signal(name)):
            names[width - 1] = name if re.fullmatch(r"[a-z\d_]+|[A-Z\d_]{1,4}", name) else ""
    return names or []


def _counts_rows(rows: list[list[str]]) -> bool:
    firsts = [row[0].strip(cells.WRAPPING) for row in rows[:3]]
    return all(map(str.isdecimal, firsts)) and firsts[0] == "1" and len(set(firsts)) == 3


def _refuse_split_fractions(
    rows: list[list[str]], usual: int, names: list[str], titles: list[list[str]]
) -> None:
    rows = [row for row in rows if len(row) == usual and any(map(str.isdigit, row[-1]))]
    if len(names) >= usual or (usual == 2 and not titles):
        return
    for index in range(usual - 1):
        pairs = [row[index : index + 2] for row in rows]
        if split_fractions(pairs) and (usual > 2 or any(first == "-0" for first, _ in pairs)):
            raise EctopyError(
                "commas serve both between columns and inside numbers; "
                "save it with semicolons between the columns, or with decimal points"
            )


def _apple_lead(above: list[str]) -> str:
    """The line before the unit's names the lead."""
    numeral = re.search(r"(?<![A-Za-z])(I{1,3})(?![A-Za-z])", above[-2]) if above[1:] else None
    return numeral[1] if numeral else "I"


def _name_format(sample: list[str], names: list[str]) -> str:
    if sum(bool(_BMD101_LOG_ROW.fullmatch(line)) for line in sample) > len(sample) / 2:
        return BMD101_LOG
    lowered = [name.lower() for name in names]
    if lowered[:4] == ["time", "ecg", "hr", "rr"] or "sensor timestamp [ns]" in lowered:
        return POLAR
    return TEXT
