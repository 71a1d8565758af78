"""Opens a text file from its start, and streams the rest in the same way."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers.leads import Lead
from ectopy.readers.recording import Recording, check_duration
from ectopy.readers.text.lines import Block, read_blocks
from ectopy.readers.text.roles import Roles, assign_roles
from ectopy.readers.text.rows import RowParser, Rows
from ectopy.readers.text.table import APPLE, BMD101_LOG, Table, find_table
from ectopy.readers.text.timeline import Timeline
from ectopy.readers.units import millivolts_in_name
from ectopy.sensor.gaps import Signal
from ectopy.sensor.scaling import GainLog

# Line noise garbles fewer rows than this. A spelling that is not understood garbles more, and
# may well do so on the R waves alone.
_DAMAGED_SHARE = 0.01
_DAMAGED_ALLOWANCE = 5
_UNEVEN_SHARE = 0.005  # less than this is the slack of any clock, and earns no note
_EDGE_ROWS = 32


def open_text(name: str, path: Path, encoding: str, lead: Lead, fs: float | None) -> Recording:
    with closing(read_blocks(path, encoding)) as blocks:
        head = Block(1, "\n".join(block.text for block in islice(blocks, 2)))
    table = find_table(head.text)
    first_rows = RowParser(table, table.columns).parse(head)
    with np.errstate(all="ignore"):
        roles = assign_roles(table, first_rows.values, lead, fs)
    sensor.check_rate(roles.fs)
    from_sensor = table.format == BMD101_LOG

    notes = list(roles.notes)
    gains = GainLog()

    def sensor_chunks() -> Iterator[bytes]:
        signal = _read_signal(read_blocks(path, encoding), table, roles, notes)
        return sensor.sensor_chunks(signal, roles.fs, in_counts=from_sensor, gains=gains)

    head_share = min(len(head.text.encode(encoding, "replace")) / path.stat().st_size, 1)
    return Recording(
        name,
        table.format,
        "ECG" if from_sensor else roles.signal.title,
        roles.fs,
        len(first_rows.lines) / head_share / roles.fs,
        sensor_chunks,
        notes=notes,
        millivolts_per_unit=1e-3
        if table.format == APPLE
        else millivolts_in_name(roles.signal.name),
        gains=gains,
    )


def _read_signal(
    blocks: Iterable[Block], table: Table, roles: Roles, notes: list[str]
) -> Iterator[Signal]:
    parser = RowParser(table, [roles.signal, roles.time] if roles.time else [roles.signal])
    rows = _mend_ends(_parse(blocks, parser, roles.fs))
    timeline = Timeline(roles.timing) if roles.timing else None
    length, any_value = 0, False
    for values in timeline.place(rows) if timeline else (each.values[0] for each in rows):
        length += len(values)
        any_value = any_value or bool(np.isfinite(values).any())
        yield values
    if not any_value:
        raise EctopyError(f"{roles.signal.title} has no values; choose another with --lead")

    found = []
    if parser.messages.count:
        found.append(f"Lines of text skipped: {parser.messages}.")
    if parser.damaged.count:
        found.append(f"Unreadable rows taken as missing samples: {parser.damaged}.")
    if timeline and timeline.resets:
        found.append(f"Jumps in the time column that were read straight over: {timeline.resets:,}.")
    if timeline and timeline.dropped + timeline.filled > _UNEVEN_SHARE * length:
        found.append(
            f"The rows are unevenly timed: {timeline.dropped:,} were dropped and "
            f"{timeline.filled:,} samples interpolated."
        )
    notes += [note for note in found if note not in notes]


def _parse(blocks: Iterable[Block], parser: RowParser, fs: float) -> Iterator[Rows]:
    count = 0
    for block in blocks:
        rows = parser.parse(block)
        count += len(rows.lines)
        check_duration(max(count, 1) / fs)
        if parser.damaged.count > _DAMAGED_ALLOWANCE + _DAMAGED_SHARE * count:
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
            lines = np.concatenate([held.lines, rows.lines])
            held = Rows(lines, np.concatenate([held.values, rows.values], axis=1))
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
