"""Commits the uploads that have gathered during one commit together in the next.

With a commit for each, a disk that takes 20 ms to sync would serve 50 requests a second at most.
"""

import asyncio
import time
from dataclasses import dataclass

from sqlalchemy.exc import OperationalError

from ectopy.server.database import Database
from ectopy.server.ingest import decode_all, ingest
from ectopy.uplink.chunks import Chunk
from ectopy.uplink.protocol import Reply, Upload

_MOST_AT_ONCE = 50


@dataclass
class _Job:
    device_id: int
    upload: Upload
    decoded: list[Chunk | None]
    arrived_at: float
    reply: asyncio.Future[Reply]


class Committer:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: list[_Job] = []
        self._worker: asyncio.Task[None] | None = None

    async def store(self, device_id: int, upload: Upload) -> Reply:
        """Returns only after the commit."""
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        self._waiting.append(
            _Job(device_id, upload, decode_all(upload, device_id), time.time(), reply)
        )
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._work())
        return await reply

    async def _work(self) -> None:
        while self._waiting:
            jobs, self._waiting = self._waiting[:_MOST_AT_ONCE], self._waiting[_MOST_AT_ONCE:]
            # Every instance locks devices in the same order, so none can deadlock.
            jobs.sort(key=lambda job: job.device_id)
            outcomes = await asyncio.to_thread(self._commit, jobs)
            for job, outcome in zip(jobs, outcomes, strict=True):
                if job.reply.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    job.reply.set_exception(outcome)
                else:
                    job.reply.set_result(outcome)

    def _commit(self, jobs: list[_Job]) -> list[Reply | Exception]:
        try:
            with self._database.writing() as connection:
                return [
                    ingest(connection, job.device_id, job.upload, job.decoded, job.arrived_at)
                    for job in jobs
                ]
        except Exception as error:
            if len(jobs) == 1 or isinstance(error.__cause__, OperationalError):
                return [error] * len(jobs)
        # One upload's fault must not fail the others.
        return [self._commit([job])[0] for job in jobs]
