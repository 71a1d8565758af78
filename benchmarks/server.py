"""Simulated devices against `ectopy serve` on loopback: python -m benchmarks.server

Each keeps one connection, and every ten seconds posts what the firmware's own code made of ten
seconds of the demo ECG. Latency counts from when a request was due. Meanwhile a viewer loads the
page of a wearer with 30 days behind them, and the list, and keeps a day's report being made.
Linux only, for the CPU time.
"""

import argparse
import asyncio
import os
import resource
import struct
import subprocess
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import requests
import sqlalchemy as sa

from ectopy.analysis import SENSOR_HZ
from ectopy.analysis.chain import analyze_stream, parse_sensor_bytes
from ectopy.model import Model
from ectopy.readers import demo_recording
from ectopy.sensor import bmd101
from ectopy.server import ingest, recordings, schema, tokens
from ectopy.server.database import Database
from ectopy.server.tallies import DAY_S, SLOT_S
from ectopy.uplink import chunks, protocol
from ectopy.uplink.chunks import NOTES_PERIOD

HOST = "127.0.0.1"
PERIOD_S = NOTES_PERIOD // SENSOR_HZ
GRACE_S = 60
HISTORY_DAYS = 30
LOOP_S = 300  # the demo ECG's length
CHUNK_HEADER = struct.Struct("<8sQIIQ")  # docs/uplink.md


@dataclass
class Measurements:
    uploads_s: list[float] = field(default_factory=list)
    wearer_pages_s: list[float] = field(default_factory=list)
    lists_s: list[float] = field(default_factory=list)
    reports_s: list[float] = field(default_factory=list)
    wire_bytes: int = 0


def demo_loop() -> list[chunks.Chunk]:
    samples = parse_sensor_bytes(b"".join(demo_recording().sensor_chunks()))[0]
    samples = np.resize(samples, LOOP_S * SENSOR_HZ)
    analysis = analyze_stream([bmd101.encode(samples)], Model.load())
    return [chunks.decode(data) for data in chunks.record(samples, analysis, boot=0)]


def moved(chunk: chunks.Chunk, boot: int, started: int, lap: int = 0) -> chunks.Chunk:
    """The chunk as another recording's, and in a later lap of the loop."""
    shift, data, notes = lap * LOOP_S * SENSOR_HZ, chunk.data, chunk.notes.copy()
    end = chunk.end + shift
    if lap and chunk.kind == chunks.ChunkKind.NOTES:  # their times are in the payload
        notes["sample"] += shift
        made = chunks.record(np.zeros(1, np.int16), boot=0, first_sample=end - 1, notes=notes)
        data = max((each for each in made if each[3] == chunk.kind), key=len)
    sequence, clock = chunk.sequence, started + end // SENSOR_HZ
    content = CHUNK_HEADER.pack(data[:8], boot, sequence, clock, end) + data[CHUNK_HEADER.size : -4]
    data = content + struct.pack("<I", zlib.crc32(content))
    return replace(chunk, data=data, boot=boot, unix_time=clock, end=end, notes=notes)


