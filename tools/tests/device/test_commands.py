"""`replay`, `demo`, `configure` and `monitor`, as a user runs them."""

import io
import json
import sys

import numpy as np
import pytest
from rich.console import Console

from ectopy.analysis import chain
from ectopy.analysis.api import analyze
from ectopy.device.demonstration import demo
from ectopy.device.live_view import LiveView, braille
from ectopy.device.monitoring import Capture, monitor, watch
from ectopy.device.replaying import replay, replay_stream
from ectopy.device.replies import Findings, Topic
from ectopy.device.session import Command
from ectopy.device.targets import connect
from ectopy.readers import open_recording
from ectopy.sensor.bmd101 import BYTES_PER_SECOND


@pytest.fixture
def capture(tmp_path, minute):
    path = tmp_path / "minute.bin"
    path.write_bytes(minute)
    return path


def assert_one_line_error(result, *words):
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1
    for word in words:
        assert word in result.stderr


def test_replay_prints_what_analyze_prints(ectopy, capture):
    replayed, analyzed = (
        json.loads(ectopy(command, capture, "--json").stdout) for command in ("replay", "analyze")
    )
    assert replayed.pop("target") == "host"
    analyzed.pop("target", None)
    assert replayed == analyzed
    assert replayed["summary"]["pvcs"] > 0
    assert replay(capture).beats.tolist() == analyze(capture).beats.tolist()


def test_replay_traces_a_gap_as_analyze_does(minute):
    stream = minute[:20003] + bytes(9001) + minute[20003:40000]
    replayed, analyzed = [], []
    chain.analyze_stream([stream], on_trace=analyzed.append)
    with connect() as device:
        replay_stream(device, [stream], on_trace=replayed.append)
    np.testing.assert_array_equal(np.concatenate(replayed), np.concatenate(analyzed))


def test_replay_goes_on_after_a_bad_input(ectopy, capture):
    result = ectopy("replay", "absent", capture, "--json")
    first, second = map(json.loads, result.stdout.splitlines())
    assert (result.returncode, "error" in first, second["duration_s"]) == (1, True, 60)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--target", "qemu-arm"], ["qemu-arm", "qemu-xtensa"]),
        (["--target", "carrier://pigeon"], ["carrier"]),
        (["--model", "nowhere"], ["nowhere", "export"]),
        (["--mains", "55"], ["50 or 60"]),
    ],
)
def test_replay_names_a_mistake(ectopy, capture, options, words):
    assert_one_line_error(ectopy("replay", capture, *options), *words)


def test_demo_checks_reports_and_owns_up(ectopy, tmp_path):
    result = ectopy("demo")
    assert result.returncode == 0
    assert "training record" in result.stdout
    assert "agrees with the float model" in result.stdout
    (page,) = (tmp_path / "ectopy-demo").glob("*.html")
    assert "training record" in page.read_text()


def test_demo_finds_about_what_the_reference_labels_hold():
    result = demo()
    assert result.agreement.passed
    # The reference has 509 beats here: 93 PVCs, and 56 fusions that may go either way.
    assert len(result.analysis.beats) == pytest.approx(509, abs=20)
    assert 85 <= result.analysis.count("V") <= 93 + 56


def test_configure_stores_and_never_shows_a_secret(ectopy, board, monkeypatch):
    port = board().port
    monkeypatch.setattr(sys, "stdin", io.StringIO("piped secret\n"))
    options = ["--mains", 60, "--wifi-password", "-", "--server-token", "given secret", "--upload"]
    changed = ectopy("configure", "--target", port, *options, "--wifi-ssid", "[red]home")
    assert changed.returncode == 0
    assert "[red]home" in changed.stdout
    assert "secret" not in changed.stdout + changed.stderr
    assert "--server-url" in changed.stderr

    shown = json.loads(ectopy("configure", "--target", port, "--json").stdout)
    assert (shown["origin"], shown["mains_hz"], shown["wifi_password"]) == ("stored", 60, True)
    shown = json.loads(ectopy("configure", "--target", port, "--defaults", "--json").stdout)
    assert (shown["mains_hz"], shown["wifi_password"], shown["upload"]) == (50, False, False)


