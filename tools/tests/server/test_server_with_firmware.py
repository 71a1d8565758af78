"""The host firmware against `ectopy serve`, with faults between them and in each."""

import itertools
import json
import shutil
import signal
import subprocess
import threading
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import wfdb

from ectopy import databases
from ectopy.analysis.chain import analyze_stream, parse_sensor_bytes
from ectopy.analysis.rhythm import GRAVE_EVENT_KINDS, summarize
from ectopy.device.replaying import replay_stream
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy.readers import demo_recording
from ectopy.sensor import bmd101, sensor_samples
from ectopy.server import recordings, webhook
from ectopy.server.export import export_wfdb
from ectopy.uplink import chunks
from ectopy.uplink.client import Client
from ectopy.uplink.host import HostUplink, Link

pytestmark = pytest.mark.slow

POWER_CUT = 75  # the firmware's exit status

# The server dies in its third upload, when the chunks are written: before the commit, or after it.
KILL_IN = """
import itertools, os, signal, {module} as module
original, calls = module.{function}, itertools.count(1)
def fatal(*arguments):
    if next(calls) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*arguments)
module.{function} = fatal
"""
KILL_BEFORE_COMMIT = KILL_IN.format(module="ectopy.server.totals", function="update")
KILL_BEFORE_REPLY = KILL_IN.format(module="ectopy.uplink.protocol", function="pack_reply")


@pytest.fixture(scope="module")
def ecg():
    return parse_sensor_bytes(b"".join(demo_recording().sensor_chunks()))[0]


@contextmanager
def firmware(url, token, flash=None, **faults):
    with HostUplink(url, token, allow_http=True, flash=flash, patience_s=180) as uplink:
        faults = {"CLOCK_RATE": 500, **faults}  # back-off in milliseconds
        environment = {f"ECTOPY_UPLINK_{name}": str(value) for name, value in faults.items()}
        environment |= uplink.environment
        with connect(environment=environment, pass_fds=uplink.pass_fds) as device:
            yield device, uplink


def exported(site, folder, number=1):
    return wfdb.rdrecord(export_wfdb(site.excerpt(number), folder), physical=False).d_signal[:, 0]


def assert_whole(site, folder, samples, analysis, status):
    np.testing.assert_array_equal(exported(site, folder), samples)
    (stored,) = recordings.list_all(site.database)
    assert (stored.stored_samples, stored.missing_chunks) == (len(samples), 0)
    np.testing.assert_array_equal(chunks.beats_of(site.excerpt().notes), analysis.beats)
    np.testing.assert_array_equal(chunks.states_of(site.excerpt().notes), analysis.states)
    assert (status.day_beats, status.day_pvcs) == (len(analysis.beats), analysis.count("V"))
    assert status.day_events == len(summarize(analysis).events)
    assert (status.lost_seconds, status.lost_notes) == (0, 0)


@pytest.fixture
def relay():
    """A server whose `answer(body)` gives a status and a reply, or None to hang up."""
    servers = []

    def start(answer):
        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                if outcome := answer(body):
                    self.send_response(outcome[0])
                    self.end_headers()
                    self.wfile.write(outcome[1])

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.handle_error = lambda *_: None  # a firmware without power reads no reply
        servers.append(server)
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        return f"http://127.0.0.1:{server.server_port}"

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_replay_uploads_over_https_and_checks_the_certificate(
    sqlite_site, launch, ectopy, ecg, tmp_path, monkeypatch
):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl to make a certificate")
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
    options = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    subprocess.run(["openssl", *request.split(), *options], check=True, capture_output=True)
    url = launch(sqlite_site.location, "--certificate", certificate, "--key", key).url
    capture = tmp_path / "capture.bin"
    capture.write_bytes(bmd101.encode(ecg))
    replay = ("replay", capture, "--target", "host", "--json", "--upload")
    trust = ("--ca-file", certificate)

    assert "ECTOPY_TOKEN" in ectopy(*replay, url, *trust)[2]
    monkeypatch.setenv("ECTOPY_TOKEN", sqlite_site.device)
    for arguments, cause in [
        ([url], "certificate is not trusted"),
        ([url.replace("127.0.0.1", "localhost"), *trust], "mismatch"),
        ([url.replace("https", "http")], "--allow-http"),
        ([url, "--ca-file", capture], "PEM"),
        ([url, *trust, "--token", sqlite_site.viewer], "token was refused"),
        ([f"{url}/elsewhere", *trust], "status 404"),
        ([url, *trust, "--target", "qemu-riscv32"], "--target host"),
    ]:
        status, _, errors = ectopy(*replay, *arguments)
        assert (status, errors.count("\n")) == (1, 1)
        assert cause in errors
    assert recordings.list_all(sqlite_site.database) == []

    status, output, _ = ectopy(*replay, url, *trust)
    assert status == 0
    np.testing.assert_array_equal(exported(sqlite_site, tmp_path), ecg)
    assert len(json.loads(output)["beats"]) == len(sqlite_site.excerpt().analysis.beats) > 100


def test_a_server_killed_in_mid_request_loses_and_doubles_nothing(site, launch, ecg, tmp_path):
    server = launch(site.location, prelude=KILL_BEFORE_COMMIT)
    with firmware(server.url, site.device) as (device, uplink):
        analysis = replay_stream(device, [bmd101.encode(ecg)])
        for prelude in (KILL_BEFORE_REPLY, ""):
            assert server.process.wait(60) == -signal.SIGKILL
            server = launch(site.location, port=server.port, prelude=prelude)
        assert_whole(site, tmp_path, ecg, analysis, uplink.drain())


