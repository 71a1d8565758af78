"""Counts of beats and events, kept as chunks arrive, and their totals for any period."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from ectopy.analysis import LABELS, SENSOR_HZ
from ectopy.server.schema import COUNT_COLUMNS, EVENT_COLUMNS, tallies
from ectopy.uplink.chunks import Chunk, NoteType

DAY_S = 86_400
SLOT_S = 300

_ENDED_AT = sa.bindparam("moment", type_=sa.Double)
_ADD = (
    tallies.update()
    .where(
        tallies.c.recording_id == sa.bindparam("recording"), tallies.c.slot == sa.bindparam("at")
    )
    .values({name: tallies.c[name] + sa.bindparam(f"more_{name}") for name in COUNT_COLUMNS})
    .values(ended_at=sa.case((tallies.c.ended_at < _ENDED_AT, _ENDED_AT), else_=tallies.c.ended_at))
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


def add(
    connection: sa.Connection, chunk: Chunk, event_kinds: Sequence[int], origin: Origin
) -> None:
    labels = chunk.notes["code"][chunk.notes["type"] == NoteType.BEAT]
    counts = {
        "beats": len(labels),
        "pvcs": int(np.count_nonzero(labels == LABELS.index("V"))),
        "unclassified": int(np.count_nonzero(labels == LABELS.index("Q"))),
        **{name: event_kinds.count(kind) for kind, name in EVENT_COLUMNS.items()},
    }
    if not any(counts.values()):
        return
    slot = chunk.end // (SLOT_S * SENSOR_HZ)
    more = {f"more_{name}": count for name, count in counts.items()}
    where = {"recording": origin.recording_id, "at": slot, "moment": origin.ended_at}
    if not connection.execute(_ADD, where | more).rowcount:
        connection.execute(tallies.insert(), {**origin._asdict(), **counts, "slot": slot})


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


def last_day(connection: sa.Connection, device_id: int, now: float) -> dict[str, int]:
    return between(connection, device_id, now - DAY_S, now + DAY_S)  # a device's clock may lead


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