def test_configure_says_when_a_simulated_target_forgets(ectopy):
    assert "--state" in ectopy("configure", "--target", "host", "--age", 50).stderr
    assert ectopy("configure", "--target", "host", "--age", 50, "--state", "kept").stderr == ""
    shown = ectopy("configure", "--target", "host", "--state", "kept", "--json")
    assert json.loads(shown.stdout)["age_years"] == 50


@pytest.mark.parametrize(
    ("option", "value", "advice"),
    [
        ("--mains", "55", "50 or 60"),
        ("--age", "-3", "0 to 130"),
        ("--sex", "x", "female, male or unknown"),
        ("--sensor-address", "00:11", "six bytes"),
        ("--wifi-ssid", "\N{EURO SIGN}" * 11, "32 bytes"),
        ("--server-token", "hush\r\nHost: x", "printable"),
        ("--server-url", "ecg.example.org", "https://"),
        ("--server-url", "https://me:hush@ecg.example.org", "password"),
    ],
)
def test_configure_names_the_rule_and_not_the_value(ectopy, option, value, advice):
    result = ectopy("configure", "--target", "host", option, value)
    assert_one_line_error(result, advice)
    assert "hush" not in result.stderr


def test_monitor_records_exactly_what_the_sensor_sent(ectopy, capture, minute, tmp_path):
    options = ["--target", "host", "--play", capture, "--speed", 1000, "--record", "worn.bin"]
    result = ectopy("monitor", *options)
    assert result.returncode == 0
    assert "PVC\n" in result.stdout
    assert " bpm " in result.stdout
    assert (tmp_path / "worn.bin").read_bytes() == minute

    assert_one_line_error(ectopy("monitor", *options), "worn.bin", "another file")
    assert (tmp_path / "worn.bin").read_bytes() == minute


def test_a_recorded_silence_keeps_its_length(tmp_path, minute):
    recording = Capture(tmp_path / "gap.bin")
    half = 30 * BYTES_PER_SECOND
    recording.write([9999, minute[:half], *[10] * 512, minute[half:]])
    recording.close()
    analysis = analyze(tmp_path / "gap.bin")
    assert analysis.duration_s == pytest.approx(70, abs=0.1)
    assert any(start <= 30.1 and end >= 39.9 for start, end, _ in analysis.unreadable_spans_s)


def test_monitor_outlives_a_restart(board, capture):
    plugged = board()
    plugged.reset_at = 100
    play = open_recording(capture)
    updates = list(monitor(plugged.port, play=play, speed=1000, duration_s=20, baud=4_000_000))
    (restart,) = (index for index, update in enumerate(updates) if update.restarted)
    assert updates[restart].findings.now < updates[restart - 1].findings.now
    assert len(updates) == pytest.approx(200, abs=4)
    assert any(update.findings.beats for update in updates[restart:])


def test_watching_fetches_what_waits_on_the_device(minute):
    with connect() as device:
        updates = watch(device, Topic.SENSOR)
        assert next(updates).findings.sensor == []
        # More than one reply holds, so the rest waits as a real sensor's bytes would.
        first = Findings()
        first.read_progress(device.session.request(Command.PLAY_SENSOR, bytes(5) + minute[:3600]))
        rest = next(updates).findings.sensor
    assert rest
    assert b"".join(first.sensor + rest) == minute[:3600]


@pytest.mark.parametrize(("width", "height"), [(80, 24), (300, 60), (20, 8)])
def test_the_live_view_fits_and_marks_pvcs(capture, width, height):
    view = LiveView("[bold]title")
    for update in monitor("host", play=open_recording(capture), speed=1000):
        view.add(update)
        if any(label == 2 for *_, label in update.findings.beats):
            break
    console = Console(file=io.StringIO(), width=width, height=height)
    console.print(view)
    lines = console.file.getvalue().splitlines()
    assert lines[0] == "[bold]title"
    assert "V" in lines[3]
    assert max(map(len, lines)) == width
    assert len(lines) <= max(height, 13)


def test_braille_draws_an_unbroken_line_and_leaves_gaps():
    step = np.array([0, 0, 0, 700, 700, 700, np.nan, np.nan])
    assert braille(step, 4, 2) == ["⠀⡏⠉⠀", "⣀⡇⠀⠀"]
    assert braille(np.full(8, np.nan), 2, 1) == ["⠀⠀"]
