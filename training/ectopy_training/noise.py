"""Noise and artefacts at 512 Hz, each with a root mean square of about 1."""

from pathlib import Path

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import signal

from ectopy.analysis import SENSOR_HZ
from ectopy.databases import NOISE, read_lead

Wave = NDArray[np.float32]

_TRAINING_LEAD = 1  # lead 0 is in the noise stress test's records


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def stretched(wave: Wave, factor: float) -> Wave:
    """The same wave, `factor` times as long."""
    return np.asarray(soxr.resample(wave, 1, factor, quality="QQ"), np.float32)


def filtered(wave: Wave, cutoff_hz: float, kind: str, order: int = 1) -> Wave:
    numerator, denominator = signal.butter(order, cutoff_hz, kind, fs=SENSOR_HZ)
    return np.asarray(signal.lfilter(numerator, denominator, wave - wave[0]), np.float32)


def unit_power(wave: Wave) -> Wave:
    """Power is measured as the noise stress test does: about each second's own mean."""
    seconds = wave[: len(wave) // SENSOR_HZ * SENSOR_HZ].reshape(-1, SENSOR_HZ)
    return np.asarray((wave - wave.mean()) / (np.sqrt(seconds.var(axis=1).mean()) + 1e-9))


class NoiseBank:
    """Recorded baseline wander, electrode motion and muscle noise, and synthetic artefacts."""

    def __init__(self, data: Path | None) -> None:
        leads = [read_lead(record, _TRAINING_LEAD, data) for record in NOISE]
        self.wander, self.motion, self.muscle = (
            unit_power(stretched(lead.millivolts.astype(np.float32), SENSOR_HZ / lead.rate_hz))
            for lead in leads
        )

    def recorded(self, rng: np.random.Generator, length: int) -> Wave:
        """Mostly electrode motion, which is the noise that looks like beats."""
        source = [self.wander, self.motion, self.muscle][rng.choice(3, p=[0.1, 0.65, 0.25])]
        wave = self._excerpt(rng, source, length)
        if rng.random() < 0.3:
            wave += rng.uniform(0, 0.6) * self._excerpt(rng, self.muscle, length)
        if rng.random() < 0.3:  # other electrodes have other spectra
            wave = unit_power(filtered(wave, log_uniform(rng, 0.7, 5), "highpass"))
        return wave

    def artefact(self, rng: np.random.Generator, length: int) -> Wave:
        """What a sensor sends when it is on no body."""
        times_s = np.arange(length, dtype=np.float32) / SENSOR_HZ
        white = rng.standard_normal(length, np.float32)
        kind = rng.choice(["white", "coloured", "recorded", "tone", "square", "steps"])
        if kind == "coloured":
            wave = filtered(white, log_uniform(rng, 0.5, 40), "lowpass", int(rng.integers(1, 5)))
        elif kind == "recorded":
            wave = self.recorded(rng, length)
        elif kind == "tone":
            wave = np.sin(2 * np.pi * log_uniform(rng, 0.3, 70) * times_s)
        elif kind == "square":
            swing = np.sin(2 * np.pi * log_uniform(rng, 0.2, 3) * times_s) + rng.uniform(-0.5, 0.5)
            wave = (swing * log_uniform(rng, 1, 300)).clip(-1, 1)
        elif kind == "steps":
            wave = np.cumsum(white * (rng.random(length) < log_uniform(rng, 0.3, 3) / SENSOR_HZ))
        else:
            wave = white
        hiss = log_uniform(rng, 1e-4, 0.1) * rng.standard_normal(length, np.float32)
        return np.asarray(unit_power(wave + hiss * (wave.std() + 1e-3)), np.float32)

    @staticmethod
    def _excerpt(rng: np.random.Generator, source: Wave, length: int) -> Wave:
        factor = log_uniform(rng, 0.6, 1.4)
        needed = int(length / factor) + SENSOR_HZ
        start = int(rng.integers(len(source) - needed))
        piece = source[start : start + needed][:: rng.choice([-1, 1])]
        return stretched(piece, factor)[:length] * np.float32(rng.choice([-1, 1]))
