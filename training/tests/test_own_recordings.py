"""Training on a user's recordings: drawn patients, saved in several formats and rates."""

import json
import shlex

import edfio
import numpy as np
import pytest
import soxr
import wfdb
from rich.console import Console
from typer.testing import CliRunner

import ectopy
import ectopy_training
from ectopy.analysis import SENSOR_HZ, chain
from ectopy.cli import build_app
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy_training import adapting
from ectopy_training.drawn import draw_patient
from ectopy_training.methods import Run
from ectopy_training.progress import Progress
from ectopy_training.recordings import RecordingSettings, read_people

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Even though the `tf.config")]

TRUE = {"N": "N", "S": "A", "V": "V"}
# To this cardiologist the wide beats are aberrantly conducted, not ventricular.
ABERRANT = {"N": "N", "S": "A", "V": "a"}
QUICK = {"passes": 1, "schedule.epochs": 1, "schedule.steps": 20}


@pytest.fixture(scope="module")
def patients():
    drawn = (draw_patient(120, np.random.default_rng(seed)) for seed in range(100))
    suitable = (each for each in drawn if 4 < each.count("V") < each.count("N") / 3)
    return [next(suitable) for _ in range(3)]


def save(path, patient, symbols=TRUE, fs=SENSOR_HZ):
    """By its suffix. Each beat is labelled `symbols[its class]`, if there is one."""
    millivolts = soxr.resample(patient.leads[0] / 3500, SENSOR_HZ, fs)
    kept = np.isin(patient.reference.classes, list(symbols))
    times_s = patient.reference.times_s[kept]
    labels = [symbols[name] for name in patient.reference.classes[kept]]
    marks = list(zip(times_s.tolist(), labels, strict=True))
    if path.suffix == ".edf":
        signal = edfio.EdfSignal(millivolts[: len(millivolts) // fs * fs], fs, label="ECG")
        edfio.Edf([signal], annotations=[edfio.EdfAnnotation(t, None, s) for t, s in marks]).write(
            path
        )
    elif path.suffix == ".csv":
        np.savetxt(path, millivolts, "%.4f", header=f"Sample rate: {fs}\necg", comments="")
        path.with_suffix(".labels.csv").write_text("".join(f"{t:.3f},{s}\n" for t, s in marks))
    else:
        place = {"write_dir": str(path.parent)}
        wfdb.wrsamp(path.name, fs, ["mV"], ["ECG"], millivolts[:, None], fmt=["16"], **place)
        wfdb.wrann(path.name, "atr", np.rint(times_s * fs).astype(int), labels, **place)
    return path


@pytest.fixture(scope="module")
def clinic(patients, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clinic")
    save(folder / "anna_1", patients[0], fs=360)
    save(folder / "anna_2.edf", patients[0], fs=250)
    save(folder / "ben_1.csv", patients[1], fs=130)
    save(folder / "cleo_1.edf", patients[2], fs=1000)
    return folder


def people(folder, **settings):
    run = Run(0, np.random.default_rng(0), None, Progress(Console(quiet=True)))
    return read_people(RecordingSettings(recordings=(str(folder),), **settings), run)


def test_folds_share_no_person(clinic):
    folds = people(clinic, person="^[^_]+").deal(3)
    names = sorted([patient.record.partition("/")[2] for patient in fold] for fold in folds)
    assert names == [["anna_1", "anna_2"], ["ben_1"], ["cleo_1"]]
    assert len(people(clinic).recordings) == 4
    assert len(people(clinic, person="folder").recordings) == 1


def test_labels_of_a_later_part_stay_on_their_beats(patients, tmp_path):
    labels = save(tmp_path / "a.csv", patients[0], fs=250).with_suffix(".labels.csv")
    rows = [row for row in labels.read_text().split() if 50 < float(row.split(",")[0]) < 100]
    labels.write_text("\n".join(rows))
    (patient,) = people(tmp_path).patients
    assert patient.reference.duration_s == pytest.approx(50, abs=2)
    found_s = chain.extract(patient.leads).samples / SENSOR_HZ
    assert np.median(np.abs(found_s[:, None] - patient.reference.times_s).min(axis=0)) < 0.02


@pytest.fixture
def little_rehearsal(monkeypatch):
    monkeypatch.setattr(adapting, "_DRAWN_PATIENTS", 40)
    monkeypatch.setattr(adapting, "_ARTEFACTS", 10)


@pytest.mark.usefixtures("little_rehearsal")
def test_fine_tuning_validates_by_person_and_exports(clinic, patients, guide, tmp_path):
    import ectopy_quantize

    settings = [f"--set={key}={value}" for key, value in (QUICK | {"folds": 2}).items()]
    (command,) = guide("use-your-own-labels").commands("ectopy train fine-tune")
    places = {"clinic": str(clinic), "runs/clinic": str(tmp_path)}
    arguments = [places.get(word, word) for word in shlex.split(command)[1:]]
    assert CliRunner().invoke(build_app(), [*arguments, *settings]).exit_code == 0
    validation = json.loads((tmp_path / "training.json").read_text())["validation"]
    held_out = validation["cross_validation"]["recordings"]["v"]
    pvcs = sum(each.count("V") for each in [patients[0], *patients])
    assert (validation["people"], held_out["true"] + held_out["missed"]) == (3, pvcs)
    assert validation["V F1"] > 0.8

    evaluation = ectopy.evaluate(recordings=clinic, model=ectopy_quantize.export(tmp_path))
    assert evaluation.sets["recordings"].is_training_data


@pytest.mark.usefixtures("little_rehearsal")
def test_a_network_trains_from_scratch(clinic, tmp_path):
    settings = QUICK | {"recordings": clinic, "folds": 0}
    summary = ectopy_training.train("own", tmp_path, settings=settings, quiet=True)
    assert len(summary["records"]["train"]) == 4
    assert "base_model" not in summary


def test_a_model_learns_its_wearer_and_exports(tmp_path, patients):
    import ectopy_quantize

    settings = {"record": save(tmp_path / "me.csv", patients[0], ABERRANT), "minutes": 1}
    summary = ectopy_training.train("wearer", tmp_path / "mine", settings=settings, quiet=True)
    assert summary["base_model"] == Model.load().hash
    before, after = (summary["validation"][when]["v"]["false"] for when in ("before", "after"))
    assert after < before / 2

    adapted = ectopy_quantize.export(tmp_path / "mine")
    assert chain.analyze_stream(patients[0].leads, adapted).count("V") < patients[0].count("V") / 2


def test_a_base_that_is_older_than_some_parameters_ignores_them(monkeypatch):
    from ectopy_training import adapting

    network = adapting.load_network(Model.load())
    monkeypatch.setattr(chain, "PARAM_COUNT", chain.PARAM_COUNT + 3)
    wider = adapting.load_network(Model.load())
    rng = np.random.default_rng(0)
    window, params = (rng.normal(size=(4, *each.shape[1:])) for each in wider.inputs)
    expected = network([window, params[:, :-3]])
    np.testing.assert_allclose(wider([window, params]), expected, atol=1e-4)


def test_mistakes_name_their_cure(clinic, patients, tmp_path):
    def refused(recipe, message, **settings):
        with pytest.raises(EctopyError, match=message):
            ectopy_training.train(recipe, tmp_path / "out", settings=settings, quiet=True)
        assert not (tmp_path / "out").exists()

    refused("wearer", "--set record=PATH")
    refused("wearer", "no such file", record=tmp_path / "nobody")
    refused("wearer", "takes one recording", record=clinic)
    refused("wearer", "label every beat", record=save(tmp_path / "me", patients[0], {"V": "V"}))
    (tmp_path / "me.atr").unlink()
    refused("wearer", r"put me\.atr", record=tmp_path / "me")
    refused("fine-tune", "name your labelled recordings")
    refused("fine-tune", "anna_1 does not match", recordings=clinic, person="sub-[0-9]+")
    refused("fine-tune", "regular expression", recordings=clinic, person="(")
    no_pvcs = save(tmp_path / "you", patients[0], ABERRANT)
    refused("own", "no beat is labelled V", recordings=no_pvcs)
