import edfio
import numpy as np
import pytest
import wfdb

from ectopy.readers import open_recording, signal_recording


def height_mv(recording, decode, start_s, end_s):
    samples = decode(recording.sensor_chunks())[0][start_s * 512 : end_s * 512]
    return np.ptp(samples) * recording.millivolts_per_count(start_s, end_s)


@pytest.mark.parametrize("form", ["wfdb", "edf", "ECG (mV)", "ecg [uV]", "ecg_uv", "II (V)"])
def test_counts_lead_back_to_millivolts(tmp_path, ecg, decode, form):
    path = tmp_path / "ecg"
    if form == "wfdb":
        wfdb.wrsamp(
            "ecg", 360, ["uV"], ["II"], ecg()[:, None] * 1e3, fmt=["16"], write_dir=tmp_path
        )
    elif form == "edf":
        edfio.Edf([edfio.EdfSignal(ecg() * 1e3, 360, physical_dimension="uV")]).write(path)
    else:
        size = {"ECG (mV)": 1, "II (V)": 1e-3}.get(form, 1e3)
        np.savetxt(path, ecg() * size, header=form, comments="")
    recording = open_recording(path, fs=360)
    assert height_mv(recording, decode, 0, 30) == pytest.approx(np.ptp(ecg()), rel=0.02)


@pytest.mark.parametrize("title", ["ecg", "V", "Lead V", "ECG (counts)"])
def test_no_unit_gives_no_millivolts(tmp_path, ecg, title):
    np.savetxt(tmp_path / "ecg", ecg(), header=title, comments="")
    recording = open_recording(tmp_path / "ecg", fs=360)
    list(recording.sensor_chunks())
    assert recording.millivolts_per_count() is None


def test_each_gain_has_its_own_millivolts(ecg, decode):
    signal = np.concatenate([ecg(360, 100), ecg(360, 40) / 50])
    recording = signal_recording(signal, 360, millivolts_per_unit=1)
    for start, end in [(10, 20), (115, 125), (0, 30)]:
        expected = np.ptp(signal[start * 360 : end * 360])
        assert height_mv(recording, decode, start, end) == pytest.approx(expected, rel=0.03)
    assert recording.millivolts_per_count() is None
