"""Makes reports, each in a process of low priority, so that none takes time from uploads.

The process only reads the database. It is given its job as JSON, and writes a line of JSON with
its progress twice a second, then one with the size of the gzipped page, then that page.
"""

import gzip
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

from ectopy.analysis import SENSOR_HZ, TRACE_HZ
from ectopy.analysis.chain import analyze_stream
from ectopy.errors import EctopyError
from ectopy.report import Source, Trace, render_html
from ectopy.report.wording import duration
from ectopy.server import recordings, reports
from ectopy.server.database import Database
from ectopy.server.excerpt import Excerpt

_MOST_ATTEMPTS = 3
_NEWS_PERIOD_S = 0.5
_NICENESS = 10
_TRACE_SHARE = 0.9  # of the work; the rest is drawing


def make_next(database: Database, stopping: threading.Event) -> bool:
    """Makes a report that waits. False if there is none."""
    report = reports.claim_next(database)
    if report is None:
        return False
    if report.attempt > _MOST_ATTEMPTS:
        reports.fail(database, report, "making it was cut short several times")
        return True

    # -P keeps the working directory off the path, and stdin keeps a password off the command line.
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            job = {"location": database.location, "report_id": report.id}
            process.stdin.write(json.dumps(job).encode())
            process.stdin.close()
            news: dict[str, float] = {}
            for line in process.stdout:
                news = json.loads(line)
                if "progress" not in news or stopping.is_set():
                    break
                if not reports.advance(database, report, news["progress"]):
                    return True
            if "size" in news and len(page := process.stdout.read()) == news["size"]:
                reports.keep(database, report, page)
            elif stopping.wait(1):  # the signal that stops the server may reach the process first
                reports.hand_back(database, report)
            else:
                reports.fail(database, report, "the server's log says why")
        finally:
            process.kill()
    return True


def render(excerpt: Excerpt, zone: ZoneInfo, on_progress: Callable[[float], None]) -> str:
    """The report of the device's own beats and labels."""
    recording, local = excerpt.recording, excerpt.started.astimezone(zone)
    started = local.replace(tzinfo=timezone(local.utcoffset() or timedelta()))
    clock = "UTC" if zone.key == "UTC" else f"{started.tzname()}, as in {zone.key} at the start"
    notes = [f"Times are {clock}. Beats and labels are the device's own."]
    expired = min(recording.expired_until - excerpt.start, excerpt.length)
    if expired > 0:
        notes.append(
            f"The waveform of the first {duration(expired / SENSOR_HZ)} is no longer kept."
        )
    source = Source(
        f"{recording.device}, recording {recording.id}",
        format="upload",
        sample_rate_hz=SENSOR_HZ,
        started=started,
        notes=tuple(notes),
    )
    if expired == excerpt.length:
        return render_html(excerpt.analysis, source)

    with Trace() as trace:

        def with_progress() -> Iterator[bytes]:
            for chunk in excerpt.sensor_chunks():
                yield chunk
                on_progress(_TRACE_SHARE * len(trace) * SENSOR_HZ / TRACE_HZ / excerpt.length)

        analyze_stream(with_progress(), on_trace=trace.append)
        return render_html(excerpt.analysis, source, trace)


def _main() -> None:
    job, progress, done = json.load(sys.stdin), [0.0], threading.Event()
    if sys.platform != "win32":
        os.nice(_NICENESS)

    def tell(news: dict[str, object], page: bytes = b"") -> None:
        try:
            sys.stdout.buffer.write(json.dumps(news).encode() + b"\n" + page)
            sys.stdout.buffer.flush()
        except OSError:
            os._exit(1)  # the server has gone

    def tell_progress() -> None:
        while not done.wait(_NEWS_PERIOD_S):
            tell({"progress": progress[-1]})

    teller = threading.Thread(target=tell_progress, daemon=True)
    teller.start()
    with Database(job["location"], create=False, migrate=False) as database:
        report = reports.find(database, job["report_id"])
        recording = recordings.find(database, report.recording_id)
        excerpt = Excerpt(database, recording, report.start_sample, report.end_sample)
        html = render(excerpt, ZoneInfo(report.time_zone), progress.append)
    page = gzip.compress(html.encode(), compresslevel=1)
    done.set()
    teller.join()
    tell({"size": len(page)}, page)


if __name__ == "__main__":
    try:
        _main()
    except EctopyError as error:
        sys.exit(f"a report failed: {error}")
    except KeyboardInterrupt:
        sys.exit(1)
