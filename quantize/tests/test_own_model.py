"""`ectopy export FILE.keras`, for models that were built on `ectopy.features`."""

import shutil
import warnings
from dataclasses import replace

import numpy as np
import pytest
import sleepecg

import ectopy
from ectopy.analysis import chain
from ectopy.bench.engine import Job, run_tables
from ectopy.device.baremetal import require_tools
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy_quantize import export
from ectopy_quantize.estimate import estimate_instructions

keras = pytest.importorskip("keras")
L = keras.layers

pytestmark = pytest.mark.slow

WINDOW = (chain.WINDOW_SAMPLES, chain.WINDOW_CHANNELS)


@pytest.fixture(scope="module")
def found():
    """The demo ECG, labelled by the shipped model."""
    ecg, fs = sleepecg.get_toy_ecg()
    found = ectopy.features(ecg, fs=fs)
    labels = np.array(list(chain.CLASSES))[Model.load().logits(found.rows).argmax(axis=1)]
    return replace(found, labels=labels)


def fitted(inputs, hidden, arrays, labels, classes, activation="softmax"):
    """Ends the network with a dense layer that is fitted by least squares, which takes no time."""
    values = np.asarray(keras.Model(inputs, hidden)(arrays))
    values = np.column_stack([values, np.ones(len(values))])
    targets = np.where(labels[:, None] == np.array(list(classes)), 6.0, -6.0)
    weights = np.linalg.solve(values.T @ values + np.eye(values.shape[1]), values.T @ targets)
    last = L.Dense(len(classes), activation=activation)
    model = keras.Model(inputs, last(hidden))
    last.set_weights([weights[:-1], weights[-1]])
    return model


def window_model(found, classes, activation="softmax"):
    keras.utils.set_random_seed(0)
    window = keras.Input(WINDOW, name="ecg")
    hidden = L.Flatten()(L.Conv1D(4, 8, strides=8, activation="relu")(window))
    return fitted(window, hidden, found.windows, found.labels, classes, activation)


def export_noting(model, folder, classes, found):
    model.save(folder / "mine.keras")
    with warnings.catch_warnings(record=True, action="always") as notes:
        exported = export(
            folder / "mine.keras", out=folder / "out", classes=classes, calibrate=[found]
        )
    return exported, " ".join(str(note.message) for note in notes if note.category is UserWarning)


def assert_labels_as(exported, found, expected):
    labels = np.array(list(chain.CLASSES))[exported.classify(found.rows).argmax(axis=1)]
    is_beat = labels != "X"
    assert is_beat.mean() > 0.9
    assert np.mean(labels[is_beat] == expected[is_beat]) > 0.98
    assert 50 < np.sum(labels == "V") < 150
    assert set(labels) <= {*expected, "X"}


@pytest.fixture(scope="module")
def v_and_n(found, tmp_path_factory):
    model = window_model(found, "VN")
    return model, *export_noting(model, tmp_path_factory.mktemp("mine"), "V,N", found)


def test_a_subset_of_the_classes_in_another_order_labels_as_in_keras(v_and_n, found):
    model, exported, notes = v_and_n
    assert_labels_as(exported, found, np.array(["V", "N"])[np.argmax(model(found.windows), axis=1)])
    assert notes == ""


def test_a_model_without_x_still_calls_noise_unreadable(v_and_n):
    noise = np.random.default_rng(0).normal(size=60 * 250)
    assert len(ectopy.features(noise, fs=250)) > 40
    with warnings.catch_warnings(action="ignore"):
        assert len(ectopy.analyze(noise, fs=250, model=v_and_n[1]).times_s) < 5


def test_the_result_is_a_run_that_exports_to_the_same_model(v_and_n, tmp_path):
    assert export(shutil.copytree(v_and_n[1].folder, tmp_path / "run")).hash == v_and_n[1].hash


def test_both_inputs_under_any_names_and_a_class_that_the_device_lacks(found, tmp_path):
    timing, shape = keras.Input(found.params.shape[1:], name="a"), keras.Input(WINDOW, name="b")
    hidden = L.Concatenate()([timing, L.GlobalAveragePooling1D()(L.SeparableConv1D(4, 5)(shape))])
    arrays = [found.params, found.windows]
    model = fitted([timing, shape], hidden, arrays, found.labels, "FNXV")
    exported, notes = export_noting(model, tmp_path, ["F", "N", "X", "V"], found)
    assert_labels_as(exported, found, np.array(list("FNXV"))[np.argmax(model(arrays), axis=1)])
    assert "no label for F" in notes


@pytest.mark.parametrize("classes", ["V,N", "V"])
def test_one_sigmoid_output_tells_two_classes(found, tmp_path, classes):
    model = window_model(found, "V", "sigmoid")
    exported, notes = export_noting(model, tmp_path, classes, found)
    assert_labels_as(exported, found, np.where(model(found.windows)[:, 0] > 0.5, "V", "N"))
    assert "taken for V, against N" in notes


def test_likely_mistakes_are_noted(found, tmp_path):
    found = replace(found, labels=np.where(found.labels == "S", "N", found.labels))
    _, notes = export_noting(window_model(found, "VNS"), tmp_path, "N,V,S", found)
    assert "far better as V,N,S" in notes
    assert "no example of S" in notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": None}, "name them in order"),
        ({"classes": "N,S,V"}, "2 outputs for 3 classes"),
        ({"classes": "V,V"}, "named twice"),
        ({"classes": "N,PVC"}, "no class 'PVC'; choose from"),
        ({"out": None}, "name one with --out"),
        ({"calibrate": [np.zeros(2500)], "fs": 250}, "the recordings have 0"),
        ({"shape": (187, 1)}, r"takes \(187, 1\), but the device gives .*ectopy.features"),
    ],
)
def test_a_mistake_is_named_in_one_line_and_nothing_is_written(found, tmp_path, options, message):
    options = {"classes": "V,N", "out": tmp_path / "out", "calibrate": [found]} | options
    stack = [keras.Input(options.pop("shape", WINDOW)), L.Flatten(), L.Dense(2)]
    keras.Sequential(stack).save(tmp_path / "mine.keras")
    with pytest.raises(EctopyError, match=message) as refusal:
        export(tmp_path / "mine.keras", **options)
    assert "\n" not in str(refusal.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("target", "name"), [("qemu-riscv32", "rv32imc"), ("qemu-xtensa", "xtensa")]
)
def test_the_summarys_instructions_are_near_the_emulators(v_and_n, found, target, name):
    try:
        require_tools(target)
    except EctopyError as error:
        pytest.skip(str(error))
    for model in (v_and_n[1], Model.load()):
        table = model.table_path.read_bytes()
        (runs,) = run_tables(target, [Job(table, found.rows[::50, : model.input_size], 4)])
        assert estimate_instructions(table)[name] == pytest.approx(runs.instructions.mean(), 0.2)
