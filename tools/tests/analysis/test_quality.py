"""What is no ECG must give no beats, and the ECG after it must be read again soon."""

import numpy as np
import pytest
from scipy import signal

from ectopy.analysis import SENSOR_HZ, SignalState, chain
from ectopy.databases import read_lead
from ectopy.sensor import bmd101, sensor_samples

CLOCK_S = np.arange(300 * SENSOR_HZ) / SENSOR_HZ


def white(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(CLOCK_S))


def band(low_hz, high_hz, size):
    sections = signal.butter(2, (low_hz, high_hz), "bandpass", fs=SENSOR_HZ, output="sos")
    noise = signal.sosfilt(sections, white(1))
    return noise * size / noise.std()


def tone(hz, size):
    return size * np.sin(2 * np.pi * hz * CLOCK_S)


NO_ECG = {
    "faint white noise": lambda: white(20),
    "white noise": lambda: white(2000),
    "full-scale noise": lambda: np.random.default_rng(0).uniform(-32768, 32767, len(CLOCK_S)),
    "clipped noise": lambda: white(100_000),
    "muscle noise": lambda: band(20, 100, 3000),
    "noise in the QRS band": lambda: band(5, 25, 3000),
    "motion noise": lambda: band(1, 8, 6000),
    "slow clipped swings": lambda: band(0.3, 3, 80_000),
    "a random walk": lambda: np.cumsum(white(30)),
    "50 Hz": lambda: tone(50, 20_000) + white(10),
    "60 Hz": lambda: tone(60, 20_000),
    "clipped hum": lambda: tone(50.1, 90_000),
    "hum that swells": lambda: tone(50, 1) * (10_000 + tone(1.2, 9000)),
    "a flat line": lambda: 0 * CLOCK_S,
    "a flat line with dither": lambda: 300 + white(0.6),
    "the rail": lambda: 0 * CLOCK_S + 32767,
    "rail to rail": lambda: tone(0.6, 1e7),
    "a square wave": lambda: tone(1.1, 1e7).clip(-3000, 3000),
    "a slow sine": lambda: tone(1.2, 5000),
}


def digitised(values):
    return np.rint(values).clip(-32768, 32767).astype(np.int16)


def analyze(values, contact=True):
    return chain.analyze_stream([bmd101.encode(digitised(values), contact)])


def labelled_times(analysis):
    return analysis.times_s[analysis.labels != "Q"]


@pytest.mark.parametrize("name", NO_ECG)
def test_no_ecg_gives_no_beats_though_the_sensor_reports_contact(name):
    analysis = analyze(NO_ECG[name]())
    assert len(labelled_times(analysis)) == 0
    assert analysis.unreadable_s > 0.99 * analysis.duration_s


@pytest.mark.slow
@pytest.mark.parametrize("low_hz", [0.5, 1, 3, 8])
def test_an_hour_of_noise_gives_no_beats(low_hz):
    sections = signal.butter(2, (low_hz, 4 + 2 * low_hz), "bandpass", fs=SENSOR_HZ, output="sos")
    noise = signal.sosfilt(sections, np.random.default_rng(9).normal(size=3600 * SENSOR_HZ))
    assert len(labelled_times(analyze(noise * 3000 / noise.std()))) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("record", "lead"), [("bw", 0), ("bw", 1), ("ma", 0), ("ma", 1), ("em", 1)]
)
def test_recorded_noise_gives_no_beats(data_dir, record, lead):
    noise = read_lead(f"nstdb/{record}", lead, data_dir)
    assert len(labelled_times(analyze(sensor_samples(noise.millivolts, noise.rate_hz)))) == 0


@pytest.mark.slow
def test_the_hardest_electrode_noise_gives_no_beats_after_its_first_wave(data_dir):
    noise = read_lead("nstdb/em", 0, data_dir)
    analysis = analyze(sensor_samples(noise.millivolts, noise.rate_hz))
    assert (labelled_times(analysis) < 1).all()
    assert analysis.count("V") == 0


