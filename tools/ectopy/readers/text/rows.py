"""Parses blocks of lines into values and times: at C speed where they are clean, else with care."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ectopy.readers.text import cells
from ectopy.readers.text.cells import Kind
from ectopy.readers.text.dialect import WHITESPACE
from ectopy.readers.text.lines import Block
from ectopy.readers.text.table import Column, Table
from ectopy.sensor.gaps import Signal

# One odd line sends only this many through the slow parser.
_PIECE_LINES = 4096
# Line noise garbles fewer rows than this. A spelling that is not understood garbles more, and
# may well do so on the R waves alone.
_DAMAGED_SHARE = 0.01
_DAMAGED_ALLOWANCE = 5


@dataclass(frozen=True)
class Rows:
    lines: NDArray[np.int64]  # where each row stands in the file
    values: Signal  # a row for each column that was asked for; NaN where there is none

    def joined(self, later: "Rows") -> "Rows":
        lines = np.concatenate([self.lines, later.lines])
        return Rows(lines, np.concatenate([self.values, later.values], axis=1))


@dataclass
class Tally:
    count: int = 0
    first_line: int = 0

    def add(self, line: int) -> None:
        self.count += 1
        self.first_line = self.first_line or line

    def __str__(self) -> str:
        return f"{self.count:,}, from line {self.first_line:,}"


def too_many_damaged(damaged: Tally, total: int) -> bool:
    return damaged.count > _DAMAGED_ALLOWANCE + _DAMAGED_SHARE * total


class RowParser:
    def __init__(self, table: Table, columns: Sequence[Column]) -> None:
        self._table = table
        self._columns = columns
        self._types = {
            each.index: float if each.kind is Kind.NUMBER else object for each in columns
        }
        groupings = "".join(column.grouping for column in columns)
        self._dots_are_decimal = "." not in groupings
        self._commas_are_decimal = "," not in groupings and table.dialect.delimiter != ","
        self.messages = Tally()  # lines of text among the data, which take no time
        self.damaged = Tally()  # rows that cannot be read, which count as missing samples

    def parse(self, block: Block) -> Rows:
        text = self._table.dialect.clean(block.text)
        numbers = np.arange(block.first_line, block.first_line + text.count("\n") + 1)
        if (skipped := self._table.first_line - block.first_line) > 0:
            text, numbers = text.split("\n", skipped)[-1], numbers[skipped:]
        if (values := self._parse_clean(text, len(numbers))) is not None:
            return Rows(numbers, values)

        lines = text.split("\n") if len(numbers) else []
        if "" in lines:
            numbers = numbers[[line != "" for line in lines]]
            lines = [line for line in lines if line]

        pieces = [Rows(numbers[:0], np.empty((len(self._columns), 0)))]
        for start in range(0, len(lines), _PIECE_LINES):
            piece = slice(start, start + _PIECE_LINES)
            values = self._parse_clean("\n".join(lines[piece]), len(lines[piece]))
            if values is None:
                pieces.append(self._parse_each(lines[piece], numbers[piece].tolist()))
            else:
                pieces.append(Rows(numbers[piece], values))
        return Rows(
            np.concatenate([each.lines for each in pieces]),
            np.concatenate([each.values for each in pieces], axis=1),
        )

    def _parse_clean(self, text: str, count: int) -> Signal | None:
        """None unless each of the `count` lines is a plain row."""
        delimiter = self._table.dialect.delimiter
        if not self._dots_are_decimal:
            return None
        if delimiter != WHITESPACE and text.count(delimiter) > (self._table.width - 1) * count:
            return None
        if self._commas_are_decimal:
            text = text.replace(",", ".")
        try:
            parsed = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=r"\s+" if delimiter == WHITESPACE else delimiter,
                header=None,
                usecols=list(self._types),
                dtype=self._types,
                na_filter=False,
                low_memory=False,
            )
            values = np.array(
                [
                    parsed[column.index].to_numpy()
                    if column.kind is Kind.NUMBER
                    else cells.seconds(parsed[column.index].tolist(), column.kind)
                    for column in self._columns
                ]
            )
        except (ValueError, IndexError):
            return None
        return values if len(parsed) == count and not np.isnan(values).any() else None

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

        short = len(found) <= max(column.index for column in self._columns)
        opening = found[1] if self._table.dialect.stamped and len(found) > 1 else found[0]
        if (unreadable or short) and _is_message(opening):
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
