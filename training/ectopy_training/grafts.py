"""Premature beats grafted into a sinus rhythm, with the PVCs of another person.

The databases pair each ventricular focus with one normal beat, and label no PVC on dry electrodes.
Grafts pair any focus with any wearer, and keep what tells V from S: the sinus P wave goes on
through a PVC, while an atrial beat brings its own and mostly resets the sinus node.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import SENSOR_HZ
from ectopy.databases import Reference
from ectopy_training.beat_shapes import BEFORE, CLOCK_S, QRS, Shape, cut_beats, isolate, widened
from ectopy_training.noise import Wave, log_uniform

_FOCUS_CHANCES = (("V", 0.8), ("V", 0.3), ("S", 0.5))
_REPEATS, _REPEATS_SHARES = (0, 0.1, 0.4), (0.45, 0.4, 0.15)
_FEWEST_SINUS = 5
_SHORTEST_S = 0.32  # from one beat to the next
_REFRACTORY_S, _INTERPOLATED_S = 0.5, 0.38  # a sinus beat is conducted if it comes this much later
_P_WAVE_S = 0.24  # before its QRS
_QRS_REACH = round(0.075 * SENSOR_HZ)


@dataclass(frozen=True, eq=False)
class _Sinus:
    p_wave: Shape
    qrst: Shape
    interval_s: float


@dataclass(frozen=True, eq=False)
class _Focus:
    aami_class: str
    parts: Shape  # rows that add up to its beat, and whose sizes vary from one beat to the next
    coupling_s: float
    coupling_spread: float
    repeats: float  # the chance of a couplet or run
    resets_sinus: bool
    interpolated: bool = False


def graft_ectopy(
    wave: Wave, reference: Reference, pvcs: list[Shape], rng: np.random.Generator
) -> tuple[Wave, Reference]:
    """Only normal beats make way. Without a sinus rhythm to go by, nothing changes."""
    sinus = _find_sinus(wave, reference)
    if sinus is None:
        return wave, reference
    kinds = [kind for kind, chance in _FOCUS_CHANCES if rng.random() < chance] or ["S"]
    foci = [
        _ventricular_focus(sinus, pvcs[rng.integers(len(pvcs))], rng)
        if kind == "V"
        else _atrial_focus(sinus, rng)
        for kind in kinds
    ]
    burden = log_uniform(rng, 0.03, 0.5)
    bigeminy = max(burden, rng.choice([0, 0.7]))
    strip, index, chance = _Strip(wave, reference, sinus), 1, burden
    focus = foci[0]
    while index < len(reference.times_s) - 2:
        if chance == burden or rng.random() < 0.3:
            focus = foci[rng.integers(len(foci))]
        resumed = strip.fire(focus, index, rng) if rng.random() < chance else None
        index, chance = (index + 1, burden) if resumed is None else (resumed + 1, bigeminy)
    return strip.finish()


def _find_sinus(wave: Wave, reference: Reference) -> _Sinus | None:
    normal = reference.classes == "N"
    steady = np.flatnonzero(normal[:-2] & normal[1:-1] & normal[2:]) + 1
    beats = cut_beats(wave, reference.times_s[steady])
    if len(beats) < _FEWEST_SINUS or reference.flutter_spans_s:
        return None
    interval_s = float(np.median(np.diff(reference.times_s)[steady - 1]))
    usual = np.median(beats - beats.mean(axis=1, keepdims=True), axis=0)
    t_end_s = float(np.clip(interval_s - 0.22, 0.25, 0.5))
    p_start_s = float(np.clip(t_end_s - interval_s, -0.26, -0.12))
    return _Sinus(isolate(usual, p_start_s, -0.04), isolate(usual, -0.085, t_end_s), interval_s)


def _ventricular_focus(sinus: _Sinus, donor: Shape, rng: np.random.Generator) -> _Focus:
    widening = log_uniform(rng, 0.8, 1.2)
    parts = np.array([widened(lead, widening) * rng.standard_normal() for lead in donor])
    size = np.ptp(sinus.qrst[QRS]) * rng.lognormal(0.1, 0.55)
    parts *= size / (np.ptp(parts.sum(axis=0)[QRS]) + 1)
    if rng.random() < 0.6:  # in this lead it looks much like the normal beat
        foreign = log_uniform(rng, 0.12, 0.8)
        alike = widened(np.roll(sinus.qrst, rng.integers(-10, 11)), log_uniform(rng, 1, 1.25))
        parts = np.vstack([foreign * parts, (1 - foreign) * log_uniform(rng, 0.7, 1.6) * alike])
    return _Focus(
        "V",
        parts,
        coupling_s=sinus.interval_s * rng.uniform(0.48, 0.92),
        coupling_spread=log_uniform(rng, 0.01, 0.07),
        repeats=rng.choice(_REPEATS, p=_REPEATS_SHARES),
        resets_sinus=rng.random() < 0.25,
        interpolated=rng.random() < 0.4,
    )


def _atrial_focus(sinus: _Sinus, rng: np.random.Generator) -> _Focus:
    p_size = rng.choice([-1, 1], p=[0.35, 0.65]) * log_uniform(rng, 0.5, 1.6)
    return _Focus(
        "S",
        np.array([p_size * np.roll(sinus.p_wave, rng.integers(-20, 15)), sinus.qrst]),
        coupling_s=sinus.interval_s * rng.uniform(0.48, 0.85),
        coupling_spread=log_uniform(rng, 0.03, 0.13),
        repeats=rng.choice(_REPEATS, p=_REPEATS_SHARES),
        resets_sinus=rng.random() < 0.8,
    )


def _firing_times(focus: _Focus, after_s: float, rng: np.random.Generator) -> NDArray[np.float64]:
    count = 1
    if rng.random() < focus.repeats:
        count = 2 if rng.random() < 0.6 else round(log_uniform(rng, 2.6, 10))
    intervals_s = focus.coupling_s * rng.lognormal(0, focus.coupling_spread, count)
    intervals_s[1:] *= log_uniform(rng, 0.65, 1.2)
    return np.asarray(after_s + np.cumsum(intervals_s.clip(_SHORTEST_S)))


class _Strip:
    """A signal under edit. Its times stay the reference's until `finish` shortens the pauses."""

    def __init__(self, wave: Wave, reference: Reference, sinus: _Sinus) -> None:
        self._wave = np.pad(wave, (BEFORE, len(CLOCK_S)), "edge")
        self._reference, self._sinus = reference, sinus
        self._beats = dict(zip(reference.times_s.tolist(), reference.classes.tolist(), strict=True))
        self._skipped_s: list[tuple[float, float]] = []

    def fire(self, focus: _Focus, index: int, rng: np.random.Generator) -> int | None:
        """Fires ahead of that beat, if there is room. Returns the sinus beat that follows."""
        times_s, is_atrial = self._reference.times_s, focus.aami_class == "S"
        cycle_s = times_s[index] - times_s[index - 1]
        fired_s = _firing_times(focus, times_s[index - 1], rng)
        blocked_s = _INTERPOLATED_S if focus.interpolated else _REFRACTORY_S
        resumed = int(np.searchsorted(times_s, fired_s[-1] + blocked_s))
        resumed = max(resumed, index + (not focus.interpolated))
        if (
            resumed >= len(times_s) - 1
            or (self._reference.classes[index - 1 : resumed + 1] != "N").any()
            or abs(cycle_s / self._sinus.interval_s - 1) > 0.25
            or times_s[index] - fired_s[0] < cycle_s * (0.12 if is_atrial else 0.03)
        ):
            return None

        variations = [self._remove(time_s, is_atrial) for time_s in times_s[index:resumed].tolist()]
        for time_s in fired_s.tolist():
            beat = rng.lognormal(0, 0.08, len(focus.parts)) @ focus.parts
            self._at(time_s)[:] += beat + (variations.pop() if variations else 0)
            self._beats[time_s] = focus.aami_class
        pause_s = max(self._sinus.interval_s * rng.uniform(1, 1.2), 0.6)
        if focus.resets_sinus and times_s[resumed] > fired_s[-1] + pause_s:
            self._skipped_s.append(
                (fired_s[-1] + pause_s - _P_WAVE_S, times_s[resumed] - _P_WAVE_S)
            )
        return resumed

    def finish(self) -> tuple[Wave, Reference]:
        wave = self._wave[BEFORE : -len(CLOCK_S)]
        times_s, classes = map(np.array, zip(*sorted(self._beats.items()), strict=True))
        for start_s, end_s in reversed(self._skipped_s):
            start, end = round(start_s * SENSOR_HZ), round(end_s * SENSOR_HZ)
            after = wave[end : end + SENSOR_HZ]
            after += np.linspace(wave[start] - wave[end], 0, len(after))  # no step at the join
            wave = np.concatenate([wave[:start], wave[end:]])
            times_s[times_s > start_s] -= (end - start) / SENSOR_HZ
        return wave, Reference(times_s, classes, len(wave) / SENSOR_HZ)

    def _at(self, time_s: float) -> Wave:
        start = round(time_s * SENSOR_HZ)
        return self._wave[start : start + len(CLOCK_S)]

    def _remove(self, time_s: float, with_p_wave: bool) -> Shape:
        """Returns how its QRS differed from the mean; left in place, that would mark a graft."""
        del self._beats[time_s]
        beat = self._at(time_s)
        beat -= self._sinus.qrst + with_p_wave * self._sinus.p_wave
        qrs = slice(BEFORE - _QRS_REACH, BEFORE + _QRS_REACH)
        noise = beat[BEFORE + 2 * _QRS_REACH : BEFORE + 4 * _QRS_REACH]
        noise = noise + np.linspace(beat[qrs][0] - noise[0], beat[qrs][-1] - noise[-1], len(noise))
        variation = np.zeros(len(CLOCK_S))
        variation[qrs], beat[qrs] = beat[qrs] - noise, noise
        return variation