@pytest.mark.parametrize("name", ["full-scale noise", "clipped noise", "slow clipped swings"])
@pytest.mark.parametrize(("start_s", "end_s"), [(0, 6), (20, 24), (20, 50)])
def test_beats_are_back_within_three_seconds_of_noise(heart, name, start_s, end_s):
    samples, times_s = heart.record("N" * 90)
    burst = slice(start_s * SENSOR_HZ, end_s * SENSOR_HZ)
    samples[burst] = digitised(NO_ECG[name]()[burst])
    analysis = analyze(samples)
    labelled = labelled_times(analysis)
    assert not np.any((labelled > start_s + 0.1) & (labelled < end_s - 0.1))
    due = times_s[times_s > end_s + 3]
    assert labelled[-len(due) :] == pytest.approx(due, abs=0.02)
    assert analysis.count("V") == 0


@pytest.mark.parametrize("gain", [0.2, 5])
def test_beats_are_back_within_three_seconds_of_a_step_in_gain(heart, gain):
    samples, times_s = heart.record("N" * 60)
    step_s = times_s[30] - 0.3
    analysis = analyze(samples * np.where(CLOCK_S[: len(samples)] < step_s, 1, gain))
    due = times_s[times_s > step_s + 3]
    assert labelled_times(analysis)[-len(due) :] == pytest.approx(due, abs=0.02)
    assert analysis.count("V") == 0


def test_one_spike_blinds_nothing(heart):
    samples, times_s = heart.record("N" * 30)
    samples[round(0.95 * SENSOR_HZ) :][:6] = 30_000
    due = times_s[times_s > 4]
    assert labelled_times(analyze(samples))[-len(due) :] == pytest.approx(due, abs=0.02)


def test_lead_off_holds_no_beats_and_breaks_the_intervals(heart):
    samples, _ = heart.record("N" * 50)
    clock_s = CLOCK_S[: len(samples)]
    analysis = analyze(samples, contact=(clock_s < 9.9) | (clock_s > 19.9))
    ((start_s, end_s, cause),) = analysis.unreadable_spans_s
    assert cause == SignalState.LEAD_OFF
    assert (start_s, end_s) == pytest.approx((10, 20.5), abs=1)
    assert not np.any((analysis.times_s > start_s) & (analysis.times_s < end_s))
    assert analysis.beats["rr_ms"][analysis.times_s > end_s][0] == 0


@pytest.mark.parametrize("frames", [20, 100, 250])
def test_frames_that_vanish_make_no_premature_beats_and_keep_the_time(heart, frames):
    samples, times_s = heart.record("N" * 150)
    stream = bytearray(bmd101.encode(samples))
    for second in range(110, 5, -5):
        at = second * bmd101.BYTES_PER_SECOND + 8 * (second * 37 % (SENSOR_HZ - frames))
        del stream[at : at + 8 * frames]
    analysis = chain.analyze_stream([stream])
    assert analysis.counters["lost_samples"] == 21 * frames
    assert analysis.count("V") == analysis.count("S") == 0
    assert analysis.times_s[-1] == pytest.approx(times_s[-1], abs=0.015)
    known = analysis.beats["rr_ms"][analysis.beats["rr_ms"] > 0]
    assert len(known) > 80
    assert np.mean(np.abs(known - 800.0) < 50) > 0.97


def test_an_amplifier_recovering_from_overload_shows_no_pause(heart):
    samples, times_s = heart.record("N" * 40)
    start = round((times_s[20] - 0.3) * SENSOR_HZ)
    recovery = 6000 * np.exp(-CLOCK_S[: 4 * SENSOR_HZ])
    samples[start : start + len(recovery)] = recovery + white(20)[: len(recovery)]
    analysis = analyze(samples)
    assert np.diff(analysis.times_s).max() > 3.5
    assert analysis.beats["rr_ms"].max() < 1000
