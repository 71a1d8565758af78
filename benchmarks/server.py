"""Simulated devices against `ectopy serve` on loopback: python -m benchmarks.server

Each keeps one connection, and every ten seconds posts what the firmware's own code made of ten
seconds of the demo ECG. Latency counts from when a request was due. Linux only, for the CPU time.
"""

import argparse
import asyncio
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ectopy.analysis import SENSOR_HZ
from ectopy.analysis.chain import analyze_stream, parse_sensor_bytes
from ectopy.model import Model
from ectopy.readers import demo_recording
from ectopy.sensor import bmd101
from ectopy.server import recordings, schema, tallies, tokens
from ectopy.server.database import Database
from ectopy.uplink import chunks, protocol
from ectopy.uplink.chunks import NOTES_PERIOD

HOST = "127.0.0.1"
PERIOD_S = NOTES_PERIOD // SENSOR_HZ
GRACE_S = 60


@dataclass
class Measurements:
    latencies_s: list[float] = field(default_factory=list)
    wire_bytes: int = 0


def make_bodies(seconds: int, count: int) -> list[list[bytes]]:
    samples = parse_sensor_bytes(b"".join(demo_recording().sensor_chunks()))[0]
    samples = samples[: seconds * SENSOR_HZ]
    analysis = analyze_stream([bmd101.encode(samples)], Model.load())
    devices = []
    for boot in range(count):
        periods: list[list[bytes]] = [[] for _ in range(seconds // PERIOD_S)]
        for data in chunks.record(samples, analysis, boot=boot, started=int(time.time()) - seconds):
            periods[(chunks.decode(data).end - 1) // NOTES_PERIOD].append(data)
        devices.append([protocol.pack_upload(protocol.Upload(parts)) for parts in periods])
    return devices


def add_yesterday(database: Database, count: int) -> None:
    """A day of counts for each device, since every reply sums them."""
    counts = dict.fromkeys(schema.COUNT_COLUMNS, 1)
    start = time.time() - tallies.DAY_S
    with database.writing() as connection:
        for device in range(1, count + 1):
            row = {"device_id": device, "boot": "yesterday", "started_at": start}
            connection.execute(schema.recordings.insert(), row)
            row = {"device_id": device, "recording_id": device, "estimated": False, **counts}
            connection.execute(
                schema.tallies.insert(),
                [
                    {**row, "slot": slot, "ended_at": start + (slot + 1) * tallies.SLOT_S}
                    for slot in range(tallies.DAY_S // tallies.SLOT_S)
                ],
            )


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
        into.latencies_s.append(time.monotonic() - due)
        into.wire_bytes += len(head) + len(body) + len(reply_head) + len(reply)
        due += period_s
    writer.close()


async def run_devices(port: int, devices: dict[str, list[bytes]], period_s: float) -> Measurements:
    result, start = Measurements(), time.monotonic()
    runs = (
        run_device(port, token, bodies, start + period_s * i / len(devices), period_s, result)
        for i, (token, bodies) in enumerate(devices.items())
    )
    async with asyncio.timeout(period_s * max(map(len, devices.values())) + GRACE_S):
        await asyncio.gather(*runs)
    return result


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def stored_bytes(database: Database) -> int:
    with database.reading() as connection:
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        if connection.dialect.name != "sqlite":
            query = "SELECT pg_database_size(current_database())"
        return int(connection.exec_driver_sql(query).scalar_one())


def measure(location: str, count: int, seconds: int, speed: float) -> None:
    with Database(location) as database:
        if tokens.list_all(database):
            raise SystemExit("the database must be empty")
        secrets = [tokens.add(database, f"device {number}") for number in range(count)]
        devices = dict(zip(secrets, make_bodies(seconds, count), strict=True))
        add_yesterday(database, count)
        size_before = stored_bytes(database)

        command = [sys.executable, "-m", "ectopy", "serve", "--port", "0", "--database", location]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout is not None
                port = int(server.stdout.readline().rpartition(":")[2])
                cpu_before, began = cpu_s(server.pid), time.monotonic()
                result = asyncio.run(run_devices(port, devices, PERIOD_S / speed))
                used_s, wall_s = cpu_s(server.pid) - cpu_before, time.monotonic() - began
            except TimeoutError:
                raise SystemExit(f"the server fell over {GRACE_S} s behind real time") from None
            finally:
                server.kill()
        stored = sum(each.stored_samples for each in recordings.list_all(database))
        growth = stored_bytes(database) - size_before

    requests = len(result.latencies_s)
    mb_a_day = tallies.DAY_S / (count * seconds) / 1e6
    median, p99, worst = 1000 * np.percentile(result.latencies_s, [50, 99, 100])
    print(
        f"{count} devices, {requests} requests in {wall_s:.1f} s: {requests / wall_s:.1f} a second"
    )
    print(f"stored {stored:,} of {count * seconds * SENSOR_HZ:,} samples")
    print(f"latency: median {median:.1f} ms, 99% {p99:.0f} ms, worst {worst:.0f} ms")
    print(
        f"server CPU: {1000 * used_s / requests:.1f} ms a request, {used_s / wall_s:.0%} of a core"
    )
    print(f"HTTP for a device-day: {result.wire_bytes * mb_a_day:.1f} MB")
    print(f"stored for a device-day: {growth * mb_a_day:.1f} MB")
    print(f"load average: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=500)
    parser.add_argument("--seconds", type=int, default=60, choices=range(10, 301, 10), metavar="S")
    parser.add_argument("--speed", type=float, default=1, help="as a multiple of real time")
    parser.add_argument("--database", help="an empty one; by default a temporary SQLite file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        location = options.database or f"{folder}/ectopy.db"
        measure(location, options.devices, options.seconds, options.speed)


if __name__ == "__main__":
    main()
