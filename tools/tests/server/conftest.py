"""Databases, servers and simulated devices, all on this machine."""

import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest

from ectopy.analysis import BEAT_DTYPE, LABELS, SENSOR_HZ, STATE_DTYPE, Analysis
from ectopy.uplink import chunks, protocol

pytest.importorskip("fastapi", reason="needs the extra `server`")

import psycopg
from fastapi.testclient import TestClient

from ectopy.server import recordings, tokens
from ectopy.server.app import create_app
from ectopy.server.database import Database
from ectopy.server.excerpt import Excerpt

_database_numbers = itertools.count()


class Postgres:
    """A cluster of its own, which listens on a private socket alone."""

    def __init__(self, binaries, folder):
        self.binaries, self.folder = binaries, folder
        self.owner = {}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "nobody")
            self.owner = {"user": "nobody", "group": 65534, "extra_groups": []}
        self.run("initdb", "--username=ectopy", "--auth=trust", "--no-sync", "--encoding=UTF8")

    def run(self, program, *arguments):
        subprocess.run(
            [self.binaries / program, "-D", self.folder / "data", *arguments],
            cwd=self.folder,
            env={**os.environ, "LC_ALL": "C"},
            check=True,
            stdout=subprocess.DEVNULL,
            **self.owner,
        )

    def start(self):
        # Without fsync a commit survives the crash of PostgreSQL, though not of the machine.
        options = f"-c listen_addresses='' -c unix_socket_directories='{self.folder}' -c fsync=off"
        self.run("pg_ctl", "start", "--wait", "-l", self.folder / "log", "-o", options)

    def crash(self):
        self.run("pg_ctl", "stop", "--wait", "--mode=immediate")

    def url(self, name):
        return f"postgresql://ectopy@/{name}?host={self.folder}"

    def create(self):
        name = f"test{next(_database_numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)


@pytest.fixture(scope="session")
def postgres():
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if not found:
        pytest.skip("needs PostgreSQL, which `make test` installs")
    # Not under pytest's folder, which only its own user may enter.
    with tempfile.TemporaryDirectory(prefix="ectopy-pg-") as folder:
        cluster = Postgres(Path(found).resolve().parent, Path(folder))
        cluster.start()
        yield cluster
        cluster.crash()


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    """Of an empty database of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "ectopy.db")
    return request.getfixturevalue("postgres").create()


class Site:
    """A server in this process, with a viewer and the device `ada`.

    Its background work runs only within `with site.client`.
    """

    def __init__(self, location):
        self.location = location
        self.database = Database(location)
        self.client = TestClient(create_app(self.database), follow_redirects=False)
        self.device = tokens.add(self.database, "ada")
        self.viewer = tokens.add(self.database, "nurse", viewer=True)

    def post(self, body, token=None):
        headers = {"Authorization": f"Bearer {token or self.device}"}
        return self.client.post(protocol.PATH, content=body, headers=headers)

    def upload(self, parts, token=None, **status):
        """Returns the verdicts, and the last reply's totals."""
        verdicts = []
        for first in range(0, len(parts), 50):
            upload = protocol.Upload(parts[first : first + 50], **status)
            response = self.post(protocol.pack_upload(upload), token)
            assert response.status_code == 200, response.text
            reply = protocol.parse_reply(response.content)
            verdicts += reply.verdicts
        return protocol.Reply(verdicts, reply.totals)

    def get(self, path):
        return self.client.get(path, headers={"Authorization": f"Bearer {self.viewer}"})

    def log_in(self, token=None, time_zone="UTC"):
        form = {"token": token or self.viewer, "time_zone": time_zone}
        assert self.client.post("/login", data=form).status_code == 303

    def acknowledge(self, number, note="", **form):
        """As the alert's own page would."""
        page = self.client.get(f"/alerts/{number}").text
        hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="(\w+)"', page))
        return self.client.post(
            f"/alerts/{number}/acknowledge", data={**hidden, "note": note, **form}
        )

    def rows(self, table):
        with self.database.reading() as connection:
            return connection.exec_driver_sql(f"SELECT * FROM {table} ORDER BY 1, 2").all()

    def open_alerts(self):
        return self.get("/api/alerts").json()

    def alerts(self):
        return {alert["kind"] for alert in self.get("/api/devices/1").json()["alerts"]}

    def excerpt(self, number=1, *span):
        return Excerpt.of(self.database, recordings.find(self.database, number), *span)

    def samples(self, number=1, *span):
        """With NaN for those that are missing."""
        blocks = self.excerpt(number, *span).blocks()
        return np.concatenate([np.where(present, values, np.nan) for values, present in blocks])


