"""Exports of small Keras networks."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from ectopy.analysis.chain import FEATURE_LAYOUT
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy_quantize import conversion, export

keras = pytest.importorskip("keras")
layers = keras.layers

pytestmark = pytest.mark.slow

SAMPLES, PARAMS = 22, 5
FEATURES = np.random.default_rng(0).normal(0, 30, (200, SAMPLES + PARAMS)).astype(np.int8)


def network(middle=lambda x: x, order=lambda window, params: [window, params]):
    keras.utils.set_random_seed(0)
    window = keras.Input((1, SAMPLES, 1), name="window")
    params = keras.Input((PARAMS,), name="params")
    x = layers.ReLU()(layers.BatchNormalization()(layers.Conv2D(6, (1, 3), padding="same")(window)))
    x = middle(layers.MaxPooling2D((1, 3), (1, 2), padding="same")(x))
    logits = layers.Dense(3)(layers.Concatenate()([layers.Flatten()(x), params]))
    return keras.Model(order(window, params), logits)


def write_run(folder, model, **training):
    folder.mkdir(exist_ok=True)
    model.save(folder / "model.keras")
    np.save(folder / "calibration.npy", FEATURES)
    training = {"format_version": 1, "feature_layout": 0, "classes": "NVT"} | training
    (folder / "training.json").write_text(json.dumps(training))
    return folder


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return export(write_run(tmp_path_factory.mktemp("run"), network())).folder


@pytest.fixture
def run(exported, tmp_path):
    return shutil.copytree(exported, tmp_path / "run")


def pre_activation(x):
    """Leaves the converter a normalisation that it cannot fold, and a ReLU that it cannot fuse."""
    x = layers.BatchNormalization(beta_initializer="normal", gamma_initializer="he_normal")(x)
    return layers.Concatenate()([layers.ReLU()(x), x * 0.5])


@pytest.mark.parametrize(
    "options",
    [
        {"order": lambda window, params: [params, window]},
        {"order": lambda window, params: {"window": window, "params": params}},
        {"middle": pre_activation},
    ],
    ids=["params first", "inputs by name", "pre-activation"],
)
def test_both_exported_networks_compute_what_keras_does(tmp_path, options):
    trained = network(**options)
    model = export(write_run(tmp_path, trained))
    inputs = {
        "window": FEATURES[:, None, :SAMPLES, None] / 32,
        "params": FEATURES[:, SAMPLES:] / 32,
    }
    expected = np.asarray(
        trained(keras.tree.map_structure(lambda t: inputs[t.name], trained.input))
    )
    np.testing.assert_allclose(model.float_logits(FEATURES), expected, atol=1e-4)
    assert np.median(np.abs(model.logits(FEATURES) - expected / model.logit_scale)) < 1.5


def test_the_command_gives_the_same_bytes_again_in_another_process(exported, run, monkeypatch):
    for path in run.iterdir():
        if path.suffix in (".tflite", ".table"):
            path.unlink()
    command = [sys.executable, "-m", "ectopy", "export", run]
    for name in ("TF_CPP_MIN_LOG_LEVEL", "TF_ENABLE_ONEDNN_OPTS"):
        monkeypatch.delenv(name, raising=False)
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert Model.load(run).hash in result.stdout
    assert result.stderr == ""
    assert contents(run) == contents(exported)


def test_the_manifest_counts_the_network(exported):
    manifest = Model.load(exported).manifest
    flat = SAMPLES // 2 * 6 + PARAMS
    assert manifest["macs"] == SAMPLES * 3 * 6 + flat * 3
    assert manifest["parameters"] == 3 * 6 + 6 + flat * 3 + 3
    assert manifest["agreement"]["inputs"] + manifest["calibration_inputs"] == len(FEATURES)


def test_without_tflm_the_model_is_the_same_and_says_that_it_is_unchecked(run, monkeypatch):
    before = (run / "model.table").read_bytes()
    monkeypatch.setattr(conversion, "tflm_is_installed", lambda: False)
    assert export(run).manifest["checked_against_tflm"] is False
    assert (run / "model.table").read_bytes() == before


def test_exporting_elsewhere_leaves_the_run_alone_and_replaces_an_export(run, tmp_path):
    source = write_run(tmp_path / "source", network(layers.Dense(2)))
    before = contents(source)
    (run / "recipe.toml").write_text("of the model that is replaced")
    model = export(source, out=run, c_out=tmp_path / "generated")
    assert contents(source) == before
    assert not (run / "recipe.toml").exists()
    for folder in (tmp_path / "generated", run / "c"):
        assert model.hash in (folder / "ect_model_data.h").read_text()
    with pytest.raises(EctopyError, match="another run"):
        export(run, out=source)


def set_training(**changes):
    def change(run):
        path = run / "training.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | changes))

    return change


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda run: (run / "model.keras").unlink(), "no .*model.keras"),
        (lambda run: (run / "model.keras").write_text("?"), "cannot load .*model.keras"),
        (lambda run: (run / "training.json").write_text("[]"), "training.json is damaged"),
        (lambda run: (run / "calibration.npy").unlink(), "no calibration.npy"),
        (lambda run: (run / "calibration.npy").write_text("?"), "cannot read .*calibration"),
        (lambda run: np.save(run / "calibration.npy", FEATURES / 32), "rows of int8"),
        (lambda run: np.save(run / "calibration.npy", FEATURES[:, 1:]), "takes 27 values"),
        (set_training(format_version=2), "newer Ectopy"),
        (set_training(feature_layout=FEATURE_LAYOUT + 1), "feature layout"),
        (set_training(feature_layout=None), "lacks feature_layout"),
        (set_training(classes="NV"), "3 outputs for 2 classes"),
    ],
)
def test_a_bad_run_is_refused_and_nothing_is_written(run, damage, message):
    damage(run)
    before = contents(run)
    with pytest.raises(EctopyError, match=message):
        export(run)
    assert contents(run) == before
