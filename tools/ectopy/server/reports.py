"""Reports that were asked for: their queue, their progress, and their pages once they are made."""

import time
from dataclasses import dataclass, fields, replace

import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ
from ectopy.errors import EctopyError
from ectopy.server.database import Database, NotFoundError, find_row
from ectopy.server.schema import chunks, recordings, report_parts, reports
from ectopy.server.tokens import Token, in_scope
from ectopy.uplink.chunks import NOTES_PERIOD, ChunkKind

KEPT = 20  # for each device
MOST_WAITING = 8  # for each viewer
MOST_UNDER_WAY = 2  # for each viewer
CLAIM_S = 60  # without news for so long, the instance that was making it is taken for dead

SHOWS_EXPIRED_WAVEFORM = (reports.c.start_sample < recordings.c.expired_until) & (
    reports.c.expired_until < recordings.c.expired_until
)

_PART_BYTES = 1 << 18
_PAUSE_S = 0.01  # between parts, in which uploads get their turn
_WAITING = reports.c.finished_at.is_(None)


class TooManyReportsError(EctopyError):
    pass


@dataclass(frozen=True)
class Report:
    id: int
    recording_id: int
    device_id: int
    start_sample: int
    end_sample: int
    time_zone: str
    attempt: int
    progress: float  # from 0 to 1
    finished_at: float | None
    failure: str | None

    @property
    def start_s(self) -> float:
        return self.start_sample / SENSOR_HZ

    @property
    def duration_s(self) -> float:
        return (self.end_sample - self.start_sample) / SENSOR_HZ


_REPORTS = (
    sa.select(
        *(reports.c[field.name] for field in fields(Report) if field.name in reports.c),
        recordings.c.device_id,
    )
    .join(recordings)
    .where(~recordings.c.deleted)
)


def ask_for(
    database: Database, viewer: Token, recording_id: int, start: int, end: int, time_zone: str
) -> int:
    """The number of a report of these samples, which is queued unless it is kept or under way."""
    in_sight = sa.select(sa.func.count()).where(
        chunks.c.recording_id == recording_id,
        chunks.c.kind.in_([int(kind) for kind in ChunkKind]),  # lets the index be used
        chunks.c.end_sample.between(start, end + 2 * NOTES_PERIOD),
    )
    wanted = {"recording_id": recording_id, "start_sample": start, "end_sample": end}
    same = sa.select(reports.c.id).filter_by(**wanted, time_zone=time_zone, failure=None)
    with database.reading() as connection:
        chunk_count = connection.scalar(in_sight)
        same = same.filter_by(chunk_count=chunk_count)
        if report_id := connection.scalar(same):
            return int(report_id)

    waiting = sa.select(sa.func.count()).where(reports.c.token_id == viewer.id, _WAITING)
    with database.writing() as connection:
        recording = connection.execute(
            recordings.select().filter_by(id=recording_id).with_for_update(key_share=True)
        ).one()
        if report_id := connection.scalar(same):
            return int(report_id)
        if connection.execute(waiting).scalar_one() >= MOST_WAITING:
            raise TooManyReportsError(
                f"{MOST_WAITING} of your reports are being made: wait for one"
            )
        insert = reports.insert().values(**wanted, time_zone=time_zone, token_id=viewer.id)
        insert = insert.values(chunk_count=chunk_count, expired_until=recording.expired_until)
        return int(connection.execute(insert.returning(reports.c.id)).scalar_one())


def find(database: Database, report_id: int, viewer: Token | None = None) -> Report:
    query = _REPORTS.where(in_scope(viewer, recordings.c.device_id))
    with database.reading() as connection:
        return Report(**find_row(connection, query, reports.c.id, report_id)._asdict())


def list_all(database: Database, device_id: int) -> list[Report]:
    """The latest first."""
    query = _REPORTS.where(recordings.c.device_id == device_id).order_by(reports.c.id.desc())
    with database.reading() as connection:
        return [Report(**row._asdict()) for row in connection.execute(query)]


def gzipped_page(database: Database, report: Report) -> bytes:
    query = sa.select(report_parts.c.data).filter_by(report_id=report.id)
    with database.reading() as connection:
        parts = connection.scalars(query.order_by(report_parts.c.number)).all()
    if not parts:
        raise NotFoundError(f"there is no report {report.id}")
    return b"".join(parts)


def claim_next(database: Database) -> Report | None:
    """The shortest first, and few of one viewer's, so that nobody waits for another's days."""
    now = time.time()
    busy_viewers = (
        sa.select(reports.c.token_id)
        .where(_WAITING, reports.c.claimed_until >= now)
        .group_by(reports.c.token_id)
        .having(sa.func.count() >= MOST_UNDER_WAY)
        .correlate(None)
    )
    unclaimed = _REPORTS.where(
        _WAITING, reports.c.claimed_until < now, reports.c.token_id.not_in(busy_viewers)
    )
    length = reports.c.end_sample - reports.c.start_sample
    with database.reading() as connection:
        row = connection.execute(unclaimed.order_by(length, reports.c.id).limit(1)).first()
    if row is None:
        return None
    report = Report(**row._asdict())
    with database.writing() as connection:
        if not _update(connection, report, attempt=report.attempt + 1, progress=0):
            return None
        connection.execute(report_parts.delete().filter_by(report_id=report.id))
    return replace(report, attempt=report.attempt + 1)


def advance(database: Database, report: Report, progress: float) -> bool:
    """Renews the claim. False if it has been lost, or the report discarded."""
    with database.writing() as connection:
        return _update(connection, report, progress=progress)


def hand_back(database: Database, report: Report) -> None:
    with database.writing() as connection:
        _update(connection, report, claimed_until=0, progress=0, attempt=report.attempt - 1)


def fail(database: Database, report: Report, failure: str) -> None:
    with database.writing() as connection:
        _update(connection, report, finished_at=time.time(), failure=failure)


def keep(database: Database, report: Report, gzipped: bytes) -> None:
    for number, start in enumerate(range(0, len(gzipped), _PART_BYTES)):
        end = start + _PART_BYTES
        finished_at = time.time() if end >= len(gzipped) else None
        with database.writing() as connection:
            if not _update(connection, report, progress=1, finished_at=finished_at):
                return
            part = {"report_id": report.id, "number": number, "data": gzipped[start:end]}
            connection.execute(report_parts.insert(), part)
        time.sleep(_PAUSE_S)
    older = list_all(database, report.device_id)[KEPT:]
    surplus = [each.id for each in older if each.finished_at and each.id != report.id]
    discard(database, reports.c.id.in_(surplus))


def of_recording(recording_id: int) -> sa.ColumnElement[bool]:
    return reports.c.recording_id == recording_id


def discard(database: Database, condition: sa.ColumnElement[bool]) -> None:
    with database.reading() as connection:
        doomed = connection.scalars(sa.select(reports.c.id).join(recordings).where(condition)).all()
    for report_id in doomed:
        with database.writing() as connection:
            connection.execute(reports.select().filter_by(id=report_id).with_for_update())
            connection.execute(report_parts.delete().filter_by(report_id=report_id))
            connection.execute(reports.delete().filter_by(id=report_id))


def _update(connection: sa.Connection, report: Report, **changes: object) -> bool:
    update = reports.update().filter_by(id=report.id, attempt=report.attempt).where(_WAITING)
    changes.setdefault("claimed_until", time.time() + CLAIM_S)
    return bool(connection.execute(update.values(changes)).rowcount)
