"""Nothing is lost: on a stop, on a full disk, in a backup, or in an upgrade."""

import resource
import shutil
import signal
import sqlite3
import subprocess
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import psycopg
import pytest
from fastapi.testclient import TestClient

from ectopy.server import backup, recordings, reports, retention, tokens, webhook
from ectopy.server.app import create_app
from ectopy.server.database import Database, revision_of
from ectopy.server.excerpt import Excerpt
from ectopy.uplink import protocol
from ectopy.uplink.client import Client
from ectopy.uplink.protocol import Verdict

pytestmark = pytest.mark.slow

DAY_S = 86_400
RELEASED = Path(__file__).with_name("released")
RELEASED_AT = 1_790_000_000  # when those were written


def post(url, token, parts):
    with closing(Client(url)) as client:
        return client.post(protocol.PATH, token, protocol.pack_upload(protocol.Upload(parts)))[0]


def samples_in(location, number=1):
    with Database(str(location)) as database:
        blocks = Excerpt.of(database, recordings.find(database, number)).blocks()
        return np.concatenate([values[present] for values, present in blocks])


def contents(database):
    with database.reading() as connection:
        return {
            name: [row._asdict() for row in connection.execute(table.select().order_by(*table.c))]
            for name, table in backup._our_tables(connection).tables.items()
        }


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "SIGINT"])
def test_a_stopped_server_leaves_one_whole_file(launch, wearer, tmp_path, stop):
    (tmp_path / "live").mkdir()
    path, worn = tmp_path / "live" / "ectopy.db", wearer()
    with Database(str(path)) as database:
        token = tokens.add(database, "ada")
    # A shell's background job starts with SIGINT ignored.
    prelude = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    server = launch(str(path), prelude=prelude)
    assert post(server.url, token, worn.chunks) == 200
    server.process.send_signal(stop)
    assert server.process.wait(60) == (0 if stop == signal.SIGTERM else 130)
    assert list(path.parent.iterdir()) == [path]
    np.testing.assert_array_equal(samples_in(shutil.copy(path, tmp_path)), worn.samples)


def test_a_full_disk_acknowledges_nothing_that_sqlite_did_not_store(launch, wearer, tmp_path):
    path, worn = tmp_path / "ectopy.db", wearer(60)
    with Database(str(path)) as database:
        token = tokens.add(database, "ada")
    server = launch(str(path))
    assert server.url
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (400_000, resource.RLIM_INFINITY))
    statuses = [post(server.url, token, [data]) for data in worn.chunks]
    assert set(statuses) == {200, 503}
    with closing(sqlite3.connect(path)) as connection:
        stored = [
            data for (data,) in connection.execute("SELECT data FROM chunks ORDER BY sequence")
        ]
    assert stored == [
        data for data, status in zip(worn.chunks, statuses, strict=True) if status == 200
    ]

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert post(server.url, token, worn.chunks) == 200
    np.testing.assert_array_equal(samples_in(path), worn.samples)


@pytest.mark.parametrize("location", ["postgresql"], indirect=True)
def test_a_full_disk_acknowledges_nothing_that_postgresql_did_not_store(
    site, postgres, wearer, eventually
):
    worn = wearer()
    site.upload(worn.chunks[:10])
    with site.database.reading() as connection:
        backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
    subprocess.run(["prlimit", f"--pid={backend}", "--fsize=0"], check=True, **postgres.owner)
    rest = protocol.pack_upload(protocol.Upload(worn.chunks[10:]))
    assert site.post(rest).status_code == 503
    site.database.close()  # the limit goes with the connection's process
    eventually(lambda: site.post(rest).status_code == 200)  # PostgreSQL may have to recover
    np.testing.assert_array_equal(site.samples(), worn.samples)


@pytest.mark.parametrize("into", ["sqlite", "postgresql"])
def test_a_backup_of_a_running_server_restores_whole(
    site, postgres, wearer, receiver, ectopy, tmp_path, monkeypatch, into
):
    worn = wearer(60, "NNVVV")
    webhook.configure(site.database, receiver.url, allow_http=True)
    tokens.add(site.database, "kin", viewer=True, device_names=["ada"])
    site.upload(worn.between(0, 30))
    site.log_in()
    site.acknowledge(1, "Zoë's note")
    expected = contents(site.database) | {"sessions": []}

    # An upload arrives in the middle of the backup: it is taken, and the backup has none of it.
    copy = backup._copy
    with monkeypatch.context() as patch:
        patch.setattr(
            backup, "_copy", lambda *ends: (site.upload(worn.between(30, 60)), copy(*ends))
        )
        assert ectopy("backup", tmp_path / "backup", "--database", site.location)[0] == 0
    assert (tmp_path / "backup").stat().st_mode & 0o077 == 0

    location = postgres.create() if into == "postgresql" else str(tmp_path / "new.db")
    assert ectopy("restore", tmp_path / "backup", "--database", location)[0] == 0
    with Database(location) as database:
        restored = contents(database)
        assert restored["audit"].pop()["action"] == "restored"
        assert restored == expected

        site.client = TestClient(create_app(database))
        assert site.upload(worn.chunks + wearer(10, boot=2).chunks).totals.beats == 94
        assert [alert["id"] for alert in site.open_alerts()] == [2]
    np.testing.assert_array_equal(samples_in(location), worn.samples)


