"""Stretches of signal to learn from: cut from recordings, spliced, paced anew and disturbed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ectopy.analysis import SENSOR_HZ
from ectopy.sensor.scaling import QRS_COUNTS
from ectopy_training.noise import (
    NoiseBank,
    Wave,
    filtered,
    levelled,
    log_uniform,
    stretched,
    unit_power,
)
from ectopy_training.rhythm.subjects import TACHYCARDIA, Span, Subject

_BEFORE_S, _AFTER_S = 0.12, 0.45  # a beat's extent about its annotation
_LONE_BEAT_S = 0.42  # from its neighbours


@dataclass(frozen=True, eq=False)
class Scene:
    wave: Wave
    spans: tuple[Span, ...] = ()

    @property
    def duration_s(self) -> float:
        return len(self.wave) / SENSOR_HZ

    @property
    def samples(self) -> NDArray[np.int16]:
        return np.asarray(np.rint(self.wave.clip(-32767, 32767)), np.int16)

    def then(self, other: "Scene") -> "Scene":
        wave = np.concatenate([self.wave, other.wave + (self.wave[-1] - other.wave[0])])
        return Scene(wave, self.spans + _moved(other.spans, self.duration_s))

    def scaled(self, gain: float) -> "Scene":
        return Scene(self.wave * np.float32(gain), self.spans)


class View:
    """One lead of a subject, or a mix of two, which is close to a third real lead."""

    def __init__(self, subject: Subject, rng: np.random.Generator) -> None:
        self.subject = subject
        self._rng = rng
        angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]) * (len(subject.leads) - 1)
        self._weights = np.array([np.cos(angle), np.sin(angle)], np.float32)

    def cut(self, start_s: float, duration_s: float) -> Scene:
        start_s = float(np.clip(start_s, 0, max(self.subject.duration_s - duration_s, 0)))
        part = slice(round(start_s * SENSOR_HZ), round((start_s + duration_s) * SENSOR_HZ))
        leads = zip(self._weights, self.subject.leads, strict=False)
        wave = np.sum([weight * lead[part] for weight, lead in leads], axis=0, dtype=np.float32)
        near = [
            s for s in self.subject.spans if -duration_s < start_s - s.start_s and s.end_s > start_s
        ]
        return Scene(wave - wave.mean(), _moved(tuple(near), -start_s))

    def anywhere(self, duration_s: float) -> Scene:
        return self.cut(self._rng.uniform(0, self.subject.duration_s) - duration_s / 2, duration_s)

    def tachycardia(self, aami_class: str, duration_s: float) -> Scene | None:
        """The subject's own rhythm, and then a train of one of its beats.

        The databases hold few patients' tachycardias, but many patients' PVCs. A train of normal
        beats is the counterexample: a tachycardia from above the ventricles. So is a slower train
        of wide beats with nothing before it, as in a bundle branch block.
        """
        beats, rng = self.subject.beats, self._rng
        if beats is None:
            return None
        room_after = np.diff(beats.times_s, append=0) > _LONE_BEAT_S
        lone = room_after & np.roll(room_after, 1) & (beats.times_s > 1)
        times_s = beats.times_s[lone & (beats.classes == aami_class)]
        if not len(times_s):
            return None
        at_s = float(rng.choice(times_s))
        alone = rng.random() < 0.35
        rate_bpm = log_uniform(rng, 110, 230) if aami_class == "V" else log_uniform(rng, 100, 210)
        if alone and rng.random() < 0.6:
            rate_bpm = rng.uniform(75, 120)
        ventricular = aami_class == "V" and (not alone or rate_bpm > 120)
        if ventricular and alone:
            rate_bpm = max(rate_bpm, rng.uniform(165, 230))
        rr_s = 60 / rate_bpm
        beat = self.cut(at_s - _BEFORE_S, _BEFORE_S + _AFTER_S).wave
        chaotic = not ventricular and rng.random() < 0.3
        jitter = 0.18 if chaotic else log_uniform(rng, 0.003, 0.05)
        train = _repeat(beat, rr_s, jitter, duration_s, rng)
        body = Scene(train, (Span(0, duration_s, TACHYCARDIA),) if ventricular else ())
        if alone:
            return body
        lead_in_s = rng.uniform(4, 25)
        return self.cut(at_s - _BEFORE_S - lead_in_s, lead_in_s).then(body)


def vary(scene: Scene, noise: NoiseBank, rng: np.random.Generator) -> Scene:
    """At another pace, through another front end, and in noise that does not hide the rhythm."""
    pace = log_uniform(rng, 0.82, 1.22)
    wave = stretched(scene.wave, pace)
    if rng.random() < 0.3:
        wave = filtered(wave, log_uniform(rng, 0.3, 3), "highpass")
        wave = filtered(wave, log_uniform(rng, 15, 100), "lowpass")
    if rng.random() < 0.4:
        size = np.median(np.abs(wave[SENSOR_HZ // 8 :] - wave[: -SENSOR_HZ // 8]))
        wave += noise.recorded(rng, len(wave)) * np.float32(size * log_uniform(rng, 0.05, 0.5))
    return Scene(wave, tuple(Span(a * pace, b * pace, kind) for a, b, kind in scene.spans))


def disturb(scene: Scene, noise: NoiseBank, rng: np.random.Generator) -> Scene:
    """From some moment on, artefact lies over the ECG or takes its place."""
    wave = scene.wave.copy()
    rest = wave[int(rng.uniform(0, 0.5) * len(wave) * (rng.random() < 0.8)) :]
    kind = rng.choice(["over", "instead", "tremor"], p=[0.5, 0.25, 0.25])
    if kind == "tremor":
        rest += _tremor(len(rest), rng) * np.float32(QRS_COUNTS * log_uniform(rng, 0.05, 0.45))
    else:
        rest *= kind == "over"
        smallest = 0.1 if kind == "over" else 0.003
        size = QRS_COUNTS * log_uniform(rng, smallest, 4)
        rest += noise.disturbance(rng, len(rest)) * np.float32(size)
    return Scene(wave, scene.spans)


def artefact(duration_s: float, noise: NoiseBank, rng: np.random.Generator) -> Scene:
    source = noise.artefact if rng.random() < 0.5 else noise.disturbance
    wave = source(rng, round(duration_s * SENSOR_HZ))
    if rng.random() < 0.15:
        low_hz = log_uniform(rng, 0.5, 8)
        white = rng.standard_normal(len(wave), np.float32)
        wave = unit_power(
            filtered(filtered(white, low_hz, "highpass", 2), 4 + 2 * low_hz, "lowpass", 2)
        )
    return Scene(wave * np.float32(log_uniform(rng, 30, 3e4)))


def _moved(spans: tuple[Span, ...], by_s: float) -> tuple[Span, ...]:
    return tuple(Span(a + by_s, b + by_s, kind) for a, b, kind in spans)


def _repeat(
    beat: Wave, rr_s: float, jitter: float, duration_s: float, rng: np.random.Generator
) -> Wave:
    """The QRS keeps its width; the T wave comes sooner, as it does at a high rate."""
    qrs_end = round((_BEFORE_S + 0.08) * SENSOR_HZ)
    squeeze = min(np.sqrt(rr_s / 0.8) * rng.uniform(0.8, 1.15), 1)
    clock = np.r_[np.arange(qrs_end), np.arange(qrs_end, len(beat), 1 / squeeze)]
    shape = np.asarray(np.interp(clock, np.arange(len(beat)), levelled(beat)))
    shape *= signal.windows.tukey(len(shape), 0.15)

    length = round(duration_s * SENSOR_HZ)
    wave = rng.normal(0, np.ptp(shape) * log_uniform(rng, 0.002, 0.03), length + len(shape))
    intervals_s = rr_s * rng.lognormal(0, jitter, round(2 * duration_s / rr_s))
    starts = ((np.cumsum(intervals_s) - intervals_s[0]) * SENSOR_HZ).astype(int)
    spread = rng.uniform(0, 0.12)
    for start in starts[starts < length]:
        wave[start : start + len(shape)] += shape * rng.lognormal(0, spread)
    return wave[:length].astype(np.float32)


def _tremor(length: int, rng: np.random.Generator) -> Wave:
    """A shaking hand or a toothbrush: the artefact that passes for flutter, but for the QRS."""

    def drift(spread: float) -> NDArray[np.float64]:
        knots = rng.normal(0, spread, 2 * length // SENSOR_HZ + 2)
        return np.exp(np.interp(np.arange(length) * 2 / SENSOR_HZ, np.arange(len(knots)), knots))

    phase = (
        2 * np.pi * np.cumsum(log_uniform(rng, 2, 9) * drift(rng.uniform(0.02, 0.2))) / SENSOR_HZ
    )
    wave = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    return unit_power((wave * drift(rng.uniform(0.1, 0.5))).astype(np.float32))
