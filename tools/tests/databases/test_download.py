import hashlib
import os
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pooch
import pytest
from typer.testing import CliRunner

from ectopy.cli import build_app
from ectopy.databases import download
from ectopy.errors import EctopyError

CHECKSUMS = "SHA256SUMS.txt"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.removeprefix(f"/{self.server.database}/1.0.0/")
        self.server.requested.append(name)
        body = self.server.files.get(name)
        if body is None:
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if name in self.server.cut_once:
            self.server.cut_once.remove(name)
            body = body[:5]
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Mirror(HTTPServer):
    """Made-up files under NSTDB's names."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.database = "nstdb"
        self.requested, self.cut_once = [], set()
        names = sorted(download.DATABASES["nstdb"].needed_files)
        self.publish({name: name.encode() * 50 for name in names})

    def publish(self, files):
        lines = (f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files.items())
        self.files = {**files, CHECKSUMS: "".join(lines).encode()}


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "RETRIES", 0)
    with Mirror() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(mirror, tmp_path):
    return lambda: download.fetch("nstdb", data=tmp_path, url=mirror.url)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_command_fetches_into_ectopy_data(mirror, tmp_path):
    arguments = ["data", "fetch", "nstdb", "--url", mirror.url]
    result = CliRunner().invoke(build_app(), arguments, env={"ECTOPY_DATA": str(tmp_path)})
    assert result.exit_code == 0
    assert "Moody, Muldrow and Mark" in result.stdout
    assert contents(tmp_path / "nstdb") == mirror.files


def test_files_have_the_usual_permissions(fetch):
    previous = os.umask(0o022)
    try:
        assert {path.stat().st_mode & 0o777 for path in fetch().iterdir()} == {0o644}
    finally:
        os.umask(previous)


def test_complete_folder_needs_no_network(mirror, fetch):
    fetch()
    mirror.requested.clear()
    fetch()
    assert mirror.requested == []


def test_only_damage_is_fetched_again(mirror, fetch):
    folder = fetch()
    (folder / "em.dat").write_bytes(b"damaged")
    (folder / "ma.hea").unlink()
    mirror.requested.clear()
    assert contents(fetch()) == mirror.files
    assert mirror.requested == [CHECKSUMS, "em.dat", "ma.hea"]


def test_cut_connection_leaves_no_part_and_resumes(mirror, fetch, tmp_path):
    mirror.cut_once.add("em.dat")
    with pytest.raises(EctopyError, match=r"cannot download .*em\.dat.*repeat"):
        fetch()
    kept = contents(tmp_path / "nstdb")
    assert kept.items() < mirror.files.items()
    mirror.requested.clear()
    assert contents(fetch()) == mirror.files
    assert set(mirror.requested) & kept.keys() == {CHECKSUMS}


def test_passing_fault_is_retried(mirror, fetch, monkeypatch):
    monkeypatch.setattr(download, "RETRIES", 1)
    mirror.cut_once.add("em.dat")
    assert contents(fetch()) == mirror.files


def test_ctrl_c_leaves_no_part(mirror, fetch, tmp_path, monkeypatch):
    whole = pooch.HTTPDownloader.__call__

    def interrupted(self, url, *arguments):
        whole(self, url, *arguments)
        if url.endswith("em.dat"):
            raise KeyboardInterrupt

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fetch()
    assert contents(tmp_path / "nstdb").items() < mirror.files.items()


def test_wrong_checksum_is_discarded(mirror, fetch, tmp_path):
    mirror.files["bw.dat"] = b"something else"
    with pytest.raises(EctopyError, match=r"bw\.dat does not match"):
        fetch()
    assert not (tmp_path / "nstdb/bw.dat").exists()


def test_missing_file_names_the_status(mirror, fetch):
    del mirror.files["bw.dat"]
    with pytest.raises(EctopyError, match=r"bw\.dat \(HTTP status 404\)"):
        fetch()


def test_login_page_is_not_taken_for_the_list(mirror, fetch, tmp_path):
    mirror.files[CHECKSUMS] = b"<html>Please log in \xff</html>"
    with pytest.raises(EctopyError, match="does not list"):
        fetch()
    assert contents(tmp_path / "nstdb") == {}


def test_only_records_in_the_folder_are_fetched(mirror, fetch):
    records = {name: body for name, body in mirror.files.items() if name != CHECKSUMS}
    mirror.publish(records | {"../outside.dat": b"x", "old/1.dat": b"x", "notes.html": b"x"})
    fetch()
    assert set(mirror.requested) == {CHECKSUMS, *records}


def test_challenge_records_are_picked_from_their_folders(mirror, tmp_path, monkeypatch):
    two = replace(download.DATABASES["cinc2017"], labelled=("cinc2017/A00002", "cinc2017/A01001"))
    monkeypatch.setitem(download.DATABASES, "cinc2017", two)
    wanted = ["A00/A00002.hea", "A00/A00002.mat", "A01/A01001.hea", "A01/A01001.mat"]
    wanted = [f"training/{path}" for path in [*wanted, "REFERENCE-v3.csv"]]
    others = ["training/A00/A00001.mat", "validation/A00/A00002.mat", "REFERENCE-v3.csv"]
    mirror.database = "challenge-2017"
    mirror.publish({path: path.encode() for path in wanted + others})
    fetched = contents(download.fetch("cinc2017", data=tmp_path, url=mirror.url))
    del fetched[CHECKSUMS]
    assert fetched == {path.rpartition("/")[2]: path.encode() for path in wanted}


def test_afdb_comes_without_its_signals(mirror, tmp_path):
    needed = download.DATABASES["afdb"].needed_files
    mirror.database = "afdb"
    mirror.publish(dict.fromkeys([*needed, "04015.dat"], b"x"))
    assert contents(download.fetch("afdb", data=tmp_path, url=mirror.url)).keys() == {
        CHECKSUMS,
        *needed,
    }


def test_bad_arguments_name_the_cure(mirror, tmp_path):
    with pytest.raises(EctopyError, match="mitdb, svdb, nstdb"):
        download.fetch("incart", data=tmp_path, url=mirror.url)
    with pytest.raises(EctopyError, match="must start with"):
        download.fetch("nstdb", data=tmp_path, url=str(tmp_path))
    (tmp_path / "file").touch()
    with pytest.raises(EctopyError, match="cannot write"):
        download.fetch("nstdb", data=tmp_path / "file", url=mirror.url)


def test_physionet_list_is_understood(data_dir):
    listed = download._read_checksums(data_dir / "mitdb", download.DATABASES["mitdb"])
    assert download.DATABASES["mitdb"].needed_files <= listed.keys()
