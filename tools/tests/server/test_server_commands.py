import importlib.util
import io
import json
import runpy
import socket
import sys

import numpy as np
import pytest
import wfdb

from ectopy.analysis import LABELS
from ectopy.analysis.chain import analyze_stream, parse_sensor_bytes
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy.readers import demo_recording
from ectopy.sensor import bmd101
from ectopy.uplink import chunks

pytestmark = pytest.mark.slow


def lines_of(output):
    return [json.loads(line) for line in output.splitlines()]


def test_tokens_are_made_listed_and_revoked(location, ectopy, monkeypatch):
    monkeypatch.setenv("ECTOPY_DATABASE", location)
    name = "[red]Zoë'; --"
    secret = ectopy("token", "add", name)[1].strip()
    ectopy("token", "add", "nurse", "--viewer")
    assert ectopy("token", "revoke", 1)[0] == 0

    listed = lines_of(ectopy("token", "list", "--json")[1])
    assert [(each["name"], each["role"], bool(each["revoked_at"])) for each in listed] == [
        (name, "device", True),
        ("nurse", "viewer", False),
    ]
    table = ectopy("token", "list")[1]
    assert name in table
    assert secret not in table + str(listed)
    for number in (3, 2**70):
        assert "there is no token" in ectopy("token", "revoke", number)[2]


def test_an_export_has_every_value_the_gaps_and_the_beats(site, wearer, ectopy, tmp_path):
    worn = wearer(150)
    worn.samples[:4] = [-32768, 32767, -32768, 0]
    parts = chunks.record(worn.samples, worn.analysis, boot=1, started=1_700_000_000)
    missing = chunks.decode(parts.pop(1))
    site.upload(parts)

    export = ("recording", "export", 1, "--out", tmp_path / "out", "--database", site.location)
    path = ectopy(*export)[1].strip()
    expected = worn.samples.astype(float)
    expected[missing.times] = np.nan
    record = wfdb.rdrecord(path)
    np.testing.assert_array_equal(record.p_signal[:, 0] * record.adc_gain[0], expected)
    assert (record.fs, str(record.base_datetime)) == (512, "2023-11-14 22:13:20")
    digital = wfdb.rdrecord(path, physical=False)
    assert digital.calc_checksum()[0] == digital.checksum[0] % 65536
    annotations = wfdb.rdann(path, "ect")
    assert annotations.sample.tolist() == worn.analysis.beats["sample"].tolist()
    assert annotations.symbol == worn.analysis.labels.tolist()

    part = ectopy(*export, "--start", 140, "--duration", 60)[1].strip()
    np.testing.assert_array_equal(
        wfdb.rdrecord(part, physical=False).d_signal[:, 0], worn.samples[140 * 512 :]
    )
    assert len(list((tmp_path / "out").iterdir())) == 6
    assert "start within it" in ectopy(*export, "--start", 151)[2]


def test_analysing_again_gives_the_models_beats_and_keeps_the_devices(sqlite_site, ectopy):
    samples = parse_sensor_bytes(b"".join(demo_recording().sensor_chunks()))[0][: 60 * 512]
    unlabelled = analyze_stream([bmd101.encode(samples)])
    unlabelled.beats["label"] = LABELS.index("Q")
    sqlite_site.upload(chunks.record(samples, unlabelled, boot=1))

    model = Model.load()
    analyze = ("recording", "analyze", 1, "--json", "--database", sqlite_site.location)
    (document,) = lines_of(ectopy(*analyze, "--model", model.folder)[1])
    expected = analyze_stream([bmd101.encode(samples)], model)
    assert [beat["label"] for beat in document["beats"]] == expected.labels.tolist()
    assert expected.labels.tolist() != unlabelled.labels.tolist()
    np.testing.assert_array_equal(sqlite_site.excerpt().analysis.beats, unlabelled.beats)


def test_deleting_asks_first(sqlite_site, wearer, ectopy, monkeypatch):
    monkeypatch.setenv("ECTOPY_DATABASE", f"sqlite:///{sqlite_site.location}")
    sqlite_site.upload(wearer().chunks)
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n"))
    assert ectopy("recording", "delete", 1)[0] == 1
    assert "ada" in ectopy("recording", "list")[1]
    assert ectopy("recording", "delete", 1, "--yes")[0] == 0
    assert ectopy("recording", "list", "--json")[1] == ""
    assert "there is no recording 1" in ectopy("recording", "export", 1)[2]


def test_a_bad_set_up_is_one_line_without_the_password(ectopy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text("not a database\n" * 100)
    no_server = f"postgresql://me:hush@/ectopy?host={tmp_path}&password=hush"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, cause in [
            (["token", "list"], "there is no database at ectopy.db"),
            (["serve", "--database", "text"], "not a database"),
            (["serve", "--database", "no/folder.db"], "cannot create"),
            (["serve", "--database", "sqlite://"], "in memory"),
            (["serve", "--database", "other://me:hush@/x"], "--database takes"),
            (["serve", "--database", no_server], "cannot be used"),
            (["serve", "--port", taken.getsockname()[1]], "cannot listen"),
            (["serve", "--certificate", "text"], "the certificate"),
        ]:
            status, _, errors = ectopy(*arguments)
            assert (status, errors.count("\n")) == (1, 1)
            assert cause in errors
            assert "hush" not in errors


def test_the_missing_extra_is_named(monkeypatch):
    package = importlib.util.find_spec("ectopy.server").origin
    monkeypatch.setitem(sys.modules, "fastapi", None)
    with pytest.raises(EctopyError, match=r"fastapi.*pip install 'ectopy\[server\]'"):
        runpy.run_path(package)
