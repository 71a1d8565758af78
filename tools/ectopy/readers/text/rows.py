"""Parses blocks of lines into values and times: at C speed where they are clean, else with care."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ectopy.gaps import Signal
from ectopy.readers.text import cells
from ectopy.readers.text.cells import Kind
from ectopy.readers.text.dialect import WHITESPACE
from ectopy.readers.text.lines import Block
from ectopy.readers.text.table import Column, Table

# One odd line sends only this many through the slow parser.
_PIECE_LINES = 2048


@dataclass(frozen=True)
class Rows:
    lines: NDArray[np.int64]  # where each row stands in the file
    values: Signal  # a row for each column that was asked for; NaN where there is none


@dataclass
class Tally:
    count: int = 0
    first_line: int = 0

    def add(self, line: int) -> None:
        self.count += 1
        self.first_line = self.first_line or line

    def __str__(self) -> str:
        return f"{self.count:,}, from line {self.first_line:,}"


class RowParser:
    def __init__(self, table: Table, columns: Sequence[Column]) -> None:
        self._table = table
        self._columns = columns
        self._types = np.dtype(
            [("", "f8" if column.kind is Kind.NUMBER else "O") for column in columns]
        )
        groupings = "".join(column.grouping for column in columns)
        self._dots_are_decimal = "." not in groupings
        self._commas_are_decimal = "," not in groupings and table.dialect.delimiter != ","
        self.messages = Tally()  # lines of text among the data, which take no time
        self.damaged = Tally()  # rows that cannot be read, which count as missing samples

    def parse(self, block: Block) -> Rows:
        lines = self._table.dialect.clean(block.text).split("\n")
        numbers = np.arange(block.first_line, block.first_line + len(lines))
        skipped = max(self._table.first_line - block.first_line, 0)
        lines, numbers = lines[skipped:], numbers[skipped:]
        if "" in lines:
            numbers = numbers[[line != "" for line in lines]]
            lines = [line for line in lines if line]

        pieces = [Rows(numbers[:0], np.empty((len(self._columns), 0)))]
        for start in range(0, len(lines), _PIECE_LINES):
            piece = slice(start, start + _PIECE_LINES)
            values = self._parse_clean(lines[piece])
            if values is None:
                pieces.append(self._parse_each(lines[piece], numbers[piece].tolist()))
            else:
                pieces.append(Rows(numbers[piece], values))
        return Rows(
            np.concatenate([each.lines for each in pieces]),
            np.concatenate([each.values for each in pieces], axis=1),
        )

    def _parse_clean(self, lines: list[str]) -> Signal | None:
        """None unless every line is a plain row."""
        text, delimiter = "\n".join(lines), self._table.dialect.delimiter
        if not self._dots_are_decimal or text.isspace():
            return None
        if delimiter != WHITESPACE and text.count(delimiter) > (self._table.width - 1) * len(lines):
            return None
        if self._commas_are_decimal and "," in text:
            lines = text.replace(",", ".").split("\n")
        try:
            parsed = np.loadtxt(
                lines,
                self._types,
                comments=None,
                delimiter=None if delimiter == WHITESPACE else delimiter,
                quotechar='"',
                usecols=[column.index for column in self._columns],
                ndmin=1,
            )
        except ValueError:
            return None
        if len(parsed) != len(lines):
            return None
        values = np.empty((len(self._columns), len(lines)))
        for row, field, column in zip(values, parsed.dtype.names or (), self._columns, strict=True):
            if column.kind is Kind.NUMBER:
                row[:] = parsed[field]
            else:
                row[:] = cells.seconds(parsed[field].tolist(), column.kind)
                if np.isnan(row).any():
                    return None
        return values

    def _parse_each(self, lines: list[str], numbers: list[int]) -> Rows:
        kept, rows = [], []
        for line, number in zip(lines, numbers, strict=True):
            if (row := self._parse_line(line, number)) is not None:
                kept.append(number)
                rows.append(row)
        values = np.empty((len(self._columns), len(rows)))
        for at, column in enumerate(self._columns):
            found = [row[at] for row in rows]
            if column.kind is Kind.NUMBER:
                values[at] = found
            else:
                values[at] = cells.seconds(list(map(str, found)), column.kind)
        return Rows(np.array(kept, np.int64), values)

    def _parse_line(self, line: str, number: int) -> list[float | str] | None:
        """A number for each numeric column and the text of each other; None if this is no row."""
        found = self._table.dialect.split(line)
        if not "".join(found).strip(cells.WRAPPING) and line != '""':  # pandas' lone NaN
            return None
        unreadable = [cell for cell in found[self._table.width :] if cell.strip()]
        row: list[float | str] = []
        for column in self._columns:
            cell = found[column.index] if column.index < len(found) else ""
            if column.kind is not Kind.NUMBER and ":" in cell:
                row.append(cell)
            elif column.kind is Kind.NUMBER and (
                (value := cells.number(cell, column.grouping)) is not None
            ):
                row.append(value)
            else:
                row.append(math.nan)
                if not cells.is_missing(cell):
                    unreadable.append(cell)
        if not unreadable and not any(value != value for value in row):
            return row

        numeric = (each.index for each in self._table.columns if each.kind is Kind.NUMBER)
        if any(_is_message(found[at]) for at in (0, *numeric) if at < len(found)) and (
            unreadable or len(found) <= max(column.index for column in self._columns)
        ):
            self.messages.add(number)
            return None
        if unreadable:
            self.damaged.add(number)
            return [math.nan] * len(row)
        return row


def _is_message(cell: str) -> bool:
    """Words, or a rule of dashes, as opposed to a number that was garbled."""
    text = cell.strip(cells.WRAPPING)
    if cells.is_missing(text) or text.startswith(("#DIV", "#VALUE", "#NUM", "#REF", "###")):
        return False
    return text[0].isalpha() or text[0] in "#%/" or not any(map(str.isdigit, text))
