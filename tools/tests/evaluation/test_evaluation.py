"""Made-up records, whose reference is the chain's own output with known faults put in."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import sleepecg
import wfdb
from typer.testing import CliRunner

import ectopy
from ectopy import databases
from ectopy.analysis import BEAT_DTYPE, STATE_DTYPE, Analysis, SignalState
from ectopy.cli import build_app
from ectopy.evaluation import roc, run
from ectopy.evaluation.results import Invariance, RecordResult, SetResult
from ectopy.evaluation.scoring import COLUMNS, ROWS, Score, Tally
from ectopy.evaluation.sets import GAINS, SETS
from ectopy.evaluation.tables import format_text
from ectopy.model import SHIPPED_FOLDER

pytestmark = pytest.mark.slow

SET = "nstdb-12db"
SAME, ALTERED = databases.NSTDB[12]
SYMBOLS = {"N": "N", "S": "A", "V": "V", "Q": "Q"}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The data folder, and the PVCs that the chain finds in a record's scored time."""
    data = tmp_path_factory.mktemp("data")
    (data / "nstdb").mkdir()
    ecg, fs = sleepecg.get_toy_ecg()
    for record in (SAME, ALTERED):
        name = record.partition("/")[2]
        signal = np.tile(ecg, 2)[:, None]
        wfdb.wrsamp(name, fs, ["mV"], ["MLII"], signal, fmt=["16"], write_dir=data / "nstdb")
        analysis = ectopy.analyze(data / record)
        labels, scored = analysis.labels, analysis.times_s >= 300
        pvcs = np.flatnonzero(scored & (labels == "V"))
        if record == ALTERED:
            labels[np.flatnonzero(scored & (labels == "N"))[:3]] = "V"
            labels[pvcs[:2]] = "N"
        samples = np.rint(analysis.times_s * fs).astype(int)
        wfdb.wrann(name, "atr", samples, [SYMBOLS[x] for x in labels], write_dir=data / "nstdb")
    return data, len(pvcs)


