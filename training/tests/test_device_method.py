import numpy as np
import pytest
import wfdb

import ectopy_training
from ectopy import databases
from ectopy.analysis import SENSOR_HZ, chain
from ectopy.databases import Reference
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy_training import examples
from ectopy_training.augment import Augmentation, Excerpt, digitise, pure_artefact, vary
from ectopy_training.drawn import draw_patient
from ectopy_training.hand_held import HandHeld, finger_noise, sinus_patients, track_recordings
from ectopy_training.noise import NoiseBank
from ectopy_training.patients import Patient, deal_folds
from ectopy_training.recipe import load_recipe
from ectopy_training.runs import insert_runs

pytestmark = pytest.mark.filterwarnings("ignore:Even though the `tf.config")

QUICK = {"passes": 1, "hand_held": 8, "gate.steps": 20}
QUICK |= {"schedule.epochs": 1, "schedule.steps": 20}


@pytest.fixture(scope="module")
def noise():
    return NoiseBank.synthetic(np.random.default_rng(0))


@pytest.fixture(scope="module")
def patient():
    drawn = (draw_patient(120, np.random.default_rng(seed)) for seed in range(100))
    return next(each for each in drawn if 0 < each.count("V") < each.count("N") / 3)


def write_record(folder, patient, symbols):
    """Labels each beat with `symbols[its class]`, if there is one."""
    millivolts = patient.leads[0][:, None] / 3500
    wfdb.wrsamp("me", SENSOR_HZ, ["mV"], ["ECG"], millivolts, fmt=["16"], write_dir=str(folder))
    kept = np.isin(patient.reference.classes, list(symbols))
    samples = np.rint(patient.reference.times_s[kept] * SENSOR_HZ).astype(int)
    labels = [symbols[name] for name in patient.reference.classes[kept]]
    wfdb.wrann("me", "atr", samples, labels, write_dir=str(folder))
    return folder / "me"


def test_the_recipe_trains_on_ds1_and_svdb_alone():
    assert load_recipe("device", {}).settings["records"] == [*databases.DS1, *databases.SVDB]


@pytest.mark.slow
def test_a_ds2_record_is_refused(tmp_path):
    with pytest.raises(EctopyError, match="mitdb/100 belongs to DS2"):
        ectopy_training.train("device", tmp_path, settings={"records": ["mitdb/100"]})


def test_folds_share_no_patient(patient):
    patients = [Patient(name, (), patient.reference) for name in databases.DS1 + databases.SVDB]
    folds = deal_folds(patients, 3)
    assert sorted(p.record for fold in folds for p in fold) == sorted(p.record for p in patients)
    assert {len(fold) for fold in folds} == {24, 25}


def test_candidates_take_the_reference_labels(patient):
    found = examples.label_excerpt(Excerpt(patient.leads[0], patient.reference))
    beats = found.labels[found.labels != examples.X]
    assert [chain.CLASSES[label] for label in beats] == patient.reference.classes.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_labels_stay_on_their_beats_through_augmentation(patient, noise, seed):
    reshaping = Augmentation(1, 1, 1, 1, 1, 0, 1, 0, 0)
    excerpt = vary(patient, (17.3, 80), reshaping, noise, np.random.default_rng(seed))
    found_s = chain.extract([excerpt.samples]).samples / SENSOR_HZ
    normal_s = excerpt.reference.times_s[excerpt.reference.classes == "N"]
    assert np.mean(np.abs(found_s[:, None] - normal_s).min(axis=0) < 0.05) > 0.9


@pytest.mark.parametrize("seed", range(4))
def test_a_made_up_run_has_a_beat_at_each_of_its_labels(patient, seed):
    leads = np.array(patient.leads, np.float32)
    leads, reference = insert_runs(leads, patient.reference, "V", np.random.default_rng(seed))
    assert np.count_nonzero(reference.classes == "V") > patient.count("V")
    found_s = chain.extract([digitise(leads[0])]).samples / SENSOR_HZ
    assert np.mean(np.abs(found_s[:, None] - reference.times_s).min(axis=0) < 0.1) > 0.95


def test_normal_beats_are_tracked_through_noise_and_taken_out_of_it():
    rng = np.random.default_rng(0)
    times_s = np.arange(0.5, 29.6, 0.8)
    clock_s = np.arange(30 * SENSOR_HZ) / SENSOR_HZ
    ecg = 3000 * np.exp(-0.5 * ((clock_s[:, None] - times_s) / 0.012) ** 2).sum(axis=1)
    tug = 4000 * np.exp(-0.5 * ((clock_s - 12.1) / 0.04) ** 2)
    recording = HandHeld("me", "normal", digitise(ecg + tug + rng.normal(0, 40, len(ecg))))
    tracked = track_recordings([recording, HandHeld("you", "af", recording.samples)])
    ((_, track),) = tracked
    assert track.samples / SENSOR_HZ == pytest.approx(times_s, abs=0.02)
    noise = np.abs(finger_noise(tracked))
    assert noise.argmax() / SENSOR_HZ == pytest.approx(12.1, abs=0.05)
    assert noise[: 11 * SENSOR_HZ].max() < 400

    (host,) = sinus_patients(tracked)
    peaks = np.rint(host.reference.times_s * SENSOR_HZ).astype(int)
    assert host.count("N") == len(times_s)
    assert host.leads[0][peaks].min() > 2500
    with_gap = np.where((clock_s > 20) & (clock_s < 23), 0, recording.samples).astype(np.int16)
    assert sinus_patients(track_recordings([HandHeld("me", "normal", with_gap)])) == []


