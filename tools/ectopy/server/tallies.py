"""Counts of beats and events, kept as chunks arrive, and their totals for any period."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from ectopy.analysis import LABELS, SENSOR_HZ
from ectopy.server.schema import COUNT_COLUMNS, EVENT_COLUMNS, tallies
from ectopy.uplink.chunks import Chunk, NoteType

DAY_S = 86_400
SLOT_S = 300

_COLUMNS = [column.name for column in tallies.c]
# As text, which SQLite and PostgreSQL share, while SQLAlchemy has a construct for each.
_ADD = sa.text(
    f"INSERT INTO tallies ({', '.join(_COLUMNS)}) VALUES (:{', :'.join(_COLUMNS)})"
    " ON CONFLICT (recording_id, slot) DO UPDATE SET"
    " ended_at = CASE WHEN tallies.ended_at < excluded.ended_at"
    " THEN excluded.ended_at ELSE tallies.ended_at END, "
    + ", ".join(f"{name} = tallies.{name} + excluded.{name}" for name in COUNT_COLUMNS)
)
_SUMS = [sa.func.sum(tallies.c[name]) for name in COUNT_COLUMNS]
_SUM = sa.select(*_SUMS).where(
    tallies.c.device_id == sa.bindparam("device"),
    tallies.c.ended_at > sa.bindparam("since"),
    tallies.c.ended_at <= sa.bindparam("until"),
)


class Origin(NamedTuple):
    """Whose a chunk of notes is, and when it ended."""

    device_id: int
    recording_id: int
    ended_at: float
    estimated: bool  # the device's clock was not set


class Tally(NamedTuple):
    """Of one chunk."""

    origin: Origin
    slot: int
    counts: dict[str, int]
    event_count: int


def count(chunk: Chunk, event_kinds: Sequence[int], origin: Origin) -> Tally:
    labels = [code for *_, note_type, code in chunk.notes.tolist() if note_type == NoteType.BEAT]
    by_kind = {name: event_kinds.count(kind) for kind, name in EVENT_COLUMNS.items()}
    counts = {
        "beats": len(labels),
        "pvcs": labels.count(LABELS.index("V")),
        "unclassified": labels.count(LABELS.index("Q")),
        **by_kind,
    }
    return Tally(origin, chunk.end // (SLOT_S * SENSOR_HZ), counts, sum(by_kind.values()))


def add(connection: sa.Connection, new: Sequence[Tally]) -> None:
    rows = [
        {**each.origin._asdict(), **each.counts, "slot": each.slot}
        for each in new
        if any(each.counts.values())
    ]
    if rows:
        connection.execute(_ADD, rows)


def backdate(connection: sa.Connection, recording_id: int, started_at: float) -> None:
    """Moves the counts that have no time of their own, when a recording proves to be older."""
    slot_end = sa.cast(tallies.c.slot + 1, sa.Double) * SLOT_S + started_at
    connection.execute(
        tallies.update()
        .where(
            tallies.c.recording_id == recording_id,
            tallies.c.estimated,
            tallies.c.ended_at > slot_end,
        )
        .values(ended_at=slot_end)
    )


def last_days(
    connection: sa.Connection, device_ids: Collection[int], now: float
) -> dict[int, dict[str, int]]:
    query = (
        sa.select(tallies.c.device_id, *_SUMS)
        .where(tallies.c.device_id.in_(device_ids), tallies.c.ended_at > now - DAY_S)
        .group_by(tallies.c.device_id)
    )
    days = {device_id: dict.fromkeys(COUNT_COLUMNS, 0) for device_id in device_ids}
    for device_id, *sums in connection.execute(query):
        days[device_id] = dict(zip(COUNT_COLUMNS, map(int, sums), strict=True))
    return days


def burden_percent(counts: Mapping[str, int]) -> float | None:
    classified = counts["beats"] - counts["unclassified"]
    return 100 * counts["pvcs"] / classified if classified else None


def between(
    connection: sa.Connection, device_id: int, since: float, until: float
) -> dict[str, int]:
    sums = connection.execute(_SUM, {"device": device_id, "since": since, "until": until}).one()
    return {name: int(total or 0) for name, total in zip(COUNT_COLUMNS, sums, strict=True)}
