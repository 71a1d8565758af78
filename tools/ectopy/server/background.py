"""The work that an instance does beside answering requests. Instances share it by the database."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ectopy.server import conditions, report_worker, retention, webhook
from ectopy.server.database import Database, DatabaseError
from ectopy.server.tallies import DAY_S

_log = logging.getLogger(__name__)

_REPORTS_AT_ONCE = 3
_MESSAGES_AT_ONCE = 2  # so that one that hangs does not hold up the next
_QUEUE_PERIOD_S = 0.5
_WATCH_PERIOD_S = 15
_RETENTION_PERIOD_S = 3600
_AFTER_FAILURE_S = 5
_STOP_WITHIN_S = 5  # a message that is still on its way by then is sent again later


@contextmanager
def working(database: Database, retention_days: float | None = None) -> Iterator[None]:
    stopping, began = threading.Event(), time.time()

    def repeat(job: Callable[[], bool | None], period_s: float) -> None:
        """A job that returns True may have more to do at once."""
        pause_s = _QUEUE_PERIOD_S
        while not stopping.wait(pause_s):
            try:
                pause_s = 0 if job() else period_s
            except Exception as error:
                _log.error("%s", error, exc_info=not isinstance(error, DatabaseError))
                pause_s = _AFTER_FAILURE_S

    jobs: list[tuple[Callable[[], bool | None], float]] = [
        (lambda: conditions.watch(database, time.time(), began), _WATCH_PERIOD_S),
        *[(lambda: webhook.send_next(database), _QUEUE_PERIOD_S)] * _MESSAGES_AT_ONCE,
        *[(lambda: report_worker.make_next(database, stopping), _QUEUE_PERIOD_S)]
        * _REPORTS_AT_ONCE,
    ]
    if retention_days is not None:
        kept_s = retention_days * DAY_S
        jobs.append(
            (
                lambda: retention.expire(database, time.time() - kept_s, stopping),
                _RETENTION_PERIOD_S,
            )
        )
    threads = [threading.Thread(target=repeat, args=job, daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        deadline = time.monotonic() + _STOP_WITHIN_S
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
