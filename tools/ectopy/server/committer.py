"""Commits the uploads that have gathered during one commit together in the next.

With a commit for each, a disk that takes 20 ms to sync would serve 50 requests a second at most.
"""

import asyncio
import time

from sqlalchemy.exc import OperationalError

from ectopy.server import tokens
from ectopy.server.database import Database
from ectopy.server.ingest import Arrival, decode_all, ingest
from ectopy.uplink.protocol import Reply, Upload

_MOST_AT_ONCE = 50


class RevokedError(Exception):
    pass


class Committer:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiting: list[tuple[Arrival, asyncio.Future[Reply]]] = []
        self._worker: asyncio.Task[None] | None = None

    async def store(self, device_id: int, upload: Upload, token_id: int | None = None) -> Reply:
        """Returns only after the commit. Nothing is stored if the token has been revoked."""
        reply: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        arrival = Arrival(device_id, token_id, upload, decode_all(upload, device_id), time.time())
        self._waiting.append((arrival, reply))
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._work())
        return await reply

    async def _work(self) -> None:
        while self._waiting:
            jobs, self._waiting = self._waiting[:_MOST_AT_ONCE], self._waiting[_MOST_AT_ONCE:]
            outcomes = await asyncio.to_thread(self._commit, [arrival for arrival, _ in jobs])
            for (_, reply), outcome in zip(jobs, outcomes, strict=True):
                if reply.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    reply.set_exception(outcome)
                else:
                    reply.set_result(outcome)

    def _commit(self, arrivals: list[Arrival]) -> list[Reply | Exception]:
        try:
            with self._database.writing() as connection:
                token_ids = [each.token_id for each in arrivals if each.token_id]
                revoked = tokens.revoked_among(connection, token_ids)
                replies = ingest(
                    connection, [each for each in arrivals if each.token_id not in revoked]
                )
            return [replies.get(each) or RevokedError() for each in arrivals]
        except Exception as error:
            if len(arrivals) == 1 or isinstance(error.__cause__, OperationalError):
                return [error] * len(arrivals)
        # One upload's fault must not fail the others.
        return [self._commit([each])[0] for each in arrivals]
