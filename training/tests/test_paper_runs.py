"""A seconds-long run of every paper's recipe, on a made-up database with the real one's names."""

import keras
import numpy as np
import pytest
import scipy.io
import tensorflow as tf
import wfdb

import ectopy_training
from ectopy.databases import DS1, DS2, PACED
from ectopy.device.targets import connect
from ectopy.errors import EctopyError
from ectopy_quantize import export
from ectopy_training.methods import ullah2023
from ectopy_training.methods.ullah2023 import INCART
from ectopy_training.methods.zhao2019 import CPSC_SAMPLE
from ectopy_training.progress import Progress

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Even though the `tf.config")]

RATE_HZ = 360
# Few beats, on both sides of the five minutes that EC57 leaves out.
SYMBOLS = list("NVNALRNV" + "NVNA")
PEAKS = np.concatenate([200 + 400 * np.arange(8), 300 * RATE_HZ + 200 + 400 * np.arange(4)])

ONE_STEP = {"fit.epochs": 1, "fit.examples_per_epoch": 16, "fit.batch_size": 16}
TINY = {
    "li2024": {"train_beats": [40, 20, 40], "validation_beats": [4, 4, 4], "depth": 8},
    "sun2020": {"validation_beats": 8},
    "zhao2019": {"image_height": 32, "image_width": 32, "channels": 2},
    "ullah2023": {"image_size": 32, "channels": 2, "folds": 2, "one_beat_in": 1},
    "multiscale": {"lead_height": 16, "image_width": 16, "channels": 1},
}
PAPER_RECIPES = [recipe for recipe in ectopy_training.list_recipes() if recipe.method in TINY]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    samples = np.arange(305 * RATE_HZ)
    signal = sum(
        (-1 if symbol == "V" else 1) * np.exp(-0.5 * ((samples - peak) / 10) ** 2)
        for peak, symbol in zip(PEAKS, SYMBOLS, strict=True)
    )
    leads = np.column_stack([signal, -signal]).round(3)
    wfdb.wrsamp(
        "x", RATE_HZ, ["mV"] * 2, ["MLII", "II"], leads, comments=["69 M"], write_dir=str(data)
    )
    wfdb.wrann("x", "atr", PEAKS, SYMBOLS, write_dir=str(data))
    header = (data / "x.hea").read_text()
    for record in (*DS1, *DS2, *PACED, *INCART):
        path = data / record
        path.parent.mkdir(exist_ok=True)
        path.with_suffix(".hea").write_text(header.replace("x.dat", f"{path.name}.dat"))
        for suffix in (".dat", ".atr"):
            path.with_suffix(suffix).symlink_to(data / f"x{suffix}")

    (data / "cpsc2018").mkdir()
    for number, record in enumerate(CPSC_SAMPLE):
        path = data / record
        counts = (1000 * signal[np.newaxis, :4000]).astype(np.int16)  # 8 s, so it is padded.
        scipy.io.savemat(path.with_suffix(".mat"), {"val": counts}, format="4")
        diagnosis = ("AF,PVC", "164884008", "PAC")[number % 3]
        path.with_suffix(".hea").write_text(
            f"{path.name} 1 500 4000\n{path.name}.mat 16+24 1000/mV 16 0 0 0 0 II\n"
            f"#Dx: {diagnosis}\n"
        )
    return data


@pytest.fixture
def train(data, tmp_path):
    def train(recipe, *, eager=True, data=data, out="run", **changes):
        settings = {**ONE_STEP, **TINY[recipe.removesuffix("-small")], **changes}
        # For a single step, tracing a graph takes far longer than running without one.
        tf.config.run_functions_eagerly(eager)
        try:
            return ectopy_training.train(recipe, tmp_path / out, data=data, settings=settings)
        finally:
            tf.config.run_functions_eagerly(False)

    return train


@pytest.mark.parametrize("recipe", PAPER_RECIPES, ids=lambda recipe: recipe.name)
def test_each_recipe_runs_under_its_own_protocol(train, recipe):
    figures = train(recipe.name)["validation"]
    examples = {
        "li2024": 46 * 12 - 100 - 12,
        "sun2020": 44 * 12 - (75 + 40 + 60) - 24 * 8 - 8,
        "zhao2019": 22 * 30,
        "ullah2023": 22 * 8,
        "multiscale": 44 * 12 // 10,
    }
    assert figures["examples"] == np.sum(figures["confusion"]) == examples[recipe.method]
    if recipe.method == "zhao2019":
        assert np.sum(figures["confusion"], axis=1).tolist() == [22 * 29, 22]
        assert np.sum(figures["cpsc2018"]["confusion"], axis=1).tolist() == [50, 100]


@pytest.mark.parametrize("recipe", ["li2024", "sun2020", "ullah2023", "multiscale"])
def test_each_beat_method_trains_on_ds1_alone_and_is_scored_on_ds2(train, recipe):
    summary = train(recipe, protocol="ds1-ds2")
    assert {*summary["records"]["train"], *summary["records"]["validation"]} <= set(DS1)
    assert summary["records"]["test"] == list(DS2)
    tallies = summary["validation"]["v_by_record"].values()
    assert [tally["true"] + tally["missed"] for tally in tallies] == [1] * len(DS2)


def test_ullah_crosses_databases(train):
    summary = train("ullah2023", protocol="mitdb-incart")
    assert summary["records"]["test"] == list(INCART)
    assert summary["validation"]["examples"] == 75 * 8


@pytest.mark.parametrize("leak", ["none", "weights", "people"])
def test_ullah_shares_weights_or_people_between_folds_only_as_a_named_leak(
    train, monkeypatch, leak
):
    fitted = []
    monkeypatch.setattr(ullah2023, "fit", lambda model, *_: fitted.append(model))
    summary = train("ullah2023", leak=leak)
    assert summary["leak"] == leak
    first, second = fitted
    assert (second is first) == (leak == "weights")
    on_both_sides = set(summary["records"]["train"]) & set(summary["records"]["test"])
    assert bool(on_both_sides) == (leak == "people")


def test_a_compiled_run_learns_and_repeats(train):
    changes = {"network": "alexnet", "fit.epochs": 2, "fit.examples_per_epoch": 480}
    first, second = (train("li2024", eager=False, out=out, **changes) for out in "ab")
    assert first["validation"]["v_sensitivity"] == first["validation"]["v_predictivity"] == 1
    assert first["validation"] == second["validation"]


def test_settings_can_be_chosen_without_reading_ds2(train):
    records = train("sun2020", protocol="paper-ds1")["records"]
    assert {*records["train"], *records["validation"], *records["test"]} == set(DS1)


def test_a_stopped_run_ends_as_one_that_never_stopped(train, tmp_path, monkeypatch):
    changes = {"network": "alexnet", "fit.epochs": 3, "fit.keep_most_accurate": True}
    whole = train("li2024", out="whole", **changes)

    def stop_after_two_epochs(self, text):
        if "epoch 2/3" in text:
            raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "note", stop_after_two_epochs)
    with pytest.raises(KeyboardInterrupt):
        train("li2024", out="stopped", **changes)
    # It would be stopped again if it repeated that epoch.
    assert train("li2024", out="stopped", **changes)["validation"] == whole["validation"]
    models = [
        keras.saving.load_model(tmp_path / out / "model.keras") for out in ("whole", "stopped")
    ]
    for expected, found in zip(*(model.get_weights() for model in models), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_li_exports_and_firmware_classifies_its_prepared_beats(train, tmp_path):
    train("li2024")
    model = export(tmp_path / "run")
    beats = np.load(tmp_path / "run/calibration.npy")
    assert (model.feature_layout, beats.shape) == (0, (100, 235))
    with connect("host", model=model) as device:
        logits, _ = device.classify(beats)
    assert len(np.unique(logits, axis=0)) > 1
    np.testing.assert_array_equal(logits, model.logits(beats))
    winners = logits.max(axis=1) * model.logit_scale
    np.testing.assert_allclose(winners, model.float_logits(beats).max(axis=1), atol=0.02)


def test_settings_that_leave_nothing_to_train_on_are_refused(train):
    with pytest.raises(EctopyError, match="leave 0 examples for training"):
        train("li2024", train_beats=[0, 0, 0])


def test_a_missing_database_is_named(train, tmp_path):
    with pytest.raises(EctopyError, match="ectopy data fetch mitdb"):
        train("sun2020", data=tmp_path)
