"""Opens a table of text from its start, and streams the rest in the same way."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers.leads import Lead
from ectopy.readers.recording import Recording, channel_recording, check_duration
from ectopy.readers.text.lines import Block, read_blocks
from ectopy.readers.text.roles import Roles, assign_roles
from ectopy.readers.text.rows import RowParser, Rows, too_many_damaged
from ectopy.readers.text.table import BMD101_LOG, Table, find_table
from ectopy.readers.text.timeline import Timeline
from ectopy.sensor.gaps import Signal

_EDGE_ROWS = 32


def open_table(name: str, path: Path, encoding: str, lead: Lead, fs: float | None) -> Recording:
    with closing(read_blocks(path, encoding)) as blocks:
        head = Block(1, "\n".join(block.text for block in islice(blocks, 2)))
    table = find_table(head.text)
    first_rows = RowParser(table, table.columns).parse(head)
    with np.errstate(all="ignore"):
        roles = assign_roles(table, first_rows.values, lead, fs)
    sensor.check_rate(roles.rate.fs)
    notes = list(roles.notes)
    head_share = min(len(head.text.encode(encoding, "replace")) / path.stat().st_size, 1)
    return channel_recording(
        name,
        table.format,
        roles.channels,
        roles.chosen,
        roles.rate.fs,
        len(first_rows.lines) / head_share / roles.rate.fs,
        lambda: _read_signal(read_blocks(path, encoding), table, roles, notes),
        roles.rate.source,
        notes=notes,
        in_counts=table.format == BMD101_LOG,
    )


def _read_signal(
    blocks: Iterable[Block], table: Table, roles: Roles, notes: list[str]
) -> Iterator[Signal]:
    rate = roles.rate
    parser = RowParser(table, [roles.signal, rate.time] if rate.time else [roles.signal])
    rows = _mend_ends(_parse(blocks, parser, rate.fs))
    timeline = Timeline(rate.timing) if rate.timing else None
    any_value = False
    for values in timeline.place(rows) if timeline else (each.values[0] for each in rows):
        any_value = any_value or bool(np.isfinite(values).any())
        yield values
    if not any_value:
        raise EctopyError(f"{roles.signal.title} has no values; choose another with --lead")

    found = []
    if parser.messages.count:
        found.append(f"Lines of text skipped: {parser.messages}.")
    if parser.damaged.count:
        found.append(f"Unreadable rows taken as missing samples: {parser.damaged}.")
    found += timeline.notes() if timeline else []
    notes += [note for note in found if note not in notes]


def _parse(blocks: Iterable[Block], parser: RowParser, fs: float) -> Iterator[Rows]:
    count = 0
    for block in blocks:
        rows = parser.parse(block)
        count += len(rows.lines)
        check_duration(max(count, 1) / fs)
        if too_many_damaged(parser.damaged, count):
            raise EctopyError(
                f"too many rows have no readable number, or too many cells: {parser.damaged}; "
                "mend them, or choose another column with --lead"
            )
        if len(rows.lines):
            yield rows


def _mend_ends(blocks: Iterator[Rows]) -> Iterator[Rows]:
    """A log starts and stops in mid-line, and what is left of a number would look like a beat."""
    held = next(blocks)
    _mend_first(held.values)
    for rows in blocks:
        if len(rows.lines) < _EDGE_ROWS:
            held = held.joined(rows)
        else:
            yield held
            held = rows
    _mend_first(held.values[:, ::-1])
    yield held


def _mend_first(columns: Signal) -> None:
    """A first value that leaps far further than those after it do is carried on from them."""
    for is_time, values in enumerate(columns[:, :_EDGE_ROWS]):
        if len(values) < _EDGE_ROWS or not np.isfinite(values[1:]).all():
            continue
        steps = np.diff(values)
        if not abs(steps[0]) <= 4 * np.abs(steps[1:]).max():
            values[0] = values[1] - (np.median(steps[1:]) if is_time else 0)