def make_bodies(loop: list[chunks.Chunk], boot: int, seconds: int) -> list[bytes]:
    periods: list[list[bytes]] = [[] for _ in range(seconds // PERIOD_S)]
    started = int(time.time()) - seconds
    for chunk in loop:
        if chunk.end <= seconds * SENSOR_HZ:
            periods[(chunk.end - 1) // NOTES_PERIOD].append(moved(chunk, boot, started).data)
    return [protocol.pack_upload(protocol.Upload(parts)) for parts in periods]


def add_devices(database: Database, count: int) -> list[str]:
    """In one transaction, where `tokens.add` would take one for each."""
    secrets = [f"ect_{os.urandom(32).hex()}" for _ in range(count)]
    names = [{"name": f"device {number}"} for number in range(1, count + 1)]
    rows = [
        {**name, "device_id": number, "digest": tokens.digest(secret), "created_at": 0}
        for number, (name, secret) in enumerate(zip(names, secrets, strict=True), 1)
    ]
    with database.writing() as connection:
        connection.execute(schema.devices.insert(), names)
        connection.execute(schema.tokens.insert(), rows)
    return secrets


def add_tallies(database: Database, device_ids: range, days_ago: int) -> None:
    """A recording of a day for each device, with counts alone, stored in the order of time."""
    start, boot = time.time() - days_ago * DAY_S, f"day {days_ago}"
    day = {"boot": boot, "started_at": start, "sample_count": DAY_S * SENSOR_HZ}
    counts = dict.fromkeys(schema.COUNT_COLUMNS, 0) | {"beats": 400, "pvcs": days_ago}
    slots = sa.select(sa.literal_column("0", sa.Integer).label("slot")).cte(recursive=True)
    slots = slots.union_all(sa.select(slots.c.slot + 1).where(slots.c.slot < DAY_S // SLOT_S - 1))
    own = schema.recordings.c
    columns = {
        "recording_id": own.id,
        "device_id": own.device_id,
        "slot": slots.c.slot,
        "ended_at": own.started_at + (slots.c.slot + 1) * SLOT_S,
        "estimated": sa.false(),
        **{name: sa.literal(count) for name, count in counts.items()},
    }
    rows = sa.select(*columns.values()).join_from(slots, schema.recordings, own.boot == boot)
    with database.writing() as connection:
        connection.execute(
            schema.recordings.insert(), [{**day, "device_id": i} for i in device_ids]
        )
        insert = schema.tallies.insert().from_select(list(columns), rows.order_by(slots.c.slot))
        connection.execute(insert)


def add_whole_day(database: Database, loop: list[chunks.Chunk], device_id: int) -> int:
    """A day of waveform, beats and events to make reports of. Returns the recording's number."""
    started = int(time.time()) - DAY_S - 3600
    with database.writing() as connection:
        for lap in range(DAY_S // LOOP_S):
            numbered = (replace(each, sequence=each.sequence + lap * len(loop)) for each in loop)
            parts: list[chunks.Chunk | None] = [
                moved(each, 2**63, started, lap) for each in numbered
            ]
            arrival = ingest.Arrival(device_id, None, protocol.Upload([]), parts, time.time())
            ingest.ingest(connection, [arrival])
    return max(each.id for each in recordings.list_all(database, device_id))


async def run_device(
    port: int, token: str, bodies: list[bytes], due: float, period_s: float, into: Measurements
) -> None:
    await asyncio.sleep(due - time.monotonic())
    reader, writer = await asyncio.open_connection(HOST, port)
    for body in bodies:
        await asyncio.sleep(due - time.monotonic())
        head = (
            f"POST {protocol.PATH} HTTP/1.1\r\nHost: {HOST}\r\nAuthorization: Bearer {token}\r\n"
            f"Content-Type: {protocol.CONTENT_TYPE}\r\nContent-Length: {len(body)}\r\n\r\n"
        ).encode()
        writer.write(head + body)
        reply_head = await reader.readuntil(b"\r\n\r\n")
        reply = await reader.readexactly(int(reply_head.split(b"content-length:")[1].split()[0]))
        if any(protocol.parse_reply(reply).verdicts):
            raise SystemExit("a chunk was not stored")
        into.uploads_s.append(time.monotonic() - due)
        into.wire_bytes += len(head) + len(body) + len(reply_head) + len(reply)
        due += period_s
    writer.close()


async def run_devices(
    port: int, devices: dict[str, list[bytes]], period_s: float, into: Measurements
) -> None:
    start = time.monotonic() + 0.5
    runs = (
        run_device(port, token, bodies, start + period_s * i / len(devices), period_s, into)
        for i, (token, bodies) in enumerate(devices.items())
    )
    async with asyncio.timeout(period_s * max(map(len, devices.values())) + GRACE_S):
        await asyncio.gather(*runs)


def run_viewer(
    url: str, token: str, recording_id: int, done: threading.Event, into: Measurements
) -> None:
    def timed(path: str) -> float:
        began = time.monotonic()
        browser.get(url + path, allow_redirects=False).raise_for_status()
        return time.monotonic() - began

    with requests.Session() as browser:
        browser.trust_env = False
        browser.headers["Accept"] = "text/html"
        browser.post(f"{url}/login", {"token": token, "time_zone": "Europe/Paris"})
        report, asked_at = None, 0.0
        while not done.wait(1):
            if report and report_is_made(browser, report):
                into.reports_s.append(time.monotonic() - asked_at)
                report = None
            if not report:  # each starts a second later, or the kept one would be given
                path = f"/recordings/{recording_id}/report?start_s={len(into.reports_s)}"
                report, asked_at = browser.get(url + path).url, time.monotonic()
            into.wearer_pages_s.append(timed("/devices/1"))
            if len(into.wearer_pages_s) % 5 == 1:
                into.lists_s.append(timed("/"))


def report_is_made(browser: requests.Session, url: str) -> bool:
    with browser.get(url, stream=True) as response:
        response.raise_for_status()
        return response.status_code == 200


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text("ascii").rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def stored_bytes(database: Database) -> int:
    with database.reading() as connection:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        if connection.dialect.name != "sqlite":
            query = "SELECT pg_database_size(current_database())"
        return int(connection.exec_driver_sql(query).scalar_one())


def stored_samples(database: Database) -> int:
    return sum(each.stored_samples for each in recordings.list_all(database))


@contextmanager
def serving(location: str) -> Iterator[tuple[int, str]]:
    """The server's process number and URL."""
    command = [sys.executable, "-m", "ectopy", "serve", "--port", "0", "--database", location]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            yield server.pid, server.stdout.readline().split()[-1]
        finally:
            server.terminate()


def spread(times_s: list[float], *percentiles: float) -> str:
    return ", ".join(f"{1000 * each:,.0f}" for each in np.percentile(times_s, percentiles)) + " ms"


def measure(location: str, count: int, seconds: int, speed: float) -> None:
    loop, result, done = demo_loop(), Measurements(), threading.Event()
    with Database(location) as database:
        if tokens.list_all(database):
            raise SystemExit("the database must be empty")
        secrets = add_devices(database, count)
        viewer = tokens.add(database, "viewer", viewer=True)
        for days_ago in range(HISTORY_DAYS, 1, -1):
            add_tallies(database, range(1, 2), days_ago)
        add_tallies(database, range(2, count + 1), 1)
        recording_id = add_whole_day(database, loop, 1)
        devices = {secret: make_bodies(loop, boot, seconds) for boot, secret in enumerate(secrets)}
        database.scrub()
        size_before, samples_before = stored_bytes(database), stored_samples(database)

        with serving(location) as (pid, url), ThreadPoolExecutor() as pool:
            viewing = pool.submit(run_viewer, url, viewer, recording_id, done, result)
            cpu_before, began = cpu_s(pid), time.monotonic()
            try:
                port = int(url.rpartition(":")[2])
                asyncio.run(run_devices(port, devices, PERIOD_S / speed, result))
            except TimeoutError:
                raise SystemExit(f"the server fell over {GRACE_S} s behind real time") from None
            finally:
                done.set()
            used_s, wall_s = cpu_s(pid) - cpu_before, time.monotonic() - began
            viewing.result()
        with database.reading() as connection:
            kept = connection.scalar(
                sa.select(sa.func.sum(sa.func.length(schema.report_parts.c.data)))
            )
        growth = stored_bytes(database) - size_before - (kept or 0)
        stored = stored_samples(database) - samples_before

    uploads, mb_a_day = len(result.uploads_s), DAY_S / (count * seconds) / 1e6
    sent = count * sum(len(chunk.samples) for chunk in loop if chunk.end <= seconds * SENSOR_HZ)
    offered = count * speed / PERIOD_S
    reports = f"{np.median(result.reports_s):.0f} s" if result.reports_s else "none finished"
    print(f"{count:,} devices for {wall_s:.0f} s; stored {stored:,} of {sent:,} samples")
    print(f"Uploads a second: {uploads / wall_s:.0f} of {offered:.0f}")
    print(f"Upload: median, 99%, worst: {spread(result.uploads_s, 50, 99, 100)}")
    print(f"Wearer's page with 30 days: median, worst: {spread(result.wearer_pages_s, 50, 100)}")
    print(f"List of wearers: median: {spread(result.lists_s, 50)}")
    print(f"A day's report: {reports}")
    print(
        f"Server's CPU: {used_s / wall_s:.0%} of a core, {1000 * used_s / uploads:.1f} ms an upload"
    )
    print(f"HTTP for a device-day: {result.wire_bytes * mb_a_day:.0f} MB")
    print(f"Stored for a device-day: {growth * mb_a_day:.0f} MB")
    print(f"Load average: {os.getloadavg()[0]:.1f}, on {len(os.sched_getaffinity(0))} cores\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, nargs="+", default=[500, 5000])
    parser.add_argument("--seconds", type=int, default=40, choices=range(10, 291, 10), metavar="S")
    parser.add_argument("--speed", type=float, default=1, help="as a multiple of real time")
    parser.add_argument("--database", help="an empty one; by default a temporary SQLite file")
    options = parser.parse_args()
    if options.database and options.devices is parser.get_default("devices"):
        options.devices = options.devices[:1]
    if min(options.devices) < 2 or (options.database and len(options.devices) > 1):
        parser.error("--devices takes numbers from 2, and only one with --database")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    for count in options.devices:
        with tempfile.TemporaryDirectory() as folder:
            measure(
                options.database or f"{folder}/ectopy.db", count, options.seconds, options.speed
            )


if __name__ == "__main__":
    main()