@pytest.fixture
def site(location):
    opened = Site(location)
    with opened.database:
        yield opened


@pytest.fixture
def sqlite_site(tmp_path):
    """For what does not depend on the kind of database."""
    opened = Site(str(tmp_path / "ectopy.db"))
    with opened.database:
        yield opened


class Wearer:
    """A made-up recording at 80 bpm, whose labels repeat `pattern`, and its chunks.

    `events` are further notes: kind, start and end in seconds, and whether it still went on.
    """

    def __init__(self, seconds=60, pattern="NNNNV", *, boot=1, started=None, states=(), events=()):
        times = np.arange(100, seconds * SENSOR_HZ, 384)
        rows = zip(times, itertools.cycle(pattern), strict=False)
        beats = np.array([(at, 750, LABELS.index(label)) for at, label in rows], BEAT_DTYPE)
        self.samples = np.random.default_rng(boot).integers(-30, 30, seconds * SENSOR_HZ, np.int16)
        self.samples[times] += 3000
        self.analysis = Analysis(len(self.samples), beats, np.array(list(states), STATE_DTYPE))
        self.started = int(time.time()) - seconds if started is None else int(started)
        notes = [
            (
                start * SENSOR_HZ,
                (end - start) * SENSOR_HZ,
                3 * (end - start) + 1,
                chunks.NoteType.EVENT,
                kind + ongoing * chunks.ONGOING,
            )
            for kind, start, end, ongoing in events
        ]
        notes = np.array(notes, chunks.NOTE_DTYPE)
        self.chunks = chunks.record(
            self.samples, self.analysis, boot=boot, started=self.started, notes=notes
        )

    def between(self, start_s, end_s):
        """The chunks that the device closed in that time."""
        return [
            data for data in self.chunks if start_s < chunks.decode(data).end / SENSOR_HZ <= end_s
        ]


@pytest.fixture
def wearer():
    return Wearer


class Instance:
    """`ectopy serve` as a process. `prelude` is Python that runs first, to inject a fault."""

    def __init__(self, location, *options, port=0, prelude=""):
        program = f"{prelude}\nfrom ectopy.cli import main; main()"
        arguments = ["serve", "--database", location, "--port", str(port), *options]
        self.process = subprocess.Popen(
            [sys.executable, "-c", program, *arguments], stdout=subprocess.PIPE, text=True
        )
        self._url = None

    @property
    def url(self):
        """Waits until it listens."""
        self._url = self._url or self.process.stdout.readline().split()[-1]
        return self._url

    @property
    def port(self):
        return int(self.url.rpartition(":")[2])

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()


@pytest.fixture
def launch():
    with ExitStack() as stack:

        def start(*arguments, **options):
            instance = Instance(*arguments, **options)
            stack.callback(instance.kill)
            return instance

        yield start


class Receiver(ThreadingHTTPServer):
    """A webhook's other end, on loopback. It answers with `status`, after `delay_s`."""

    def __init__(self):
        self.status, self.delay_s, self.requests = 204, 0, []
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/hush"

    @property
    def taken(self):
        return [json.loads(body) for status, _, body in self.requests if status == 204]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status, body = self.server.status, self.rfile.read(int(self.headers["Content-Length"]))
            self.server.requests.append((status, self.headers, body))
            time.sleep(self.server.delay_s)
            self.send_response(status)
            self.send_header("Location", self.server.url)
            self.end_headers()

        def log_message(self, *_):
            pass


@pytest.fixture
def receiver(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def eventually():
    def wait_for(condition, patience_s=120):
        deadline = time.monotonic() + patience_s
        while not (outcome := condition()):
            assert time.monotonic() < deadline, "it never came about"
            time.sleep(0.1)
        return outcome

    return wait_for


@pytest.fixture
def later(monkeypatch):
    """Sets this process's clock some seconds ahead of the true one."""
    clock = time.time
    return lambda seconds: monkeypatch.setattr(time, "time", lambda: clock() + seconds)


@pytest.fixture
def ectopy(capsys, monkeypatch):
    """Runs the command in this process, and returns its exit status, output and errors."""
    from ectopy.cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["ectopy", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    for variable in ("ECTOPY_DATABASE", "ECTOPY_TOKEN"):
        monkeypatch.delenv(variable, raising=False)
    return run