@pytest.fixture(scope="module")
def evaluated(made, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    return ectopy.evaluate(data=made[0], out=out), out


def model_with(tmp_path, **notes):
    folder = shutil.copytree(SHIPPED_FOLDER, tmp_path / "model")
    plain = {"format_version": 1, "seed": 1, "records": {}, "validation": {}}
    (folder / "training.json").write_text(json.dumps(plain | notes))
    return folder


def record_result(scored_s, **cells):
    confusion = np.zeros((len(ROWS), len(COLUMNS)), np.int64)
    for (row, column), count in cells.items():
        confusion[ROWS.index(row), COLUMNS.index(column)] = count
    return RecordResult(Score(confusion), scored_s, 0)


def test_known_faults_are_found(made, evaluated):
    pvcs, result = made[1], evaluated[0].sets[SET]
    assert result.records[SAME].score.v == Tally(pvcs, 0, 0)
    assert result.records[ALTERED].score.v == Tally(pvcs - 2, 3, 2)
    assert result.gross.v == Tally(2 * pvcs - 2, 3, 2)
    assert result.gross.qrs.f1 == 1
    assert result.average("v", "predictivity") == pytest.approx((1 + (pvcs - 2) / pvcs) / 2)


def test_sets_without_their_records_are_listed(evaluated):
    evaluation = evaluated[0]
    assert [*evaluation.sets] == [SET]
    assert evaluation.not_run["ds2"] == "mitdb"
    assert "`ectopy data fetch svdb`" in format_text(evaluation)


def test_command_prints_the_json_that_out_holds(made, evaluated):
    arguments = ["evaluate", "--data", str(made[0])]
    document = json.loads(CliRunner().invoke(build_app(), [*arguments, "--json"]).stdout)
    assert document == json.loads((evaluated[1] / "evaluation.json").read_text())
    assert document["sets"][SET]["gross"]["confusion"]["N"]["V"] == 2
    assert document["sets"][SET]["osea"]["v_predictivity"] == 0.6433

    text = CliRunner().invoke(build_app(), [*arguments, "--set", SET]).stdout
    assert f"{100 * document['sets'][SET]['gross']['v']['f1']:.2f}" in text
    assert "64.33" in text


def test_page_is_self_contained_and_its_dot_is_near_the_curve(evaluated, browser):
    page = browser.new_page()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((evaluated[1] / "evaluation.html").as_uri())
    assert len(requests) == 1
    assert page.locator(".confusion tr").nth(1).locator("td").nth(2).inner_text() == "2"
    dot = [float(page.locator(".V circle").get_attribute(axis)) for axis in ("cx", "cy")]
    points = page.locator(".V polyline").get_attribute("points").split()
    curve = np.array([point.split(",") for point in points], float)
    assert np.hypot(*(curve - dot).T).min() < 10


def test_training_notes_are_shown(made, tmp_path):
    def tallies(missed):
        return record_result(1, VV=100 - missed, VN=missed).score.tallies()

    folder = model_with(
        tmp_path,
        records={"train": [SAME]},
        validation={"cross_validation": {"svdb": tallies(12), "<b>\x1b[2J": tallies(0)}},
        seeds={"0": {"ds2": tallies(1)}, "1": {"ds2": tallies(4)}},
    )
    text = format_text(ectopy.evaluate(SET, model=folder, data=made[0], out=tmp_path))
    lines = {" ".join(line.split()) for line in text.splitlines()}
    assert "SVDB 100.00 100.00 88.00 100.00 93.62 - -" in lines
    assert "range 0.00 0.00 3.00 0.00 1.54 - -" in lines
    assert "DS2, seed 1 (this model)" in text
    assert "NSTDB 12 dB (training data)" in text
    assert "\x1b" not in text
    assert "<b>" not in (tmp_path / "evaluation.html").read_text()


def test_faults_name_their_cure(made, tmp_path):
    with pytest.raises(ectopy.EctopyError, match="no set 'ds3': choose from ds2, "):
        ectopy.evaluate("ds3", data=made[0])
    with pytest.raises(ectopy.EctopyError, match="ectopy data fetch mitdb"):
        ectopy.evaluate([SET, "ds2"], data=made[0])
    with pytest.raises(ectopy.EctopyError, match="ectopy data fetch mitdb"):
        ectopy.evaluate(data=tmp_path)
    with pytest.raises(ectopy.EctopyError, match=r"training\.json is damaged"):
        ectopy.evaluate(SET, data=made[0], model=model_with(tmp_path, seeds={"0": {"ds2": 1}}))
    with pytest.raises(ectopy.EctopyError, match="--out"):
        ectopy.evaluate(SET, data=made[0], out=made[0] / f"{SAME}.hea")


def test_invariance_changes_what_the_chain_is_given(made, monkeypatch):
    peaks = []

    def note_peak(chunks, model):
        samples, _ = run.chain.parse_sensor_bytes(b"".join(chunks))
        peaks.append(samples[np.abs(samples[:5000]).argmax()])
        return Analysis(0, np.zeros(0, BEAT_DTYPE), np.zeros(0, STATE_DTYPE))

    monkeypatch.setattr(run.chain, "analyze_stream", note_peak)
    monkeypatch.setattr(run, "INVARIANCE", replace(run.INVARIANCE, records=(SAME,)))
    monkeypatch.setattr(run, "SETS", [run.INVARIANCE])
    evaluation = ectopy.evaluate(data=made[0])
    assert np.array(peaks[1:]) / peaks[0] == pytest.approx(GAINS, rel=0.01)
    assert [row["gain"] for row in evaluation.to_document()["invariance"]] == [1, *GAINS]
    assert "Sign and gain" in format_text(evaluation)


def test_opposite_changes_do_not_cancel():
    invariance = Invariance({1: {"a": 50, "b": 50}, 2: {"a": 55, "b": 46}}, {})
    assert invariance.change(2) == pytest.approx(0.01)
    assert invariance.moved(2) == pytest.approx(0.09)


def test_false_alarms_and_burden():
    records = {
        "quiet": record_result(1800, NN=997, NV=2, OV=1, NQ=50),
        "silent": record_result(3600, NN=1000),
        "busy": record_result(3600, NN=890, NV=10, VV=50, VN=50),
    }
    result = SetResult(SETS[0], records, is_training_data=False)
    assert result.records_without_pvcs == ["quiet", "silent"]
    assert result.false_pvcs_per_hour == 2
    assert records["quiet"].burden_error == pytest.approx(0.003)
    assert records["busy"].burden_error == pytest.approx(-0.04)
    assert result.mean_burden_error == pytest.approx(0.043 / 3)
    assert result.worst_burden_record == "busy"


def test_unreadable_time_leaves_out_what_is_not_scored():
    noisy, readable = SignalState.NOISY, SignalState.READABLE
    changes = [(10, noisy), (20, readable), (290, noisy), (310, readable), (490, noisy)]
    states = np.array([(512 * time_s, state) for time_s, state in changes], STATE_DTYPE)
    analysis = Analysis(512 * 600, np.zeros(0, BEAT_DTYPE), states)
    reference = databases.Reference(np.zeros(0), np.zeros(0, str), 600, ((480, 500),))
    result = run.record_result(record_result(0).score, analysis, reference)
    assert (result.scored_s, result.unreadable_s) == (280, 110)


def test_roc_counts_missed_beats_and_ignores_fusion():
    scores = np.array([0.9, 0.4, np.nan, 0.6, 0.1, 0.99])
    events = roc.Events(np.array(list("VVVNOF")), np.tile(scores[:, None], len(roc.CLASSES)))
    curve = roc.trace_curve([events], "V")
    assert curve.area == pytest.approx(3 / 6)  # of the six pairs, three are in the right order
    assert curve.sensitivities[-1] == pytest.approx(2 / 3)
    assert roc.trace_curve([events], "S") is None
