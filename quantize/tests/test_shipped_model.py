"""The committed model: in step with its generated C and the chain, and exact on real beats."""

import numpy as np
import pytest

from ectopy import databases
from ectopy.analysis import chain
from ectopy.device.sources import component_folder
from ectopy.model import FLOAT_TFLITE, INT8_TFLITE, KERAS, Model
from ectopy.model.table_format import HEADER_BYTES, SEAL, SELF_TEST, SUMMARY
from ectopy.sensor import sensor_chunks
from ectopy_quantize.c_source import generate_c, generate_rhythm_c
from ectopy_quantize.exporter import table_for
from ectopy_quantize.keras_converter import convert_keras
from ectopy_quantize.tflite_reader import read_tflite
from ectopy_quantize.tflm import tflm_logits

pytestmark = pytest.mark.slow

STALE = "export the shipped model again, as docs/export.md shows"


@pytest.fixture(scope="module")
def model():
    return Model.load()


@pytest.fixture(scope="module")
def tflite(model):
    return (model.folder / INT8_TFLITE).read_bytes()


@pytest.fixture(scope="module")
def ds2_features(data_dir):
    leads = (databases.read_lead(record, data=data_dir) for record in databases.DS2)
    streams = (sensor_chunks(lead.millivolts, lead.rate_hz) for lead in leads)
    return np.concatenate([chain.extract(stream).features for stream in streams])


def test_it_takes_what_the_chain_makes(model):
    assert model.feature_layout == chain.FEATURE_LAYOUT, "train the shipped model again"
    window = [1, chain.WINDOW_SAMPLES, chain.WINDOW_CHANNELS]
    assert model.manifest["input_shapes"] == [window, [chain.PARAM_COUNT]]
    assert "".join(model.manifest["classes"]) == chain.CLASSES


def test_its_float_file_comes_from_its_keras_file(model):
    pytest.importorskip("tensorflow")
    fresh = convert_keras(model.folder / KERAS)
    stored = read_tflite((model.folder / FLOAT_TFLITE).read_bytes())
    for ours, theirs in zip(fresh.tensors, stored.tensors, strict=True):
        assert ours.shape == theirs.shape, STALE
        if ours.data is not None:
            np.testing.assert_allclose(ours.data, theirs.data, 1e-4, 1e-6, err_msg=STALE)


def test_its_table_comes_from_its_int8_file(model, tflite):
    assert table_for(tflite, model.feature_layout) == model.table_path.read_bytes(), STALE


def test_the_firmwares_c_comes_from_its_files(model):
    def network(of):
        return (of.folder / INT8_TFLITE).read_bytes(), of.table_path.read_bytes()

    generated = component_folder("ect_model") / "generated"
    committed = {path.name: path.read_bytes() for path in generated.iterdir()}
    expected = generate_c(*network(model), model.gate and network(model.gate))
    expected |= generate_rhythm_c(*network(model.rhythm)) if model.rhythm else {}
    is_current = committed == expected
    assert is_current, STALE


def test_its_known_vectors_have_varied_outputs(model):
    tests = model.table_path.read_bytes()[SEAL.size + SUMMARY.size : HEADER_BYTES]
    logits = np.array([np.frombuffer(each, np.int8) for _, each in SELF_TEST.iter_unpack(tests)])
    logits = logits[:, : model.class_count].astype(int)
    assert len(np.unique(logits, axis=0)) == len(logits)
    assert np.ptp(logits, axis=0).min() > 10
    assert np.isin(logits, (-128, 127)).mean() < 0.2


def test_the_native_engine_equals_tflm_on_random_inputs(model, tflite):
    pytest.importorskip("tflite_micro")
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(1000, model.input_size)) * np.geomspace(1, 500, 1000)[:, None]
    features = noise.clip(-128, 127).astype(np.int8)
    np.testing.assert_array_equal(model.logits(features), tflm_logits(tflite, features))


def test_the_native_engine_equals_tflm_on_every_ds2_beat(model, tflite, ds2_features):
    pytest.importorskip("tflite_micro")
    assert len(ds2_features) > 49_000
    np.testing.assert_array_equal(model.logits(ds2_features), tflm_logits(tflite, ds2_features))


def test_the_int8_class_is_the_float_class_on_ds2(model, ds2_features):
    int8, exact = model.logits(ds2_features), model.float_logits(ds2_features)
    agreement = np.mean(int8.argmax(axis=1) == exact.argmax(axis=1))
    print(f"the same class on {agreement:.3%} of {len(exact):,} candidates")
    assert agreement >= 0.995


def test_the_gate_spares_most_beats_and_changes_next_to_no_class(model, ds2_features):
    spared = model.gate.logits(ds2_features[:, -chain.PARAM_COUNT :])[:, -1] > 0
    changed = model.classify(ds2_features).argmax(1) != model.logits(ds2_features).argmax(1)
    print(f"{spared.mean():.1%} spared, {changed.sum()} of {len(changed):,} changed")
    assert spared.mean() > 0.6
    assert changed.mean() < 0.001
