"""The model alone: features go in, logits come out."""

import numpy as np
import pytest

from ectopy.analysis import chain
from ectopy.device.agreement import compare_with_float
from ectopy.device.replies import Network

MOST_BEATS = 1000  # of one record


@pytest.fixture
def features(model, fits_chain, stream):
    if fits_chain:
        rows = chain.extract([stream]).features[:, : model.input_size]
    else:
        rows = np.load(model.folder / "calibration.npy")
    return rows[:MOST_BEATS]


def test_beats_equal_the_native_engine_and_follow_the_float_model(
    device, model, features, record_property
):
    assert len(features) > 0
    logits, _ = device.classify(features)
    np.testing.assert_array_equal(logits, model.logits(features))

    agreement = compare_with_float(model, features, logits)
    record_property("agreement", str(agreement))
    assert agreement.passed, str(agreement)


def test_companion_networks_equal_the_native_engine(device, model):
    companions = {Network.GATE: model.gate, Network.RHYTHM: model.rhythm}
    present = {network: each for network, each in companions.items() if each}
    assert set(device.identity.companions or {}) == set(present)
    for network, companion in present.items():
        random = np.random.default_rng(0).normal(size=(32, companion.input_size))
        features = (random * np.geomspace(2, 128, 32)[:, None]).clip(-128, 127).astype(np.int8)
        logits, _ = device.classify(features, network)
        np.testing.assert_array_equal(logits, companion.logits(features), network.name)


def test_every_byte_value_and_the_extremes_arrive_unchanged(device, model):
    random = np.random.default_rng(0).integers(-128, 128, (16, model.input_size))
    # Line ends, flow control and the frame's own special bytes.
    awkward = [0x00, 0x0A, 0x0D, 0x11, 0x13, 0x7F, 0x80, 0xC0, 0xDB]
    constant = np.repeat(awkward, model.input_size).reshape(-1, model.input_size)
    features = np.concatenate([random, constant]).astype(np.int8)

    logits, cycles = device.classify(features)
    np.testing.assert_array_equal(logits, model.logits(features))
    assert (cycles > 0).all() == device.identity.counts_cycles
