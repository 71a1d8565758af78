"""Mean beats, cut out so that they can be added to another signal or taken from their own."""

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import SENSOR_HZ
from ectopy_training.noise import Wave
from ectopy_training.patients import Patient

BEFORE = round(0.3 * SENSOR_HZ)  # samples of a shape before its beat
CLOCK_S = np.arange(-BEFORE, round(0.52 * SENSOR_HZ)) / SENSOR_HZ
QRS = (CLOCK_S > -0.1) & (CLOCK_S < 0.12)

_MOST_PVCS, _MOST_FOCI = 600, 6
_SAME_FOCUS = 0.9  # correlation of the QRS, over all leads

Shape = NDArray[np.float64]  # on CLOCK_S; one row for each lead, if there are several


def cut_beats(wave: Wave | NDArray[np.int16], times_s: NDArray[np.float64]) -> Shape:
    """One row for each beat that lies wholly inside."""
    starts = np.rint(times_s * SENSOR_HZ).astype(np.intp) - BEFORE
    starts = starts[(starts >= 0) & (starts + len(CLOCK_S) <= len(wave))]
    return np.asarray(wave[starts[:, None] + np.arange(len(CLOCK_S))], np.float64)


def isolate(beats: Shape, start_s: float, end_s: float) -> Shape:
    """That part of each beat, from zero to zero, so that adding it makes no step."""
    first, last = (beats[..., np.abs(CLOCK_S - at_s).argmin(), None] for at_s in (start_s, end_s))
    baseline = first + (last - first) * (CLOCK_S - start_s) / (end_s - start_s)
    taper = np.interp(CLOCK_S, [start_s, start_s + 0.02, end_s - 0.04, end_s], [0, 1, 1, 0])
    return np.asarray((beats - baseline) * taper)


def widened(shape: Shape, factor: float) -> Shape:
    fading = np.interp(CLOCK_S, [CLOCK_S[-1] - 0.06, CLOCK_S[-1]], [1, 0])
    return np.asarray(np.interp(CLOCK_S / factor, CLOCK_S, shape) * fading)


def pvc_shapes(patient: Patient) -> list[Shape]:
    """The median PVC of each focus that fired twice or more, the commonest first."""
    times_s = patient.reference.times_s
    is_clear = (np.diff(times_s, prepend=0) > 0.36) & (np.diff(times_s, append=0) > 0.55)
    pvcs_s = times_s[is_clear & (patient.reference.classes == "V")][:_MOST_PVCS]
    by_lead = [cut_beats(lead, pvcs_s) for lead in patient.leads]
    pvcs = isolate(np.stack(by_lead, axis=1), -0.12, 0.48)
    complexes = np.concatenate(list(pvcs[..., QRS].swapaxes(0, 1)), axis=1)
    complexes /= np.linalg.norm(complexes, axis=1, keepdims=True) + 1
    alike = complexes @ complexes.T > _SAME_FOCUS
    shapes: list[Shape] = []
    while len(shapes) < _MOST_FOCI and alike.sum(axis=1).max(initial=0) > 1:
        members = alike[alike.sum(axis=1).argmax()].copy()
        shapes.append(np.median(pvcs[members], axis=0))
        alike[members] = alike[:, members] = False
    return shapes
