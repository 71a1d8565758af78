"""New wearers from old: a stretch of a recording on another lead, at another pace, in noise.

It all happens before the signal chain, so the detector and the templates suffer it too. Sign and
overall gain are left alone, since the chain's features do not depend on them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import SENSOR_HZ
from ectopy.databases import Reference
from ectopy.sensor.scaling import QRS_COUNTS
from ectopy_training.beat_shapes import Shape
from ectopy_training.ectopic_shapes import conduct_aberrantly, fade_pvcs, turn_pvcs
from ectopy_training.grafts import graft_ectopy
from ectopy_training.noise import (
    NoiseBank,
    Wave,
    band_noise,
    filtered,
    log_uniform,
    opening_swing,
    stretched,
)
from ectopy_training.patients import Patient
from ectopy_training.runs import insert_runs

_FULL_SCALE = 32767


@dataclass(frozen=True)
class Augmentation:
    """The share of excerpts that get each treatment."""

    mixed_leads: float = 0.35
    pvc_axis: float = 0.25
    posture: float = 0.15
    pace: float = 0.8
    wide_qrs: float = 0.12
    tall_t_waves: float = 0.1
    front_end: float = 0.3
    noise: float = 0.4
    artefact: float = 0.1
    fingers: float = 0.35  # of those without other noise
    opening_swing: float = 0.2
    ventricular_runs: float = 0.08
    atrial_runs: float = 0.15
    faint_pvcs: float = 0.0  # of those that keep their axis
    aberrancy: float = 0.0


@dataclass(frozen=True, eq=False)
class Excerpt:
    samples: NDArray[np.int16]
    reference: Reference


def vary(
    patient: Patient,
    span_s: tuple[float, float],
    shares: Augmentation,
    noise: NoiseBank,
    rng: np.random.Generator,
) -> Excerpt:
    rows, reference = _cut(patient, span_s)
    for aami_class, share in (("V", shares.ventricular_runs), ("S", shares.atrial_runs)):
        if rng.random() < share:
            rows, reference = insert_runs(rows, reference, aami_class, rng)
    leads = list(rows)
    wave = _choose_lead(leads, shares, rng)
    if rng.random() < shares.pvc_axis:
        turn_pvcs(wave, leads, reference, rng)
    elif rng.random() < shares.faint_pvcs:
        fade_pvcs(wave, reference, rng)
    if rng.random() < shares.aberrancy:
        conduct_aberrantly(wave, reference, rng)
    if rng.random() < shares.posture:
        wave = _cross_fade(wave, _change_posture(wave, leads, rng), rng)
    pace = log_uniform(rng, 0.8, 1.25) if rng.random() < shares.pace else 1.0
    wave = stretched(wave, pace)
    reference = _cut_reference(reference, 0, len(wave) / SENSOR_HZ, pace)

    if rng.random() < shares.wide_qrs:
        wave = _widen_complexes(wave, reference.times_s, rng)
    if rng.random() < shares.tall_t_waves:
        _raise_t_waves(wave, reference.times_s, rng)
    if rng.random() < shares.front_end:
        wave = filtered(wave, log_uniform(rng, 0.3, 3), "highpass")
        wave = filtered(wave, log_uniform(rng, 20, 150), "lowpass")
    if rng.random() < shares.noise:
        # The noise stress test takes the signal's power to be the squared QRS size over 8.
        size = QRS_COUNTS / np.sqrt(8) / 10 ** (rng.uniform(0, 24) / 20)
        added = noise.disturbance(rng, len(wave)) * np.float32(size)
        wave += _cross_fade(0 * added, added, rng) if rng.random() < 0.3 else added
    elif rng.random() < shares.fingers:
        wave += noise.finger_movement(rng, len(wave))
    if rng.random() < shares.opening_swing:
        wave += opening_swing(rng, len(wave)) * np.float32(QRS_COUNTS * log_uniform(rng, 1, 40))
    if rng.random() < shares.artefact:
        reference = _interrupt(wave, reference, noise, rng)
    return Excerpt(digitise(wave), reference)


def grafted(
    host: Patient,
    span_s: tuple[float, float],
    pvcs: list[Shape],
    shares: Augmentation,
    rng: np.random.Generator,
) -> Patient:
    """One lead of that stretch, with ectopic beats that the host never had."""
    rows, reference = _cut(host, span_s)
    wave, reference = graft_ectopy(_choose_lead(list(rows), shares, rng), reference, pvcs, rng)
    return Patient(host.record, (digitise(wave),), reference)


def pure_artefact(duration_s: float, noise: NoiseBank, rng: np.random.Generator) -> Excerpt:
    wave = noise.artefact(rng, round(duration_s * SENSOR_HZ)) * log_uniform(rng, 30, 40_000)
    return Excerpt(digitise(wave), Reference(np.empty(0), np.empty(0, "U1"), duration_s))


def digitise(wave: Wave) -> NDArray[np.int16]:
    return np.asarray(np.rint(wave.clip(-_FULL_SCALE, _FULL_SCALE)), np.int16)


def _cut(patient: Patient, span_s: tuple[float, float]) -> tuple[Wave, Reference]:
    start, end = (round(time_s * SENSOR_HZ) for time_s in span_s)
    rows = np.array([lead[start:end] for lead in patient.leads], np.float32)
    return rows, _cut_reference(patient.reference, start / SENSOR_HZ, rows.shape[1] / SENSOR_HZ, 1)


def _choose_lead(leads: list[Wave], shares: Augmentation, rng: np.random.Generator) -> Wave:
    """The heart is nearly a dipole, so a mix of two leads is close to a third real lead."""
    if len(leads) == 1:
        return leads[0]
    if rng.random() >= shares.mixed_leads:
        return leads[int(rng.random() < 0.4)]
    angle = rng.uniform(0, np.pi)
    return leads[0] * np.float32(np.cos(angle)) + leads[1] * np.float32(np.sin(angle))


def _change_posture(wave: Wave, leads: list[Wave], rng: np.random.Generator) -> Wave:
    other = leads[rng.integers(len(leads))] * np.float32(rng.uniform(-0.7, 0.7))
    return (wave + other) * np.float32(log_uniform(rng, 0.3, 3))


def _cross_fade(first: Wave, second: Wave, rng: np.random.Generator) -> Wave:
    """Changes from one to the other, and back, every half minute or so."""
    length = len(first)
    changes = np.sort(rng.integers(length, size=1 + length // (30 * SENSOR_HZ)))
    fade = int(rng.uniform(0.3, 2) * SENSOR_HZ)
    share = np.zeros(length, np.float32)
    for index, at in enumerate(changes):
        share[at:] = 1 - index % 2
        share[at : at + fade] = np.linspace(share[at - 1], share[at], fade)[: length - at]
    return first + share * (second - first)


def _cut_reference(whole: Reference, start_s: float, duration_s: float, pace: float) -> Reference:
    times_s = (whole.times_s - start_s) * pace
    inside = (times_s >= 0) & (times_s < duration_s)
    spans_s = tuple(((a - start_s) * pace, (b - start_s) * pace) for a, b in whole.flutter_spans_s)
    spans_s = tuple((a, b) for a, b in spans_s if b >= 0 and a <= duration_s)
    return Reference(times_s[inside], whole.classes[inside], duration_s, spans_s)


def _widen_complexes(wave: Wave, beats_s: NDArray[np.float64], rng: np.random.Generator) -> Wave:
    """Slows time within each QRS and makes it up around it, as a bundle branch block does."""
    reach, half_qrs = 0.13 * SENSOR_HZ, 0.04 * SENSOR_HZ
    beats = beats_s[np.diff(beats_s, prepend=-1) * SENSOR_HZ > 2 * reach, None] * SENSOR_HZ
    widened = half_qrs * rng.uniform(1.2, 1.9)
    if not len(beats):
        return wave
    clock = np.arange(len(wave))
    knots = (beats + np.array([-reach, -widened, widened, reach])).ravel()
    shifts = np.tile([0, widened - half_qrs, half_qrs - widened, 0], len(beats))
    return np.asarray(np.interp(clock + np.interp(clock, knots, shifts), clock, wave), np.float32)


def _raise_t_waves(wave: Wave, beats_s: NDArray[np.float64], rng: np.random.Generator) -> None:
    """Poorly placed electrodes give a broad wave that can be taller than the QRS before it."""
    if len(beats_s) < 2:
        return
    delay_s = rng.uniform(0.17, 0.34) * min(np.sqrt(np.median(np.diff(beats_s))), 1.1)
    width_s = rng.uniform(0.028, 0.075)
    height = QRS_COUNTS * log_uniform(rng, 0.3, 3) * rng.choice([-1, 1])
    offsets_s = np.arange(round((delay_s + 4 * width_s) * SENSOR_HZ)) / SENSOR_HZ - delay_s
    bump = (height * np.exp(-0.5 * (offsets_s / width_s) ** 2)).astype(np.float32)
    for at in (beats_s * SENSOR_HZ).astype(int):
        wave[at : at + len(bump)] += (bump - bump[0])[: len(wave) - at]


def _interrupt(
    wave: Wave, reference: Reference, noise: NoiseBank, rng: np.random.Generator
) -> Reference:
    """Replaces a few seconds, as when the sensor is taken off and put on. Their beats are gone."""
    length = min(int(rng.uniform(1, 8) * SENSOR_HZ), len(wave))
    start = int(rng.integers(len(wave) - length + 1)) * int(rng.random() < 0.7)
    if rng.random() < 0.4:
        wave[start : start + length] = band_noise(rng, length) * log_uniform(rng, 300, 6000)
    else:
        wave[start : start + length] = noise.artefact(rng, length) * log_uniform(rng, 500, 30_000)
    samples = reference.times_s * SENSOR_HZ
    kept = (samples < start) | (samples >= start + length)
    return Reference(
        reference.times_s[kept],
        reference.classes[kept],
        reference.duration_s,
        reference.flutter_spans_s,
    )
