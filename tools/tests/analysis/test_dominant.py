"""Which shape the chain takes for the wearer's own, and what it makes of a run of another."""

import numpy as np
import pytest
from scipy import signal

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.analysis.params import column

TURNED = [(-0.17, 0.025, 150), (-0.01, 0.009, 900), (0.02, 0.011, -2000), (0.26, 0.05, -400)]
BLOCKED = [(-0.17, 0.025, 300), (-0.025, 0.02, 2000), (0.03, 0.022, 2300), (0.3, 0.06, -900)]


def dominant_times_s(samples):
    found = chain.extract([samples])
    return found.samples[column(found.features, "is_dominant") > 0] / SENSOR_HZ


def with_run(heart, rate, beats):
    """Forty sinus beats, the run, and twenty more."""
    labels = "N" * 40 + "V" * beats + "N" * 20
    intervals_s = np.where(np.array(list(labels)) == "V", 60 / rate, 0.9)
    intervals_s[40] = max(intervals_s[40], 0.5)
    times_s = np.cumsum(intervals_s + heart.rng.normal(0, 0.005, len(labels)))
    return labels, times_s, heart.draw(labels, times_s)


@pytest.mark.parametrize("rate", [45, 90, 120, 160, 220])
def test_a_long_ventricular_rhythm_never_becomes_the_dominant_beat(heart, rate):
    labels, times_s, samples = with_run(heart, rate, 1000)
    sinus_s = times_s[np.array(list(labels)) == "N"]
    assert dominant_times_s(samples) == pytest.approx(sinus_s, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_dominant_beat_outlasts_fibrillation(heart, seed):
    sinus, times_s = heart.record("N" * 40)
    band = signal.butter(2, (4, 6), "bandpass", fs=SENSOR_HZ, output="sos")
    waves = signal.sosfilt(band, np.random.default_rng(seed).normal(size=300 * SENSOR_HZ))
    waves = np.rint(waves * 1500 / waves.std()).astype(np.int16)
    found_s = dominant_times_s(np.concatenate([sinus, waves, sinus]))
    after_s = times_s + (len(sinus) + len(waves)) / SENSOR_HZ
    assert found_s[40:] == pytest.approx(after_s, abs=0.03)


@pytest.mark.parametrize("shape", [TURNED, BLOCKED], ids=["posture", "bundle branch block"])
def test_a_lasting_change_of_shape_is_learnt(heart, shape):
    times_s = heart.beat_times("N" * 400)
    before, after = heart.draw("N" * 400, times_s), heart.draw("N" * 400, times_s, normal=shape)
    change = round((times_s[200] - 0.3) * SENSOR_HZ)
    found_s = dominant_times_s(np.concatenate([before[:change], after[change:]]))
    assert found_s[-50:] == pytest.approx(times_s[-50:], abs=0.05)


@pytest.mark.parametrize("rate", [90, 120, 160])
@pytest.mark.parametrize("beats", [2, 3, 8, 20])
def test_a_run_is_ventricular_from_its_first_beat_to_its_last(heart, rate, beats):
    labels, _, samples = with_run(heart, rate, beats)
    assert "".join(chain.analyze_stream([samples]).labels) == labels
