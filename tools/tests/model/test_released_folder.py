"""A model folder as Ectopy 0.1 exported it, on feature layout 2 and with no companions.

The archive holds that release's shipped model, less its Keras file, and what the release made of
the demo ECG's first two minutes with it."""

import tarfile
from pathlib import Path

import numpy as np
import pytest
import sleepecg

import ectopy
from ectopy.device.baremetal import require_tools


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).with_name("release_0_1.tar.xz")) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def released(folder):
    with np.load(folder / "results.npz") as results:
        return dict(results)


@pytest.fixture(scope="module")
def model(folder):
    return ectopy.Model.load(folder / "model")


@pytest.fixture(scope="module")
def ecg():
    signal, fs = sleepecg.get_toy_ecg()
    return {"source": signal[: 120 * fs], "fs": fs}


def test_it_computes_what_it_did_with_no_gate_and_the_shipped_rhythm_network(model, released):
    assert (model.feature_layout, model.gate) == (2, None)
    assert model.rhythm.hash == ectopy.Model.load().rhythm.hash
    np.testing.assert_array_equal(model.classify(released["rows"]), released["logits"])
    exact = model.float_logits(released["rows"])
    np.testing.assert_array_equal(exact.argmax(axis=1), released["logits"].argmax(axis=1))


def test_the_first_features_still_mean_what_it_was_trained_on(model, released, ecg):
    analysis = ectopy.analyze(**ecg, model=model)
    gaps_s = np.abs(analysis.times_s - released["times_s"][:, None])
    labels = np.where(gaps_s.min(axis=1) < 0.05, analysis.labels[gaps_s.argmin(axis=1)], "")
    assert np.mean(labels == released["labels"]) > 0.97


@pytest.mark.slow
@pytest.mark.parametrize("target", ["host", "qemu-riscv32"])
def test_its_generated_c_builds_into_todays_firmware(model, ecg, target):
    if target != "host":
        try:
            require_tools(target)
        except ectopy.EctopyError as error:
            pytest.skip(str(error))
    replayed, analysed = (
        ectopy.replay(**ecg, target=target, model=model),
        ectopy.analyze(**ecg, model=model),
    )
    assert len(analysed.beats) > 200
    np.testing.assert_array_equal(replayed.beats, analysed.beats)
