"""Rhythms and shapes that a wearer can have, through the shipped model."""

import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ, TRACE_HZ, chain
from ectopy.errors import EctopyError
from ectopy.sensor import bmd101

QRS = [(-0.025, 0.008, -350), (0, 0.01, 3000), (0.027, 0.009, -700)]
P_WAVE = [(-0.17, 0.025, 300)]
WEAK_QRS = [(0, 0.011, 700), (0.028, 0.01, -350)]
BLOCKED_QRS = [(-0.025, 0.02, 2000), (0.03, 0.022, 2300)]


def analyze(samples, **options):
    return chain.analyze_stream([bmd101.encode(samples)], **options)


def text(analysis):
    return "".join(analysis.labels)


@pytest.mark.parametrize("rate", [32, 45, 75, 120, 170])
def test_every_beat_is_found_on_time_from_first_to_last(heart, rate):
    t_wave = [(0.26 * min(1, np.sqrt(75 / rate)), 0.04, 700)]
    samples, times_s = heart.record("N" * 40, 60 / rate, normal=QRS + P_WAVE + t_wave)
    analysis = analyze(samples)
    assert text(analysis) == "N" * 40
    assert analysis.times_s == pytest.approx(times_s, abs=0.015)
    assert analysis.beats["rr_ms"][0] == 0
    assert analysis.beats["rr_ms"][1:] == pytest.approx(np.diff(times_s) * 1000, abs=4.5)
    assert analysis.unreadable_s == 0


@pytest.mark.parametrize("beats", [2, 3, 5])
def test_beats_at_the_very_edges_are_reported(heart, beats):
    times_s = 0.1 + 0.8 * np.arange(beats)
    analysis = analyze(heart.draw("N" * beats, times_s, tail_s=0.1))
    assert analysis.times_s == pytest.approx(times_s, abs=0.015)


@pytest.mark.parametrize(
    "labels",
    ["NNNNNV" * 10 + "N", "NV" * 40 + "N", "VN" * 40, "NVV" * 30 + "N"],
    ids=["single", "bigeminy", "bigeminy from a PVC", "two thirds PVCs"],
)
def test_pvcs_are_told_from_the_start(heart, labels):
    samples, _ = heart.record(labels)
    found = text(analyze(samples))
    assert len(found) == len(labels)
    assert found[1:] == labels[1:]  # the first has no interval before it


@pytest.mark.parametrize(
    "normal",
    [
        pytest.param([*QRS, *P_WAVE, (0.27, 0.06, 2000)], id="tall broad T"),
        pytest.param([*QRS, *P_WAVE, (0.25, 0.045, 4200)], id="T taller than R"),
        pytest.param([*WEAK_QRS, (0.23, 0.06, 1600)], id="weak QRS"),
        pytest.param([*WEAK_QRS, (0.3, 0.05, -1400)], id="weak QRS, late inverted T"),
        pytest.param([*BLOCKED_QRS, *P_WAVE, (0.3, 0.06, -900)], id="bundle branch block"),
    ],
)
@pytest.mark.parametrize("noise", [20, 120])
@pytest.mark.parametrize("rr_s", [0.65, 1.0])
def test_a_regular_rhythm_gives_one_beat_a_cycle_and_no_pvcs(heart, normal, noise, rr_s):
    samples, _ = heart.record("N" * 150, rr_s, normal=normal, noise=noise)
    analysis = analyze(samples)
    assert analysis.count("V") == 0
    assert len(analysis.beats) == pytest.approx(150, abs=2)


def test_a_change_of_posture_is_no_run_of_pvcs(heart):
    times_s = heart.beat_times("N" * 120)
    turned = [(-0.17, 0.025, 150), (-0.01, 0.009, 900), (0.02, 0.011, -2000), (0.26, 0.05, -400)]
    before, after = heart.draw("N" * 120, times_s), heart.draw("N" * 120, times_s, normal=turned)
    change = round((times_s[60] - 0.3) * SENSOR_HZ)
    analysis = analyze(np.concatenate([before[:change], after[change:]]))
    assert (len(analysis.beats), analysis.count("V")) == (120, 0)


def test_a_pause_is_readable_time(heart):
    times_s = heart.beat_times("N" * 40)
    times_s[20:] += 4
    analysis = analyze(heart.draw("N" * 40, times_s))
    assert analysis.times_s == pytest.approx(times_s, abs=0.015)
    assert analysis.beats["rr_ms"][20] == pytest.approx(4800, abs=50)
    assert analysis.unreadable_s == 0


@pytest.mark.parametrize("t_wave", [(0.27, 0.06, 2000), (0.4, 0.04, 2000)])
def test_a_tall_t_wave_hides_no_pause(heart, t_wave):
    times_s = heart.beat_times("N" * 40, 1)
    times_s[20:] += 2
    analysis = analyze(heart.draw("N" * 40, times_s, normal=[*QRS, *P_WAVE, t_wave]))
    assert analysis.beats["rr_ms"].max() > 2500


def test_negation_changes_no_label(demo_samples):
    assert analyze(-demo_samples).beats.tolist() == analyze(demo_samples).beats.tolist()


@pytest.mark.parametrize("gain", [0.25, 0.5, 2, 4])
def test_gain_barely_moves_the_pvc_count(demo_samples, gain):
    scaled = np.rint(demo_samples * gain).clip(-32767, 32767).astype(np.int16)
    assert analyze(scaled).count("V") == pytest.approx(analyze(demo_samples).count("V"), rel=0.029)


def test_beat_times_do_not_drift_in_a_long_recording(demo_samples):
    laps = 30
    samples = chain.extract([demo_samples] * laps).samples
    within_lap = [
        samples[samples // len(demo_samples) == lap] % len(demo_samples) for lap in (1, 29)
    ]
    nearest = np.abs(within_lap[0][:, None] - within_lap[1]).min(axis=1)
    assert np.quantile(nearest, 0.9) <= 2


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize(("tone_hz", "gain"), [(0.1, 0.15), (5, 1), (20, 1), (100, 0), (None, 0)])
def test_the_filter_passes_the_ecg_and_stops_wander_and_mains(mains_hz, tone_hz, gain):
    clock_s = np.arange(30 * SENSOR_HZ) / SENSOR_HZ
    tone = 5000 + 10_000 * np.sin(2 * np.pi * (tone_hz or mains_hz) * clock_s)
    pieces = []
    analyze(np.rint(tone).astype(np.int16), mains_hz=mains_hz, on_trace=pieces.append)
    trace = np.concatenate(pieces)
    assert len(trace) == 30 * TRACE_HZ
    measured = trace[5 * TRACE_HZ : 25 * TRACE_HZ].std() * np.sqrt(2) / 10_000
    assert measured == pytest.approx(gain, rel=0.04, abs=0.003)


def test_an_unknown_mains_frequency_is_refused():
    with pytest.raises(EctopyError, match="50 or 60"):
        chain.analyze_stream([], mains_hz=55)