def test_backup_and_restore_overwrite_nothing(site, wearer, ectopy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site.upload(wearer().chunks)
    ectopy("backup", "whole", "--database", site.location)
    whole = Path("whole").read_bytes()
    Path("cut").write_bytes(whole[: len(whole) // 2])
    Path("text").write_text("not a database\n" * 100)
    for arguments, cause in [
        (["backup", "whole", "--database", site.location], "exists"),
        (["backup", "no/folder", "--database", site.location], "cannot write"),
        (["backup", "other", "--database", "new.db"], "there is no database"),
        (["restore", "whole", "--database", site.location], "is in use"),
        (["restore", "absent", "--database", "new.db"], "there is no backup"),
        (["restore", "cut", "--database", "new.db"], "backup"),
        (["restore", "text", "--database", "new.db"], "not a database"),
    ]:
        status, _, errors = ectopy(*arguments)
        assert (status, errors.count("\n"), cause in errors) == (1, 1, True), errors
    assert (Path("whole").read_bytes(), Path("new.db").exists()) == (whole, False)
    assert len(site.samples()) == 60 * 512


def test_retention_drops_old_waveform_and_keeps_beats_and_events(site, wearer, eventually):
    old = wearer(120, "NNNNNNNVVV", started=time.time() - 2 * DAY_S - 60)
    recent = wearer(30, boot=2)
    site.upload(old.chunks + recent.chunks)
    viewer = tokens.find(site.database, site.viewer)
    reports.ask_for(site.database, viewer, 1, 0, 512, "UTC")
    kept = [site.rows(table) for table in ("events", "alerts", "tallies")]

    retention.expire(site.database, old.started + 60)
    present = ~np.isnan(site.samples())
    assert (present[: 54 * 512].any(), present[60 * 512 :].all()) == (False, True)
    assert set(site.upload(old.between(0, 9)).verdicts) == {Verdict.DELETED}  # a late retry
    assert recordings.find(site.database, 1).stored_samples == present.sum()
    assert site.rows("reports") == []

    with TestClient(create_app(site.database, retention_days=1)):
        eventually(lambda: recordings.find(site.database, 1).stored_samples == 0)
    np.testing.assert_array_equal(site.samples(2), recent.samples)
    np.testing.assert_array_equal(site.excerpt().analysis.beats, old.analysis.beats)
    assert site.excerpt().analysis.unreadable_spans_s == []
    assert [site.rows(table) for table in ("events", "alerts", "tallies")] == kept
    site.log_in()
    assert "no longer kept" in site.client.get("/alerts/1?event=1").text


def ask_with_sample_token(client, number, path, body=None):
    headers = {"Authorization": f"Bearer ect_sample-{number}"}
    return client.request("POST" if body else "GET", path, content=body, headers=headers)


def test_a_released_database_migrates_whole_with_its_tokens(
    location, wearer, ectopy, later, tmp_path
):
    if location.startswith("postgresql"):
        with psycopg.connect(location) as connection:
            connection.execute((RELEASED / "postgresql.sql").read_text("utf-8"))
    else:
        with closing(sqlite3.connect(location)) as connection:
            connection.executescript((RELEASED / "sqlite.sql").read_text("utf-8"))
    later(RELEASED_AT + 60 - time.time())
    assert ectopy("backup", tmp_path / "before", "--database", location)[0] == 0
    with Database(location, migrate=False) as database:
        before = contents(database)
        with database.reading() as connection:
            assert revision_of(connection) == "0001"  # so the release could still open it
    assert ectopy("restore", tmp_path / "before", "--database", tmp_path / "restored")[0] == 0

    for place in (location, str(tmp_path / "restored")):
        with Database(place) as database:
            after = contents(database)
            for table, rows in before.items():
                assert [{name: row[name] for name in rows[0]} for row in after[table]] == rows

            client = TestClient(create_app(database))
            ask = partial(ask_with_sample_token, client)
            listed = {each["name"]: each for each in ask(3, "/api/devices").json()}
            assert {name: each["last_day"]["beats"] for name, each in listed.items()} == {
                "ada": 27,
                "Zoë": 14,
            }
            assert [each["kind"] for each in listed["ada"]["alerts"]] == ["run", "data_lost"]
            assert ask(4, "/api/devices").status_code == 401
            page = client.post("/login", data={"token": "ect_sample-3"})
            assert "Zoë" in page.text
            assert (
                'class="marked"'
                in client.get(f"/alerts/{listed['ada']['open_alerts'][0]['id']}").text
            )

            body = protocol.pack_upload(protocol.Upload(wearer(10, boot=3).chunks))
            assert protocol.parse_reply(ask(1, protocol.PATH, body).content).totals.beats == 41
            assert set(protocol.parse_reply(ask(2, protocol.PATH, body).content).verdicts) == {
                Verdict.DELETED
            }
        assert len(samples_in(place)) == 20 * 512
