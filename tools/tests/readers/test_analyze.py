import json
import subprocess
import sys

import edfio
import numpy as np
import pytest
import wfdb
from typer.testing import CliRunner

import ectopy
from ectopy.cli import build_app
from ectopy.errors import EctopyError
from ectopy.sensor import sensor_chunks

SECONDS = 120


def run(*arguments):
    return CliRunner().invoke(build_app(), ["analyze", *map(str, arguments)])


def documents(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def write_csv(path, signal, fs, title="time,ecg", scale=1.0, formats="%.6f,%.4f"):
    path.parent.mkdir(exist_ok=True)
    table = np.column_stack([np.arange(len(signal)) / fs * scale, signal])
    np.savetxt(path, table, formats, header=title, comments="")
    return path


@pytest.fixture(scope="module")
def reference(ecg):
    return ectopy.analyze(ecg(360, SECONDS), fs=360)


def assert_same_beats(analysis, reference):
    """Resampling may move a beat a little, and tip one that is on the edge of a decision."""
    distances = np.abs(analysis.times_s[:, None] - reference.times_s)
    paired = distances.min(axis=0) < 0.03
    assert len(reference.beats) > 180
    assert paired.mean() > 0.98
    assert abs(len(analysis.beats) - len(reference.beats)) <= 2
    assert np.median(distances.min(axis=0)) < 0.003
    assert np.mean(analysis.labels[distances.argmin(axis=0)] == reference.labels) > 0.97
    assert analysis.duration_s == pytest.approx(reference.duration_s, abs=0.01)


@pytest.mark.parametrize("fs", [125, 128, 200, 250, 500, 512, 513.625, 1000, 2000])
def test_every_rate_gives_the_same_beats(ecg, reference, fs):
    assert_same_beats(ectopy.analyze(ecg(fs, SECONDS), fs=fs), reference)


@pytest.mark.parametrize("form", ["wfdb", "edf", "capture", "apple", "polar", "counts"])
def test_every_form_gives_the_same_beats(tmp_path, ecg, reference, form):
    path = tmp_path / "ecg"
    if form == "wfdb":
        signal = ecg(250, SECONDS)[:, None].copy()
        wfdb.wrsamp("ecg", 250, ["mV"], ["II"], signal, fmt=["16"], write_dir=tmp_path)
    elif form == "edf":
        edfio.Edf([edfio.EdfSignal(ecg(256, SECONDS), 256, label="ECG")]).write(path)
    elif form == "capture":
        path.write_bytes(b"".join(sensor_chunks(ecg(512, SECONDS), 512)))
    elif form == "apple":
        title = "Name,Jane Roe\nSample Rate,513.625 hertz\n\nLead,Lead I\nUnit,µV\n"
        signal = ecg(513.625, SECONDS) * 1000
        np.savetxt(path, signal, "%.3f", header=title, comments="", encoding="utf-8")
    elif form == "polar":
        write_csv(path, ecg(130.03, SECONDS), 130.03, "time,ecg,hr,rr", 1e9, "%d,%.3f,,")
    else:
        write_csv(path, ecg(1000, SECONDS) * 400 + 2048, 1000, "ms,adc", 1e3, "%.0f\t%.0f")
    assert_same_beats(ectopy.analyze(path), reference)


def test_a_short_recording_is_analysed_from_its_first_beat(ecg):
    analysis = ectopy.analyze(ecg(), fs=360)
    # The first R waves of the excerpt, by the database's annotations.
    assert analysis.times_s[:3] == pytest.approx([0.347, 0.950, 1.531], abs=0.03)
    assert "Q" not in analysis.labels[:3]


def test_a_gap_is_unreadable_and_moves_no_later_beat(ecg, reference):
    signal = ecg(360, SECONDS).copy()
    signal[60 * 360 + 90 : 66 * 360 + 90] = np.nan
    analysis = ectopy.analyze(signal, fs=360)
    assert any(start < 61.1 and end > 66 for start, end, _ in analysis.unreadable_spans_s)
    assert not np.any((analysis.times_s > 60.3) & (analysis.times_s < 66.2))
    assert analysis.times_s[-20:] == pytest.approx(reference.times_s[-20:], abs=0.01)


def test_json_has_a_line_for_each_input_and_a_bad_one_stops_nothing(tmp_path, ecg):
    good = write_csv(tmp_path / "good.csv", ecg(), 360)
    result = run(good, tmp_path / "missing.csv", good, "--json")
    assert result.exit_code == 1
    first, failed, last = documents(result)
    assert first == last
    assert (first["input"], first["lead"], first["duration_s"]) == (str(good), "ecg", 30)
    analysis = ectopy.analyze(good)
    assert [beat["label"] for beat in first["beats"]] == analysis.labels.tolist()
    assert [beat["time_s"] for beat in first["beats"]] == pytest.approx(analysis.times_s, abs=1e-3)
    assert first["summary"]["beats"] == len(first["beats"]) > 40
    assert failed["input"] == str(tmp_path / "missing.csv")
    assert result.stderr.splitlines() == [
        f"error: {failed['error']}",
        "error: 1 of 3 inputs failed",
    ]


def test_the_summary_names_the_lead_and_keeps_names_as_text(tmp_path, ecg):
    path = write_csv(tmp_path / "[red]\x1b[2J.csv", ecg(), 360, "time,ECG \x1b]0;x\x07")
    result = run(path)
    assert result.exit_code == 0
    assert "[red]\\x1b[2J.csv" in result.stdout
    assert "text table, lead ECG \\x1b]0;x\\x07, 360 Hz" in result.stdout
    assert "PVCs" in result.stdout


def test_inputs_of_one_name_keep_their_own_outputs(tmp_path, ecg):
    inputs = [write_csv(tmp_path / f"{n}" / "ecg.csv", ecg(360, n), 360) for n in (10, 30)]
    assert run(*inputs, "--out", tmp_path / "out").exit_code == 0
    written = [json.loads(path.read_text()) for path in (tmp_path / "out").glob("*.json")]
    assert sorted(each["duration_s"] for each in written) == [10, 30]
    assert len(list((tmp_path / "out").glob("*.html"))) == 2


def test_no_output_names_the_wearer_of_a_watch(tmp_path, ecg):
    title = 'Name,Jane Roe\nDate of Birth,"Feb 5, 1952"\nSample Rate,512 hertz\nLead,I\nUnit,µV\n'
    np.savetxt(tmp_path / "a.csv", ecg(512), "%.3f", header=title, comments="", encoding="utf-8")
    result = run(tmp_path / "a.csv", "--out", tmp_path / "out")
    assert "Apple Watch export" in result.stdout
    for output in [result.output.encode(), *(p.read_bytes() for p in (tmp_path / "out").iterdir())]:
        assert b"Jane Roe" not in output
        assert b"Feb 5" not in output


def test_the_api_warns_of_what_was_skipped(tmp_path, ecg):
    path = write_csv(tmp_path / "a.csv", ecg(), 360)
    path.write_text(path.read_text() + "Disconnected\n")
    with pytest.warns(UserWarning, match="Lines of text skipped: 1"):
        ectopy.analyze(path)


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((999,), {}, "give it as `fs`"),
        ((999, 2), {"fs": 360}, "pass one lead"),
        ((999,), {"fs": 360, "lead": 1}, "`lead`"),
        ((999,), {"fs": 360, "mains_hz": 55}, "50 or 60"),
        ((0,), {"fs": 360}, "no samples"),
    ],
)
def test_bad_arguments(shape, options, message):
    with pytest.raises(EctopyError, match=message):
        ectopy.analyze(np.zeros(shape), **options)


def test_analysing_a_capture_imports_nothing_heavy(tmp_path, ecg):
    (tmp_path / "a.bin").write_bytes(b"".join(sensor_chunks(ecg(), 360)))
    program = ["-X", "importtime", "-c", "from ectopy.cli import main; main()"]
    result = subprocess.run(
        [sys.executable, *program, "analyze", tmp_path / "a.bin"],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"tensorflow", "keras", "pandas", "scipy", "wfdb", "ai_edge_litert"}
