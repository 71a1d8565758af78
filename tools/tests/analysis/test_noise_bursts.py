"""Noise that replaces the ECG, and the ECG that comes back, over many seeds."""

import numpy as np
import pytest
from scipy import signal

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.analysis.rhythm import EventKind, summarize

pytestmark = pytest.mark.slow

SEEDS = 60
BANDS_HZ = {"motion": (1, 8), "QRS band": (5, 25), "muscle": (20, 100)}


def interrupted(heart, seed, band_hz, at_start):
    """An ECG of which 4 to 20 s are noise, from half to five times as large as it."""
    rng = heart.rng = np.random.default_rng(seed)
    samples, times_s = heart.record("N" * 80, rng.uniform(0.65, 1.1))
    start_s = 0 if at_start else rng.uniform(10, 15)
    end_s = start_s + rng.uniform(4, 20)
    burst = slice(round(start_s * SENSOR_HZ), round(end_s * SENSOR_HZ))
    band = signal.butter(2, band_hz, "bandpass", fs=SENSOR_HZ, output="sos")
    noise = signal.sosfilt(band, rng.normal(size=burst.stop - burst.start))
    samples[burst] = (noise / noise.std() * 500 * 10 ** rng.random()).clip(-32767, 32767)
    return chain.analyze_stream([samples]), times_s, start_s, end_s


@pytest.mark.parametrize("band", BANDS_HZ)
@pytest.mark.parametrize("at_start", [True, False], ids=["noise first", "ECG first"])
def test_noise_gives_next_to_no_beats_and_the_ecg_is_soon_read_again(heart, band, at_start):
    strays, pvcs, delays_s = 0, 0, []
    for seed in range(SEEDS):
        analysis, times_s, start_s, end_s = interrupted(heart, seed, BANDS_HZ[band], at_start)
        labelled_s = analysis.times_s[analysis.labels != "Q"]
        strays += np.sum((labelled_s > start_s + 0.1) & (labelled_s < end_s - 0.1))
        pvcs += analysis.count("V")
        is_missed = np.abs(times_s[:, None] - labelled_s).min(axis=1, initial=1) > 0.05
        delays_s.append(times_s[is_missed].max() - end_s)
    # The first wave of slow noise can pass for a PVC, before the rest shows what it is.
    allowed = SEEDS / 6 if band == "motion" and not at_start else SEEDS / 30
    assert strays <= allowed
    assert pvcs <= allowed
    assert np.median(delays_s) < 2
    assert max(delays_s) < 6


def test_beats_that_noise_hides_leave_no_pause(heart):
    band = signal.butter(2, (2, 15), "bandpass", fs=SENSOR_HZ, output="sos")
    gaps = pauses = 0
    for seed in range(SEEDS):
        rng = heart.rng = np.random.default_rng(seed)
        samples, _ = heart.record("N" * 40, rng.uniform(0.75, 1.1))
        burst = slice(15 * SENSOR_HZ, round(rng.uniform(16.5, 18) * SENSOR_HZ))
        noise = signal.sosfilt(band, rng.normal(size=burst.stop - burst.start))
        samples[burst] = noise / noise.std() * rng.uniform(800, 2000)
        analysis = chain.analyze_stream([samples])
        gaps += analysis.unreadable_s == 0 and np.diff(analysis.times_s).max() > 2
        pauses += summarize(analysis).count(EventKind.PAUSE)
    assert gaps > SEEDS / 4  # too short to be called unreadable
    assert pauses <= SEEDS / 30
