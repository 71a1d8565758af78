"""Imaginary patients, drawn as sums of Gaussian waves.

They fill corners that the databases leave empty: very fast and very slow sinus rhythm, wide
dominant beats, PVC burdens over a half, and the clean signal of a bench simulator.
"""

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import SENSOR_HZ
from ectopy.databases import Reference
from ectopy.sensor.scaling import QRS_COUNTS
from ectopy_training.noise import log_uniform
from ectopy_training.patients import Patient

_PATTERNS = ("N", "NV", "NNV", "NVV", "NNNNNV", "NNNNNNNNVV", "NNNNNNNNNVVVV", "NNNNNS", "NNSNNV")
_BEFORE_S, _AFTER_S = 0.35, 0.65
_CLOCK_S = np.arange(round((_BEFORE_S + _AFTER_S) * SENSOR_HZ)) / SENSOR_HZ - _BEFORE_S

Shape = NDArray[np.float64]


def draw_patient(duration_s: float, rng: np.random.Generator) -> Patient:
    rr_s = log_uniform(rng, 0.33, 1.8)
    times_s, classes = _rhythm(duration_s, rr_s, rng)
    blocked = rng.random() < 0.3
    normal = _complex(
        rng.uniform(0.014, 0.024) if blocked else rng.uniform(0.006, 0.014), rr_s, rng
    )
    pvc = _complex(rng.uniform(0.026 if blocked else 0.018, 0.042), rr_s, rng)
    p_wave = _gaussian(-rng.uniform(0.12, 0.22), rng.uniform(0.016, 0.03)) * rng.uniform(0, 0.15)
    shapes = {"N": normal + p_wave, "S": normal + p_wave * rng.uniform(-1, 1)}
    shapes["V"] = pvc * log_uniform(rng, 0.6, 2.2) * rng.choice([-1, 1])

    wave = rng.normal(0, log_uniform(rng, 3e-4, 0.04), round((duration_s + 2) * SENSOR_HZ))
    breathing = 1 + rng.uniform(0, 0.12) * np.sin(rng.uniform(1, 2) * times_s)
    for time_s, aami_class, size in zip(times_s, classes.tolist(), breathing, strict=True):
        at = round(time_s * SENSOR_HZ)
        wave[at : at + len(_CLOCK_S)] += size * shapes[aami_class]
    wave = wave[round(_BEFORE_S * SENSOR_HZ) :][: round(duration_s * SENSOR_HZ)] * QRS_COUNTS
    lead = np.rint(wave.clip(-32767, 32767)).astype(np.int16)
    return Patient("drawn", (lead,), Reference(times_s, classes, duration_s))


def _rhythm(
    duration_s: float, rr_s: float, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    pattern = str(rng.choice(_PATTERNS)) if rr_s > 0.45 and rng.random() < 0.6 else "N"
    count = round(2.5 * duration_s / rr_s)
    classes = np.roll(np.resize(list(pattern), count + len(pattern)), -rng.integers(len(pattern)))
    coupling = max(rng.uniform(0.5, 0.8), 0.34 / rr_s)
    factors = np.where(classes == "N", 1.0, coupling)
    factors[(classes == "N") & (np.roll(classes, 1) == "V")] = 2 - coupling  # the full pause
    jitter = 1 + log_uniform(rng, 1e-3, 0.04) * rng.standard_normal(len(classes))
    times_s = np.cumsum(rr_s * factors * jitter)
    times_s += rng.uniform(0, rr_s) - times_s[0]
    return times_s[times_s < duration_s], classes[times_s < duration_s]


def _gaussian(centre_s: float, width_s: float) -> Shape:
    return np.asarray(np.exp(-0.5 * ((_CLOCK_S - centre_s) / width_s) ** 2))


def _complex(width_s: float, rr_s: float, rng: np.random.Generator) -> Shape:
    """A QRS of size 1 and its T wave, which opposes a wide QRS."""
    spacing_s = min(width_s * rng.uniform(1.8, 3), 0.065)
    qrs = _gaussian(0, width_s)
    for side, heights in ((-1, (-0.3, 0.05)), (1, (-1.1, 1.1 if width_s > 0.014 else 0.1))):
        if rng.random() < 0.8:
            qrs += _gaussian(side * spacing_s, width_s * rng.uniform(0.7, 1.3)) * rng.uniform(
                *heights
            )
    t_height = rng.uniform(-0.6, 0.15) if width_s > 0.016 else rng.uniform(-0.25, 0.6)
    t_delay_s = rng.uniform(0.22, 0.33) * min(np.sqrt(rr_s), 1.15) + width_s
    return np.asarray(qrs / np.ptp(qrs) + t_height * _gaussian(t_delay_s, rng.uniform(0.03, 0.07)))
