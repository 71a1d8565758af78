"""The sets without beat labels, on a few real records each."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ectopy
from ectopy import databases
from ectopy.analysis import BEAT_DTYPE, EPISODE_DTYPE, SENSOR_HZ, STATE_DTYPE, Analysis
from ectopy.analysis.result import EventKind
from ectopy.evaluation import rhythms, sets
from ectopy.evaluation.record import record_result
from ectopy.evaluation.scoring import score_beats
from ectopy.evaluation.tables import format_text
from ectopy.model import SHIPPED_FOLDER


@pytest.mark.slow
def test_each_set_is_scored_printed_and_written(data_dir, tmp_path, monkeypatch):
    sizes = {"vfdb": 0, "cudb": 1, "cinc2017": 12, "noise": 1}
    few = tuple(replace(s, records=s.records[: sizes[s.name]]) for s in sets.RHYTHM_SETS)
    monkeypatch.setattr(sets, "RHYTHM_SETS", few)
    monkeypatch.setattr(rhythms, "NOISE_GAINS", (1.0,))
    model = shutil.copytree(SHIPPED_FOLDER, tmp_path / "model")
    recorded = {"normal": {"recordings": 200, "with_pvc": 5, "ms": 1000, "unreadable_ms": 31}}
    notes = {"format_version": 1, "records": ["cudb/cu01"], "validation": {"hand_held": recorded}}
    (model / "training.json").write_text(json.dumps(notes), encoding="utf-8")

    names = ["cudb", "cinc2017", "noise"]
    evaluation = ectopy.evaluate(names, model=model, data=data_dir, out=tmp_path)
    document = json.loads((tmp_path / "evaluation.json").read_text(encoding="utf-8"))
    cudb = document["episodes"]["cudb"]
    assert cudb["training_data"]
    assert (cudb["gross"]["episodes"], cudb["gross"]["episode_sensitivity"]) == (1, 1)
    assert cudb["gross"]["reference_s"] == pytest.approx(294.7, abs=0.1)

    labels = databases.read_recording_labels(data_dir)
    normal = [record for record in databases.CINC2017[:12] if labels[record] == "normal"]
    counts = document["hand_held"]["labels"]["normal"]
    assert counts["recordings"] == len(normal)
    assert counts["with_pvc"] == sum(ectopy.analyze(data_dir / r).count("V") > 0 for r in normal)
    assert [(row["gain"], row["grave_events"]) for row in document["noise"]] == [(1, 0)]

    page = (tmp_path / "evaluation.html").read_text(encoding="utf-8")
    for text in ("CUDB (training data)", "5 (2.5%)", "3.10", "noise alone"):
        assert text in format_text(evaluation)
        assert text in page


def test_a_grave_event_is_false_only_in_labelled_time_that_refutes_it():
    symbols = np.array(list("N" * 20 + "V" * 10 + "N" * 20))
    reference = databases.make_reference(np.arange(50.0) + 50, symbols, 100)
    kind = EventKind.VENTRICULAR_TACHYCARDIA
    spans = [(s * SENSOR_HZ, (s + 5) * SENSOR_HZ, 0, 0, kind) for s in (10, 72, 90, 110)]
    beats, states = np.zeros(0, BEAT_DTYPE), np.zeros(0, STATE_DTYPE)
    analysis = Analysis(120 * SENSOR_HZ, beats, states, episodes=np.array(spans, EPISODE_DTYPE))
    score = score_beats(reference, analysis.times_s, analysis.labels, start_s=50)
    result = record_result(score, analysis, reference, 50, labelled_from_s=50)
    assert (result.false_grave_events_s, result.duration_s) == ((90,), 50)
