import numpy as np
import pytest

from ectopy.errors import EctopyError
from ectopy.sensor import bmd101, sensor_chunks, sensor_samples
from ectopy.sensor.resample import resample

RATES = [125, 130.03, 250, 360, 511.562, 512, 513.625, 1000, 2000]


def resampled(blocks, fs):
    return np.concatenate(list(resample(blocks, fs)))


def qrs_size(samples, start_s, end_s):
    windows = samples[start_s * 512 : end_s * 512].astype(int).reshape(-1, 1024)
    return np.median(np.ptp(windows, axis=1))


@pytest.mark.parametrize(
    ("value", "frame"),
    [(14113, "37 21 25"), (-32768, "80 00 FD"), (-21846, "AA AA 29"), (211, "00 D3 AA")],
)
def test_sample_frames_equal_the_chips(value, frame):
    assert bmd101.encode(np.array([value], np.int16)) == bytes.fromhex("AA AA 04 80 02" + frame)


def test_status_frame_equals_the_chips():
    chip = "AA AA 12 02 00 03 AA 84 05 00 F9 00 03 44 08 39 85 03 FF FF FF C1"
    assert bmd101.status_frame(contact=False, heart_rate=170) == bytes.fromhex(chip)


def test_a_status_frame_follows_every_512th_sample_for_any_chunking(decode):
    samples = np.random.default_rng(0).integers(-32768, 32768, 2100).astype(np.int16)
    contact = np.arange(2100) != 1023
    encoder = bmd101.Encoder()
    cuts = [0, 1, 511, 512, 512, 1700, 2048]
    parts = list(map(encoder.encode, np.split(samples, cuts), np.split(contact, cuts)))
    assert b"".join(parts) == bmd101.encode(samples, contact)
    decoded, contacts = decode(parts)
    assert decoded.tolist() == samples.tolist()
    assert contacts.tolist() == [True, False, True, True]


@pytest.mark.parametrize("fs", RATES)
def test_resampling_has_no_delay(fs):
    output = resampled([np.sin(2 * np.pi * 30 * np.arange(round(20 * fs)) / fs)], fs)
    assert abs(len(output) - 20 * 512) <= 3
    error = output - np.sin(2 * np.pi * 30 * np.arange(len(output)) / 512)
    assert np.abs(error[512:-512]).max() < 0.002


@pytest.mark.parametrize("fs", RATES)
def test_an_offset_leaves_no_transient(fs):
    assert set(resampled([np.full(1000, 8_388_607.0)], fs)) == {8_388_607.0}


def test_resampling_does_not_alias():
    output = resampled([np.sin(2 * np.pi * 500 * np.arange(20_000) / 2000)], 2000)
    assert np.abs(output[100:-100]).max() < 0.001


@pytest.mark.parametrize("fs", RATES)
def test_nan_keeps_its_span(fs):
    signal = np.ones(round(10 * fs))
    signal[round(4 * fs) : round(5 * fs)] = np.nan
    missing = np.flatnonzero(np.isnan(resampled([signal], fs))) / 512
    assert missing[[0, -1]] == pytest.approx([4, 5], abs=0.006)


@pytest.mark.parametrize("fs", [130.03, 512, 2000])
def test_any_chunking_gives_the_same_samples(ecg, fs):
    random = np.random.default_rng(1)
    signal = np.resize(ecg(fs), round(400 * fs))
    starts = random.integers(0, len(signal), 60)
    for start in [0, *starts]:
        signal[start : start + random.integers(1, fs // 8)] = np.nan
    cuts = np.sort([*random.integers(0, len(signal), 200), *starts, *(starts + 1), *(starts + 3)])
    assert np.array_equal(
        sensor_samples(iter(np.split(signal, cuts)), fs), sensor_samples(signal, fs)
    )


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1000, 0), (200, 1024), (2e4, 8e6)])
def test_unit_and_offset_do_not_matter(ecg, gain, offset):
    expected = sensor_samples(ecg(), 360)
    assert np.abs(sensor_samples(ecg() * gain + offset, 360) - expected).max() <= 1
    assert 3000 < qrs_size(expected, 0, 30) < 4500


