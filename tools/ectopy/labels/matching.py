"""Sets labels against the beats that the detector found."""

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy.labels.reading import Labels

MATCH_WINDOW_S = 0.150
NO_BEAT = "X"
UNLABELLED = "?"

# Of the shorter of the two series. Chance alone pairs about a third.
_LEAST_SHARE = 0.5
_USUAL_SHARE = 0.8


def classes_at(labels: Labels, times_s: NDArray[np.float64]) -> NDArray[np.str_]:
    """For each detection, in time order, its class: one of AAMI_CLASSES.

    A label goes to the nearest detection within 150 ms. Those left over are NO_BEAT, or UNLABELLED
    in flutter and outside the labelled time.
    """
    reference = labels.reference
    classes = np.full(len(times_s), NO_BEAT)
    outside = (times_s < labels.start_s) | (times_s > reference.duration_s)
    classes[outside | reference.in_flutter(times_s)] = UNLABELLED
    beats, detections = _pairs(reference.times_s, times_s)
    classes[detections] = reference.classes[beats]
    return classes


def check_match(labels: Labels, times_s: NDArray[np.float64]) -> list[str]:
    """Refuses labels that cannot be this recording's, and returns a note if they match poorly."""
    found = int(np.count_nonzero(classes_at(labels, times_s) != UNLABELLED))
    if not found:
        return ["No beat was found in the labelled time: check the lead and the rate."]
    count = len(labels.reference.times_s)
    matched = len(_pairs(labels.reference.times_s, times_s)[0])
    share = matched / min(found, count)
    finding = f"only {matched:,} of the {count:,} labels are within 150 ms of a beat that was found"
    cure = "check that they are this recording's, and timed from its start"
    if share < _LEAST_SHARE:
        raise EctopyError(f"{labels.path}: {finding}; {cure}")
    if share < _USUAL_SHARE:
        return [f"{finding.capitalize()}: {cure}."]
    if matched < _LEAST_SHARE * found:
        return [
            f"Only {matched:,} of the {found:,} beats found have a label, and the rest count as "
            "false: label every beat, the normal ones too."
        ]
    return []


def _pairs(
    beats_s: NDArray[np.float64], detections_s: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The indexes of those that are each other's nearest, and near enough."""
    if not len(beats_s) or not len(detections_s):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    partners = _nearest(detections_s, beats_s)
    is_mutual = _nearest(beats_s, detections_s)[partners] == np.arange(len(beats_s))
    beats = np.flatnonzero(is_mutual & (np.abs(detections_s[partners] - beats_s) <= MATCH_WINDOW_S))
    return beats, partners[beats]


def _nearest(among_s: NDArray[np.float64], times_s: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.searchsorted((among_s[1:] + among_s[:-1]) / 2, times_s)
