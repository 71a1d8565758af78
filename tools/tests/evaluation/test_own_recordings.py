"""A minute of the demo ECG in each format, labelled by the chain but for two known faults."""

import json
import shutil

import edfio
import numpy as np
import pytest
import sleepecg
import wfdb
from typer.testing import CliRunner

import ectopy
from ectopy.cli import build_app
from ectopy.evaluation.scoring import Tally
from ectopy.evaluation.tables import format_text


def write_labels(path, times_s, labels):
    rows = "".join(f"{t:.3f},{label}\n" for t, label in zip(times_s, labels, strict=True))
    path.write_text("time_s,label\n" + rows)


def with_faults(path):
    analysis = ectopy.analyze(path)
    labels = analysis.labels
    normal, pvc = (np.flatnonzero(labels == label)[2] for label in "NV")
    labels[[normal, pvc]] = "V", "N"
    return analysis.times_s, labels


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    ecg, fs = sleepecg.get_toy_ecg()
    ecg = ecg[: 60 * fs]

    wfdb.wrsamp("a", fs, ["mV"], ["MLII"], ecg[:, None], fmt=["16"], write_dir=folder)
    times_s, labels = with_faults(folder / "a")
    wfdb.wrann("a", "atr", np.rint(times_s * fs).astype(int), list(labels), write_dir=folder)

    edf = edfio.Edf([edfio.EdfSignal(ecg, fs, label="ECG")], annotations=())
    edf.write(folder / "b.edf")
    marks = zip(*with_faults(folder / "b.edf"), strict=True)
    edf.add_annotations([edfio.EdfAnnotation(float(t), None, str(text)) for t, text in marks])
    edf.write(folder / "b.edf")

    rows = np.column_stack([np.arange(len(ecg)) / fs, ecg])
    np.savetxt(folder / "my c.csv", rows, "%.5f", ",", header="time_s,ecg", comments="")
    write_labels(folder / "my_c.labels.csv", *with_faults(folder / "my c.csv"))
    (folder / "README.txt").write_text("Three recordings")
    return folder


def test_each_kind_of_labels_is_scored_from_the_start(folder, tmp_path):
    arguments = ["evaluate", str(folder), "--json", "--out", str(tmp_path)]
    (result,) = json.loads(CliRunner().invoke(build_app(), arguments).stdout)["sets"].values()
    assert list(result["records"]) == [str(folder / name) for name in ("a", "b.edf", "my c.csv")]
    for record in result["records"].values():
        assert (record["v"]["missed"], record["v"]["false"], record["qrs"]["f1"]) == (1, 1, 1)
        assert (record["start_s"], round(record["scored_s"])) == (0, 60)
        assert "scored from the start" in record["notes"][-1]
    assert "README.txt" in result["notes"][0]
    assert "Your recordings" in (tmp_path / "evaluation.html").read_text(encoding="utf-8")


def test_a_pattern_names_each_recording_once(folder):
    for names in (folder / "[abm]*", sorted(folder.glob("[abm]*"))):
        evaluation = ectopy.evaluate(recordings=names)
        assert len(evaluation.sets["recordings"].records) == 3
    text = format_text(evaluation)
    assert "a and 2 more: Too short" in text
    assert "a: Labels from a.atr." in text


def test_what_analyze_wrote_is_taken_with_a_warning(folder, tmp_path):
    CliRunner().invoke(build_app(), ["analyze", str(folder / "a"), "--out", str(tmp_path)])
    for labels in (tmp_path, tmp_path / "a.beats.csv", tmp_path / "a.ect"):
        evaluation = ectopy.evaluate(recordings=folder / "a", labels=labels)
        assert evaluation.sets["recordings"].gross.v.f1 == 1
        assert "this model's own" in format_text(evaluation)


def test_a_long_recording_has_its_learning_period(tmp_path):
    ecg, fs = sleepecg.get_toy_ecg()
    wfdb.wrsamp("r", fs, ["mV"], ["II"], np.tile(ecg, 2)[:, None], fmt=["16"], write_dir=tmp_path)
    write_labels(tmp_path / "r.csv", *with_faults(tmp_path / "r"))

    def score(**options):
        return ectopy.evaluate(recordings=tmp_path / "r", **options).sets["recordings"].gross.v

    assert score() == Tally(score().true, 0, 0)
    assert score(start_s=0).missed == 1


def test_labels_of_pvcs_alone_get_a_note(folder, tmp_path):
    times_s, labels = with_faults(folder / "a")
    write_labels(tmp_path / "v.csv", times_s[labels == "V"], labels[labels == "V"])
    evaluation = ectopy.evaluate(recordings=folder / "a", labels=tmp_path / "v.csv")
    assert "label every beat" in format_text(evaluation)


def test_labels_of_rhythm_alone_score_episodes(folder, tmp_path):
    for suffix in ("hea", "dat"):
        shutil.copy(folder / f"a.{suffix}", tmp_path)
    notes = ["(N", "(VT", "(N"]
    samples = np.array([1, 20 * 360, 35 * 360])
    wfdb.wrann("a", "atr", samples, ["+"] * 3, aux_note=notes, write_dir=tmp_path)
    evaluation = ectopy.evaluate(recordings=tmp_path / "a", out=tmp_path / "out")
    gross = evaluation.to_document()["episodes"]["recordings"]["gross"]
    assert (gross["episodes"], gross["found"], gross["reference_s"]) == (1, 0, 15)
    assert not evaluation.sets
    assert "Your recordings" in format_text(evaluation)


def test_mistakes_name_their_cure(folder, tmp_path):
    def refused(cause, **options):
        with pytest.raises(ectopy.EctopyError, match=cause) as error:
            ectopy.evaluate(**{"recordings": folder / "a"} | options)
        assert "\n" not in str(error.value)

    times_s, labels = with_faults(folder / "a")
    write_labels(tmp_path / "late.csv", times_s + 0.27, labels)
    refused("labels are within 150 ms.*timed from its start", labels=tmp_path / "late.csv")
    refused("no beat labels were found", recordings=shutil.copy(folder / "my c.csv", tmp_path))
    refused("no labelled recording", recordings=tmp_path)
    refused("no such file", recordings=tmp_path / "absent")
    refused("is no recording", recordings=folder / "my_c.labels.csv")
    refused("one for each", recordings=folder, labels=tmp_path / "late.csv")
    refused("lower --from", start_s=100)
    refused("give 0 or more", start_s=-1)
    refused("for your own recordings", recordings=(), lead="II")
    refused("--set ds2", recordings="ds2")