def test_a_short_gap_is_bridged_and_a_long_one_held(ecg, decode):
    signal = ecg().copy()
    signal[360 * 5 - 5 : 360 * 5 + 5] = np.nan
    signal[360 * 7] = np.inf
    signal[360 * 10 + 180 : 360 * 13 + 180] = np.nan
    samples, contact = decode(sensor_chunks(signal, 360))
    assert len(samples) == 30 * 512
    assert (np.flatnonzero(~contact) + 1).tolist() == [11, 12, 13]
    assert np.ptp(samples[512 * 10 + 255 : 512 * 13 + 256]) == 0
    assert np.corrcoef(samples[:5000], ecg(512)[:5000])[0, 1] > 0.995


@pytest.mark.parametrize("start_s", [20, 400])
@pytest.mark.parametrize("start", ["flat", "missing", "idle", 1e-3, 30, 1000])
def test_the_ecg_fits_after_any_start(ecg, start, start_s):
    noise = np.random.default_rng(2).normal(size=start_s * 360)
    starts = {"flat": noise * 0 + 400, "missing": noise * np.nan, "idle": (noise > 3) * 0.005}
    before = starts[start] if start in starts else noise * start
    samples = sensor_samples(np.concatenate([before, ecg(360, 60)]), 360)
    assert 2000 < qrs_size(samples, start_s + 4, start_s + 60) < 6000
    assert np.abs(samples[(start_s + 4) * 512 :].astype(int)).max() < 16_000
    if start in starts:
        assert np.ptp(samples[: (start_s - 1) * 512]) < 100


@pytest.mark.parametrize(("beating_s", "quiet_s"), [(60, 20), (20, 60), (20, 700)])
def test_a_standstill_stays_quiet(ecg, beating_s, quiet_s):
    noise = np.random.default_rng(2).normal(size=quiet_s * 360) * 0.01
    samples = sensor_samples(np.concatenate([ecg(360, beating_s), noise]), 360)
    assert 2000 < qrs_size(samples, 0, beating_s) < 6000
    assert np.ptp(samples[(beating_s + 1) * 512 :]) < 300


def test_beats_that_shrink_are_still_lifted(ecg):
    samples = sensor_samples(np.concatenate([ecg(360, 60), ecg(360, 40) / 50]), 360)
    assert 2000 < qrs_size(samples, 66, 100) < 6000


@pytest.mark.parametrize("glitch", [1024_1023, -5000, 1e300])
def test_one_wild_sample_leaves_no_mark(ecg, glitch):
    signal = ecg().copy()
    signal[[1440, 5000]] = glitch
    assert np.abs(sensor_samples(signal, 360) - sensor_samples(ecg(), 360)).max() < 300


def test_a_drifting_baseline_does_not_clip(ecg):
    signal = ecg(360, 120) + np.linspace(0, 100, 360 * 120)
    samples = sensor_samples(signal, 360)
    assert np.abs(samples.astype(int)).max() < 16_000
    assert np.corrcoef(np.diff(samples), np.diff(ecg(512, 120)))[0, 1] > 0.98


@pytest.mark.parametrize("signal", [[], [1.0], [np.nan] * 360, [5] * 360])
def test_a_signal_with_nothing_in_it_is_flat(signal):
    samples = sensor_samples(signal, 360)
    assert samples.tolist() == [0] * int(np.ceil(len(signal) * 512 / 360))


@pytest.mark.parametrize("fs", [0, -360, 50, 1e6, np.nan, np.inf])
def test_an_impossible_rate_is_refused(fs):
    with pytest.raises(EctopyError, match="needs 80 to 32,000 Hz"):
        sensor_samples(np.zeros(1000), fs)
