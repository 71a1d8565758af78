"""Other shapes for a patient's own ectopic beats, at their own times; the databases hold few.

Faint PVCs and aberrant S beats make the shape an unsure guide, so that the network must also read
the P wave, the QRS's onset and the pause.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ectopy.analysis import SENSOR_HZ
from ectopy.databases import Reference
from ectopy.sensor.scaling import QRS_COUNTS
from ectopy_training.noise import Wave, levelled, log_uniform

_FEWEST_NORMAL = 3


def turn_pvcs(
    wave: Wave, leads: list[Wave], reference: Reference, rng: np.random.Generator
) -> None:
    """Gives the PVCs the axis and size of another focus."""
    weights = rng.standard_normal(len(leads))
    weights *= log_uniform(rng, 0.5, 2) / np.linalg.norm(weights)
    spans = _spans(wave, reference, "V", (-0.13, 0.39))
    taper = signal.windows.tukey(spans.shape[1], 0.2)
    for span in spans:
        wave[span] += taper * levelled(weights @ [lead[span] for lead in leads] - wave[span])


def fade_pvcs(wave: Wave, reference: Reference, rng: np.random.Generator) -> None:
    """Blends their QRS and T with the normal beat's, as in a lead that shows the focus poorly."""
    normal, pvcs = (_spans(wave, reference, name, (-0.09, 0.36)) for name in "NV")
    if len(normal) < _FEWEST_NORMAL:
        return
    usual = np.median(levelled(wave[normal]), axis=0) * log_uniform(rng, 0.7, 1.3)
    fading = (1 - log_uniform(rng, 0.08, 0.6)) * signal.windows.tukey(len(usual), 0.15)
    wave[pvcs] += fading * (usual - levelled(wave[pvcs]))


def conduct_aberrantly(wave: Wave, reference: Reference, rng: np.random.Generator) -> None:
    """Gives S beats a late wave and an opposing T, each to its own degree. The onset stays."""
    reach_s = (-0.05, 0.4)
    spans = _spans(wave, reference, "S", reach_s)
    clock_s = np.arange(spans.shape[1]) / SENSOR_HZ + reach_s[0]

    def bump(centre_s: float, width_s: float) -> NDArray[np.float64]:
        return np.asarray(np.exp(-0.5 * ((clock_s - centre_s) / width_s) ** 2))

    width_s = rng.uniform(0.012, 0.028)
    late_s = rng.uniform(0, 0.03) + 1.3 * width_s
    t_wave = rng.uniform(0, 0.35) * bump(late_s + rng.uniform(0.17, 0.26), rng.uniform(0.04, 0.06))
    added = (bump(late_s, width_s) - t_wave) * QRS_COUNTS * log_uniform(rng, 0.08, 0.8)
    lost = rng.uniform(-0.3, 0.7) * bump(0.015, 0.025) * (wave[spans] - wave[spans[:, :1]])
    degrees = rng.uniform(rng.uniform(-1, 1), 1.2, (len(spans), 1)).clip(0)
    wave[spans] += degrees * (rng.choice([-1, 1]) * added - lost)


def _spans(
    wave: Wave, reference: Reference, aami_class: str, reach_s: tuple[float, float]
) -> NDArray[np.intp]:
    """One row of sample numbers for each whole beat of that class."""
    beats = (reference.times_s[reference.classes == aami_class] * SENSOR_HZ).astype(np.intp)
    spans = beats[:, None] + np.arange(*(round(time_s * SENSOR_HZ) for time_s in reach_s))
    return np.asarray(spans[(spans[:, 0] >= 0) & (spans[:, -1] < len(wave))])
