"""Counts of beats and events, kept as chunks arrive, and their totals for the last 24 hours."""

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
_SUM = sa.select(*(sa.func.sum(tallies.c[name]) for name in COUNT_COLUMNS)).where(
    tallies.c.device_id == sa.bindparam("device"), tallies.c.ended_at > sa.bindparam("since")
)


def add(
    connection: sa.Connection,
    chunk: Chunk,
    *,
    device_id: int,
    recording_id: int,
    ended_at: float,
    estimated: bool,
) -> None:
    labels = chunk.notes["code"][chunk.notes["type"] == NoteType.BEAT]
    events = chunk.notes["code"][chunk.notes["type"] == NoteType.EVENT].tolist()
    counts = {
        "beats": len(labels),
        "pvcs": int(np.count_nonzero(labels == LABELS.index("V"))),
        **{name: events.count(kind) for kind, name in EVENT_COLUMNS.items()},
    }
    if not any(counts.values()):
        return
    slot = chunk.end // (SLOT_S * SENSOR_HZ)
    more = {f"more_{name}": count for name, count in counts.items()}
    where = {"recording": recording_id, "at": slot, "moment": ended_at}
    if not connection.execute(_ADD, where | more).rowcount:
        row = {"recording_id": recording_id, "slot": slot, "device_id": device_id}
        connection.execute(
            tallies.insert(), {**row, **counts, "ended_at": ended_at, "estimated": estimated}
        )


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
    sums = connection.execute(_SUM, {"device": device_id, "since": now - DAY_S}).one()
    return {name: int(total or 0) for name, total in zip(COUNT_COLUMNS, sums, strict=True)}