def test_interruptions_give_the_last_beat_and_the_first_waves_of_noise(patient, noise):
    rng = np.random.default_rng(0)
    found = [examples.interruption_examples(patient, Augmentation(), noise, rng) for _ in range(40)]
    assert max(len(each.labels) for each in found) == 4
    assert 0.4 < np.mean(examples.join(found).labels == examples.X) < 0.9

    flat = Patient("flat", (np.zeros(SENSOR_HZ, "i2"),), Reference(np.empty(0), np.empty(0), 1))
    for _ in range(40):  # some have no candidate at all
        assert set(examples.interruption_examples(flat, Augmentation(), noise, rng).labels) <= {
            examples.X
        }


def test_the_loss_excuses_a_hidden_beat_more_than_noise_taken_for_a_beat():
    from ectopy_training.fitting import Loss, _loss

    sure_of_n = np.array([[8, 0, 0, 0]] * 2, np.float32)
    labels = np.array([examples.V, examples.X])
    pvc, noise = np.asarray(_loss(Loss(floor=0.02), labels, sure_of_n))
    assert pvc == pytest.approx(-np.log(0.02), abs=0.05)
    assert noise > 6


def test_artefacts_are_finite_and_hold_no_beats(noise):
    rng = np.random.default_rng(0)
    with np.errstate(over="raise", invalid="raise"):
        found = [examples.label_excerpt(pure_artefact(1.5, noise, rng)) for _ in range(300)]
    assert set(examples.join(found).labels) == {examples.X}


@pytest.mark.slow
def test_the_same_seed_trains_the_same_model_with_or_without_folds(tmp_path, data_dir):
    import keras

    settings = QUICK | {"records": ["mitdb/119", "svdb/801"]}
    summaries = [
        ectopy_training.train(
            "device", tmp_path / str(folds), data=data_dir, settings=settings | {"folds": folds}
        )
        for folds in (0, 2)
    ]
    for file in ("model.keras", "gate/model.keras"):
        first, second = (keras.saving.load_model(tmp_path / n / file) for n in "02")
        for one, other in zip(first.get_weights(), second.get_weights(), strict=True):
            np.testing.assert_array_equal(one, other)
    hand_held = summaries[1]["validation"]["hand_held"]
    assert sum(counts["recordings"] for counts in hand_held.values()) == QUICK["hand_held"]
    held_out = summaries[1]["validation"]["cross_validation"]["ds1"]["v"]
    assert held_out["true"] + held_out["missed"] == 364


@pytest.mark.slow
def test_a_held_out_patient_is_neither_host_nor_donor(tmp_path, data_dir, monkeypatch):
    from ectopy_training.methods import device

    records, fitted = ["mitdb/119", "svdb/801"], []

    def marked(*sources):
        mark = sum(1 << records.index(record) for record in set(sources))
        return examples.Examples(np.zeros((1, chain.FEATURE_BYTES), "i1"), np.int8([10 + mark]))

    monkeypatch.setattr(device, "pvc_shapes", lambda patient: [patient.record])
    monkeypatch.setattr(device, "patient_examples", lambda patient, *_: marked(patient.record))
    monkeypatch.setattr(device, "grafted_examples", lambda to, of, *_: marked(to.record, *of))
    monkeypatch.setattr(device, "fit", lambda _, kept, *__: fitted.append(kept.labels - 10))
    settings = QUICK | {"records": records, "folds": 2, "hand_held": 0, "gate.hidden": 0}
    ectopy_training.train("device", tmp_path, data=data_dir, settings=settings)
    assert [set(marks[marks > 0]) for marks in fitted] == [{1, 2, 3}, {2}, {1}]


@pytest.mark.slow
def test_a_model_learns_its_wearer_and_exports(tmp_path, patient):
    import ectopy_quantize

    # To this wearer's cardiologist the wide beats are aberrantly conducted, not ventricular.
    record = write_record(tmp_path, patient, {"N": "N", "S": "A", "V": "a"})
    settings = {"record": record, "minutes": 1}
    summary = ectopy_training.train("wearer", tmp_path / "mine", settings=settings, quiet=True)
    assert summary["base_model"] == Model.load().hash
    before, after = (summary["validation"][when]["v"]["false"] for when in ("before", "after"))
    assert after < before / 2

    adapted = ectopy_quantize.export(tmp_path / "mine")
    assert chain.analyze_stream(patient.leads, adapted).count("V") < patient.count("V") / 2


@pytest.mark.slow
def test_a_wearers_recording_must_be_labelled_in_full(tmp_path, patient):
    def refused(record, message):
        with pytest.raises(EctopyError, match=message):
            ectopy_training.train("wearer", tmp_path / "out", settings={"record": record})

    refused("", "--set record=PATH")
    refused(tmp_path / "nobody", "no such file or WFDB record")
    record = write_record(tmp_path, patient, {"V": "V"})
    refused(record, "label every beat")
    record.with_suffix(".atr").unlink()
    refused(record, r"no beat labels were found; put me\.atr")
