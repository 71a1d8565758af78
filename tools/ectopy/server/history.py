"""A wearer's days and weeks, over all their recordings, by a viewer's calendar."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from ectopy.analysis.rhythm import EventKind
from ectopy.server import events, tallies
from ectopy.server.database import Database
from ectopy.server.recordings import ENDED_AT
from ectopy.server.schema import EVENT_COLUMNS, recordings

WEEKS = 12


@dataclass(frozen=True)
class Period:
    first_day: date
    recorded_s: float
    irregular_s: float
    counts: dict[str, int]  # by the names of the tallies' columns

    @property
    def burden_percent(self) -> float | None:
        return tallies.burden_percent(self.counts)

    @property
    def events(self) -> dict[EventKind, int]:
        return {
            kind: self.counts[name] for kind, name in EVENT_COLUMNS.items() if self.counts[name]
        }


def days_of(database: Database, device_id: int, zone: ZoneInfo, now: float) -> list[Period]:
    """From the first day with a recording to today, within the last WEEKS weeks."""
    today = datetime.fromtimestamp(now, zone).date()
    monday = today - timedelta(days=today.weekday(), weeks=WEEKS - 1)
    since = _midnight(monday, zone)
    query = sa.select(recordings.c.started_at, ENDED_AT).where(
        recordings.c.device_id == device_id, ~recordings.c.deleted
    )
    days = []
    with database.reading() as connection:
        recorded = [
            (start, end) for start, end in connection.execute(query.where(since < ENDED_AT))
        ]
        if not recorded:
            return []
        irregular = events.spans(connection, device_id, EventKind.IRREGULAR, since)
        day = max(monday, datetime.fromtimestamp(min(recorded)[0], zone).date())
        while day <= today:
            start, end = _midnight(day, zone), _midnight(day + timedelta(days=1), zone)
            counts = tallies.between(connection, device_id, start, end)
            times_s = (_overlap_s(spans, start, end) for spans in (recorded, irregular))
            days.append(Period(day, next(times_s), next(times_s), counts))
            day += timedelta(days=1)
    return days


def weeks_of(days: Sequence[Period]) -> list[Period]:
    """Each starts on a Monday."""
    weeks = []
    for monday, group in groupby(days, lambda day: _monday(day.first_day)):
        own = list(group)
        counts: Counter[str] = Counter()
        for day in own:
            counts.update(day.counts)
        recorded_s = sum(day.recorded_s for day in own)
        weeks.append(Period(monday, recorded_s, sum(day.irregular_s for day in own), counts))
    return weeks


def _monday(day: date) -> date:
    return day - timedelta(days=day.weekday())


def _midnight(day: date, zone: ZoneInfo) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def _overlap_s(spans: Iterable[tuple[float, float]], since: float, until: float) -> float:
    return sum(
        min(end, until) - max(start, since) for start, end in spans if start < until and end > since
    )
