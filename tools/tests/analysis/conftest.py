"""Synthetic ECG whose every beat is known."""

import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ

# Gaussian waves: time from the R peak, width (both in seconds) and height in counts.
NORMAL = [(-0.17, 0.025, 350), (-0.025, 0.008, -350), (0, 0.01, 3000), (0.027, 0.009, -700)]
T_WAVE = [(0.26, 0.05, 700)]
PVC = [(-0.02, 0.022, -3200), (0.035, 0.026, -2200), (0.27, 0.065, 1700)]


class Heart:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def beat_times(self, labels, rr_s=0.8):
        """A V comes early and the sinus node keeps its time, so a pause follows."""
        slots = 0.5 + np.cumsum(self.rng.normal(rr_s, 0.012, len(labels))) - rr_s
        run = 0
        for index, label in enumerate(labels):
            run = run + 1 if label == "V" else 0
            slots[index] -= 0.36 * rr_s * run
        return slots

    def draw(self, labels, times_s, *, normal=NORMAL + T_WAVE, noise=25, tail_s=0.6):
        clock_s = np.arange(round((times_s[-1] + tail_s) * SENSOR_HZ)) / SENSOR_HZ
        ecg = self.rng.normal(0, noise, len(clock_s))
        for label, time_s in zip(labels, times_s, strict=True):
            near = slice(*np.searchsorted(clock_s, [time_s - 0.5, time_s + 0.8]))
            breath = 1 + 0.06 * np.sin(1.5 * time_s)
            for delay_s, width_s, height in PVC if label == "V" else normal:
                distance = (clock_s[near] - time_s - delay_s) / width_s
                ecg[near] += breath * height * np.exp(-0.5 * distance**2)
        return np.rint(ecg).astype(np.int16)

    def record(self, labels, rr_s=0.8, **options):
        times_s = self.beat_times(labels, rr_s)
        return self.draw(labels, times_s, **options), times_s


@pytest.fixture
def heart():
    return Heart()


@pytest.fixture(scope="session")
def demo_samples():
    from sleepecg import get_toy_ecg

    from ectopy.sensor import sensor_samples

    return sensor_samples(*get_toy_ecg())