def test_dropped_replies_and_an_outage_across_a_restart(site, launch, relay, ecg, tmp_path):
    server = launch(site.location)
    flash = tmp_path / "flash"
    flash.write_bytes(bytes(2**20))
    with firmware(relay(lambda body: None), site.device, flash) as (device, uplink):
        analysis = replay_stream(device, [bmd101.encode(ecg)])
    assert uplink.status.link != Link.ONLINE

    turns = itertools.cycle(["drop", "drop", "pass", "cut", "portal", "busy", "pass"])

    def unreliable(body):
        with closing(Client(server.url)) as client:
            status, reply = client.post("/api/upload", site.device, body)
        return {
            "pass": (status, reply),
            "drop": None,
            "cut": (status, reply[:-1]),
            "portal": (200, b"<html>Accept the terms to use this network</html>"),
            "busy": (502, b""),
        }[next(turns)]

    with firmware(relay(unreliable), site.device, flash) as (device, uplink):
        assert_whole(site, tmp_path, ecg, analysis, uplink.drain())


@pytest.mark.usefixtures("data_dir")
def test_an_onset_goes_from_sensor_bytes_to_the_page_and_the_webhook(
    site, launch, receiver, eventually
):
    lead = databases.read_lead("cudb/cu01")  # in which fibrillation begins at 214 s
    samples = sensor_samples(lead.millivolts, lead.rate_hz)[180 * 512 : 240 * 512]
    episodes = analyze_stream([bmd101.encode(samples)], Model.load()).episodes
    told = episodes[np.isin(episodes["kind"], GRAVE_EVENT_KINDS)]["told_sample"].min()
    assert 34 < told / 512 < 44
    webhook.configure(site.database, receiver.url, allow_http=True)
    site.log_in()

    def sensor():
        """Stops a second after the detection, so nothing later can bring the alert about."""
        encoder = bmd101.Encoder()
        yield encoder.encode(samples[: told + 512])
        (alert,) = eventually(
            lambda: [each for each in site.open_alerts() if each["severity"] == "grave"]
        )
        assert f"{alert['title']}, going on" in site.client.get("/").text
        eventually(lambda: 'class="marked"' in site.client.get(f"/alerts/{alert['id']}").text)
        eventually(lambda: any(each["data"]["id"] == alert["id"] for each in receiver.taken))
        yield encoder.encode(samples[told + 512 :])

    with firmware(launch(site.location).url, site.device) as (device, uplink):
        analysis = replay_stream(device, sensor())
        uplink.drain()
    spans = ["start_sample", "end_sample", "kind"]
    assert site.excerpt().analysis.episodes[spans].tolist() == analysis.episodes[spans].tolist()
    assert not any(alert["ongoing"] for alert in site.open_alerts())


def test_lost_frames_are_gaps_in_the_export(sqlite_site, launch, ecg, tmp_path):
    stream = np.frombuffer(bmd101.encode(ecg[:30_000]), np.uint8).copy()
    stream[np.random.default_rng(0).random(len(stream)) < 0.01] ^= 0x40
    with firmware(launch(sqlite_site.location).url, sqlite_site.device) as (device, uplink):
        analysis = replay_stream(device, [stream.tobytes()])
        uplink.drain()
    values = exported(sqlite_site, tmp_path)
    assert len(values) == analysis.sample_count
    received = parse_sensor_bytes(stream.tobytes())[0]
    assert len(received) < 0.95 * len(values)
    np.testing.assert_array_equal(values[values >= -32768], received)


def whole_chunks(image):
    """Every chunk with a good checksum in a flash image, found without the ring's own code."""
    for offset in range(0, len(image), 4):
        if image[offset : offset + 3] == b"EC\1":
            size = int.from_bytes(image[offset + 4 : offset + 6], "little")
            try:
                yield chunks.decode(image[offset : offset + size])
            except EctopyError:
                continue


def test_a_power_cut_at_every_flash_write(sqlite_site, launch, ecg, tmp_path):
    site, flash = sqlite_site, tmp_path / "flash"
    url = launch(site.location).url
    samples = ecg[: 16 * 512]
    for percent in (0, 50, 100):
        for cut_at in itertools.count(1):
            flash.write_bytes(bytes(16 * 4096))
            before = len(recordings.list_all(site.database))
            with firmware(url, site.device, flash, CUT_AT=cut_at, CUT_PERCENT=percent) as running:
                if survives(*running, samples):
                    break
            written = list(whole_chunks(flash.read_bytes()))
            with firmware(url, site.device, flash) as (_, uplink):
                uplink.drain()

            assert len(recordings.list_all(site.database)) == before + bool(written)
            if written:
                kept = sum(len(chunk.samples) for chunk in written)
                np.testing.assert_array_equal(
                    exported(site, tmp_path, before + 1)[:kept], samples[:kept]
                )
                stored = recordings.find(site.database, before + 1)
                assert (stored.stored_samples, stored.missing_chunks) == (kept, 0)
                notes = site.excerpt(before + 1).notes
                assert len(notes) == sum(len(chunk.notes) for chunk in written)
        assert cut_at > 20
        np.testing.assert_array_equal(exported(site, tmp_path, before + 1), samples)


def survives(device, uplink, samples):
    try:
        replay_stream(device, [bmd101.encode(samples)])
        # Requests keep coming, so that a cut in an acknowledgement is noticed at once.
        while not uplink.drained(0.02):
            device.identify()
    except EctopyError as error:
        if f"status {POWER_CUT}" not in str(error):
            raise
        return False
    return True
