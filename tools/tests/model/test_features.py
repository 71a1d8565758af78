"""`ectopy.features`: the network's inputs, as arrays to train on."""

import subprocess
import sys

import numpy as np
import pytest
import sleepecg
import wfdb

import ectopy
from ectopy.analysis import chain
from ectopy.sensor import sensor_chunks


@pytest.fixture(scope="module")
def ecg():
    signal, fs = sleepecg.get_toy_ecg()
    return signal[: 60 * fs], fs


@pytest.fixture(scope="module")
def found(ecg):
    return ectopy.features(ecg[0], fs=ecg[1])


@pytest.fixture
def record(ecg, tmp_path):
    wfdb.wrsamp("r", ecg[1], ["mV"], ["MLII"], ecg[0][:, None], fmt=["16"], write_dir=tmp_path)
    return tmp_path / "r"


def annotate(record, times_s, symbols):
    samples = np.rint(times_s * 360).astype(int)
    wfdb.wrann(record.name, "atr", samples, list(symbols), write_dir=record.parent)


def test_the_arrays_are_the_devices_bytes_in_the_float_networks_scale(ecg, found):
    assert found.windows.shape == (len(found), chain.WINDOW_SAMPLES, chain.WINDOW_CHANNELS)
    assert found.params.shape == (len(found), len(found.param_names))
    assert found.windows.dtype == found.params.dtype == np.float32
    assert found.labels is None
    device = chain.extract(sensor_chunks(*ecg)).features
    np.testing.assert_array_equal(found.rows, device)
    np.testing.assert_array_equal(found.params * 32, device[:, -chain.PARAM_COUNT :])
    beats_s = ectopy.analyze(ecg[0], fs=ecg[1]).times_s
    assert len(beats_s) > 80
    assert set(beats_s) <= set(found.times_s)


def test_labels_are_aami_classes_and_a_detection_without_one_is_x(record, found):
    symbols = np.resize(list("NLAVEF/"), len(found))
    annotate(record, np.delete(found.times_s, 20), np.delete(symbols, 20))
    expected = np.resize(list("NNSVVFQ"), len(found))
    expected[20] = "X"
    np.testing.assert_array_equal(ectopy.features(record).labels, expected)


def test_labels_that_match_no_beat_are_refused(record, found):
    between = (found.times_s[1:] + found.times_s[:-1])[np.diff(found.times_s) > 0.4] / 2
    annotate(record, between, "N" * len(between))
    with pytest.raises(ectopy.EctopyError, match=r"only 0 of .* labels .*; check"):
        ectopy.features(record)


def test_a_recording_without_beats_gives_empty_arrays_of_the_same_shape(found):
    flat = ectopy.features(np.zeros(2500), fs=250)
    assert flat.windows.shape == (0, *found.windows.shape[1:])
    assert flat.rows.shape == (0, found.rows.shape[1])


@pytest.mark.slow
def test_it_needs_no_tensorflow():
    program = (
        "import sys, ectopy; ectopy.features([0.0] * 2500, fs=250);"
        "sys.exit('tensorflow' in sys.modules or 'keras' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
