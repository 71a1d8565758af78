"""Noise and artefacts at 512 Hz, each with a root mean square of about 1."""

from dataclasses import dataclass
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


def levelled(beats: Wave) -> Wave:
    """Each row begins and ends at zero, so that adding it to a signal makes no step."""
    return beats - np.linspace(beats[..., 0], beats[..., -1], beats.shape[-1], axis=-1)


def unit_power(wave: Wave) -> Wave:
    """Power is measured as the noise stress test does: about each second's own mean."""
    seconds = np.pad(wave, (0, -len(wave) % SENSOR_HZ), "edge").reshape(-1, SENSOR_HZ)
    return np.asarray((wave - wave.mean()) / (np.sqrt(seconds.var(axis=1).mean()) + 1e-9))


def _tugs(rng: np.random.Generator, length: int) -> Wave:
    """Pulses of varied size and width, at random or in step with a gait."""
    rate_hz, regularity = log_uniform(rng, 0.3, 4), log_uniform(rng, 1, 20)
    edge_s, upward = log_uniform(rng, 0.006, 0.05), rng.choice([0.03, 0.5, 0.97])
    gaps_s = rng.gamma(
        regularity, 1 / (regularity * rate_hz), int(2 * rate_hz * length / SENSOR_HZ) + 2
    )
    clock_s = np.arange(SENSOR_HZ, dtype=np.float32) / SENSOR_HZ - 0.25
    starts = (np.cumsum(gaps_s) * SENSOR_HZ).astype(int)
    starts = starts[starts < length]

    def each(median: float, spread: float) -> NDArray[np.float32]:
        return (median * rng.lognormal(0, spread, (len(starts), 1))).astype(np.float32)

    rises = 1 + np.tanh(clock_s / each(edge_s, 0.4))
    falls = 1 - np.tanh((clock_s - each(3 * edge_s, 0.6)) / each(1.5 * edge_s, 0.6))
    tails = each(0.15, 0.8) * np.exp(-np.abs(clock_s) / each(0.15, 0.4))
    signs = np.where(rng.random((len(starts), 1)) < upward, 1, -1).astype(np.float32)
    pulses = rises * (falls + tails) * each(1, 0.6) * signs * signal.windows.tukey(SENSOR_HZ, 0.4)
    wave = np.zeros(length + SENSOR_HZ, np.float32)
    for start, pulse in zip(starts, pulses, strict=True):
        wave[start : start + SENSOR_HZ] += pulse
    return wave[:length]


def band_noise(rng: np.random.Generator, length: int) -> Wave:
    """From the band of motion to that of muscle, by way of the QRS's."""
    low_hz = log_uniform(rng, 0.5, 20)
    wave = filtered(rng.standard_normal(length, np.float32), low_hz, "highpass", 2)
    return unit_power(filtered(wave, low_hz * rng.uniform(4, 10), "lowpass", 2))


def opening_swing(rng: np.random.Generator, length: int) -> Wave:
    """An amplifier that settles after it is switched on, from a height of 1, ringing or not."""
    clock_s = np.arange(length, dtype=np.float32) / SENSOR_HZ
    ringing = np.cos(rng.uniform(0, 6) * rng.integers(2) * clock_s)
    decay = np.exp(-np.minimum(clock_s / log_uniform(rng, 0.08, 0.8), 30))
    return np.asarray(rng.choice([-1, 1]) * ringing * decay, np.float32)


@dataclass(frozen=True, eq=False)
class NoiseBank:
    """Long stretches of baseline wander, electrode motion and muscle noise, to draw from."""

    wander: Wave
    motion: Wave
    muscle: Wave
    fingers: Wave | None = None  # of hand-held recordings, in sensor counts

    @classmethod
    def from_nstdb(cls, data: Path | None) -> "NoiseBank":
        leads = [read_lead(record, _TRAINING_LEAD, data) for record in NOISE]
        waves = (stretched(x.millivolts.astype(np.float32), SENSOR_HZ / x.rate_hz) for x in leads)
        return cls(*map(unit_power, waves))

    @classmethod
    def synthetic(cls, rng: np.random.Generator) -> "NoiseBank":
        """Coloured noise in their place, for those who have no databases."""
        white = rng.standard_normal((3, 900 * SENSOR_HZ), np.float32)
        waves = map(filtered, white, (0.3, 2, 80), ("lowpass",) * 3)
        return cls(*map(unit_power, waves))

    def recorded(self, rng: np.random.Generator, length: int) -> Wave:
        """Mostly electrode motion, which is the noise that looks like beats."""
        source = [self.wander, self.motion, self.muscle][rng.choice(3, p=[0.1, 0.65, 0.25])]
        wave = self._excerpt(rng, source, length)
        if rng.random() < 0.3:
            wave += rng.uniform(0, 0.6) * self._excerpt(rng, self.muscle, length)
        if rng.random() < 0.3:  # other electrodes have other spectra
            wave = unit_power(filtered(wave, log_uniform(rng, 0.7, 5), "highpass"))
        return wave

    def impulsive(self, rng: np.random.Generator, length: int) -> Wave:
        """Tugs on an electrode: smooth, lone deflections that pass for wide beats.

        The recorded noise is one electrode pair, and nearly Gaussian.
        """
        ground = self._excerpt(rng, self.motion, length)
        if rng.random() < 0.3:
            smooth = filtered(filtered(ground, 0.7, "highpass"), rng.uniform(5, 20), "lowpass", 2)
            smooth *= np.abs(smooth) ** np.float32(rng.uniform(0.5, 1.5))
            return unit_power(smooth)
        wave = _tugs(rng, length)
        ground = filtered(ground, log_uniform(rng, 3, 40), "lowpass")
        ground *= np.float32(rng.uniform(0.05, 0.8))
        ground += unit_power(wave)
        return unit_power(ground)

    def disturbance(self, rng: np.random.Generator, length: int) -> Wave:
        return (self.impulsive if rng.random() < 0.25 else self.recorded)(rng, length)

    def finger_movement(self, rng: np.random.Generator, length: int) -> Wave:
        """In sensor counts; silence if the bank has none."""
        if self.fingers is None:
            return np.zeros(length, np.float32)
        factor = log_uniform(rng, 0.75, 1.3)
        start = int(rng.integers(len(self.fingers)))
        piece = self.fingers.take(np.arange(start, start + int(length / factor) + 8), mode="wrap")
        size = np.float32(log_uniform(rng, 0.4, 1.5) * rng.choice([-1, 1]))
        return stretched(piece, factor)[:length] * size

    def artefact(self, rng: np.random.Generator, length: int) -> Wave:
        """What a sensor sends when it is on no body."""
        times_s = np.arange(length, dtype=np.float32) / SENSOR_HZ
        white = rng.standard_normal(length, np.float32)
        kind = rng.choice(["white", "coloured", "recorded", "tone", "square", "steps"])
        if kind == "coloured":
            wave = filtered(white, log_uniform(rng, 0.5, 40), "lowpass", int(rng.integers(1, 5)))
        elif kind == "recorded":
            wave = self.disturbance(rng, length)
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
