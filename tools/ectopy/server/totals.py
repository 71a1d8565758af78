"""The totals of the last 24 hours that each reply carries.

Summing a day's tallies would cost more than the rest of an upload. So the totals are kept in the
device's row, and summed again only when a tally has grown too old or the past has changed.
"""

from collections.abc import Sequence

import sqlalchemy as sa

from ectopy.server.database import Row
from ectopy.server.schema import EVENT_COLUMNS, tallies
from ectopy.server.tallies import DAY_S, SLOT_S, Tally
from ectopy.uplink.protocol import Totals

_SUM = sa.select(
    sa.func.sum(tallies.c.beats),
    sa.func.sum(tallies.c.pvcs),
    sa.func.sum(sum((tallies.c[name] for name in EVENT_COLUMNS.values()), sa.literal(0))),
    sa.func.min(tallies.c.ended_at),
).where(tallies.c.device_id == sa.bindparam("device"), tallies.c.ended_at > sa.bindparam("since"))


def update(
    connection: sa.Connection, device: Row, added: Sequence[Tally], backdated: bool, now: float
) -> tuple[Totals, float]:
    """The totals once `added` has been stored, and the moment until which they hold."""
    are_recent = all(each.origin.ended_at > now - DAY_S + 2 * SLOT_S for each in added)
    if now < device.totals_until and are_recent and not backdated:
        totals = Totals(
            device.day_beats + sum(each.counts["beats"] for each in added),
            device.day_pvcs + sum(each.counts["pvcs"] for each in added),
            device.day_events + sum(each.event_count for each in added),
        )
        return totals, device.totals_until
    *sums, oldest = connection.execute(_SUM, {"device": device.id, "since": now - DAY_S}).one()
    return Totals(*(int(each or 0) for each in sums)), min((oldest or now) + DAY_S, now + SLOT_S)
