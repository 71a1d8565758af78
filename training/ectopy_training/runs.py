"""Couplets and runs made from a patient's own single ectopic beats; the databases hold few."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ectopy.analysis import SENSOR_HZ
from ectopy.databases import Reference
from ectopy_training.noise import levelled, log_uniform

_MOST_RUNS = 4
# By class: the range of a run's interval in seconds, and the most beats that are added.
_RUNS = {"V": ((0.28, 0.9), 50), "S": ((0.3, 0.55), 20)}
_BEFORE_S, _AFTER_S = 0.13, 0.5
_NEXT_P_S = 0.2

Leads = NDArray[np.float32]  # one row for each


def insert_runs(
    leads: Leads, reference: Reference, aami_class: str, rng: np.random.Generator
) -> tuple[Leads, Reference]:
    """Repeats a few beats of that class, and moves what follows them later."""
    times_s, classes = reference.times_s, reference.classes
    room_s = np.minimum(np.diff(times_s, append=0) - _NEXT_P_S, _AFTER_S)
    usable = np.flatnonzero((classes == aami_class) & (room_s > 0.3) & (times_s > _BEFORE_S))
    if reference.flutter_spans_s:
        return leads, reference
    for index in np.sort(rng.permutation(usable)[: rng.integers(_MOST_RUNS) + 1])[::-1]:
        interval_s, most = _RUNS[aami_class]
        count = 1 if rng.random() < 0.4 else round(log_uniform(rng, 1.5, most))
        jitter = rng.lognormal(0, log_uniform(rng, 0.01, 0.12), count)
        delays_s = np.cumsum((log_uniform(rng, *interval_s) * jitter).clip(interval_s[0]))
        leads = _repeat(leads, float(times_s[index]), float(room_s[index]), delays_s, rng)
        later_s = times_s[index + 1 :] + delays_s[-1]
        times_s = np.concatenate([times_s[: index + 1], times_s[index] + delays_s, later_s])
        classes = np.insert(classes, [index] * count, aami_class)
    return leads, Reference(times_s, classes, leads.shape[1] / SENSOR_HZ)


def _repeat(
    leads: Leads,
    time_s: float,
    after_s: float,
    delays_s: NDArray[np.float64],
    rng: np.random.Generator,
) -> Leads:
    start, end = round((time_s - _BEFORE_S) * SENSOR_HZ), round((time_s + after_s) * SENSOR_HZ)
    beat = levelled(leads[:, start:end])
    beat *= signal.windows.tukey(end - start, 0.15)
    delays = np.rint(delays_s * SENSOR_HZ).astype(int)
    # Fresh noise and a changing axis, or a run would be known by its beats being identical.
    hiss = 2 * np.median(np.abs(np.diff(beat)), axis=1, keepdims=True)
    gap = leads[:, end - 1, None] + hiss * rng.standard_normal((len(leads), delays[-1]))
    longer = np.concatenate([leads[:, :end], gap, leads[:, end:]], axis=1, dtype=np.float32)
    turning = log_uniform(rng, 0.03, 0.4)
    for at in start + delays:
        mix = np.eye(len(leads)) + turning * rng.standard_normal((len(leads),) * 2)
        longer[:, at : at + end - start] += mix @ beat
    return longer
