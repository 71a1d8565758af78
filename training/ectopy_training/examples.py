"""Training examples: the chain's own candidates, labelled from the reference beats."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.analysis.params import column
from ectopy.evaluation.scoring import UNPAIRED, pair_beats
from ectopy_training.augment import Augmentation, Excerpt, digitise, grafted, pure_artefact, vary
from ectopy_training.beat_shapes import Shape
from ectopy_training.drawn import draw_patient
from ectopy_training.hand_held import HandHeld, Track
from ectopy_training.noise import NoiseBank, log_uniform, stretched
from ectopy_training.patients import Patient

# A label is an index into the network's classes, or ANY_BEAT for a fusion or unknown beat, or
# NO_PVC for a candidate of which no more is known.
ANY_BEAT, NO_PVC = len(chain.CLASSES), len(chain.CLASSES) + 1
N, S, V, X = range(len(chain.CLASSES))

_EXCERPT_S = (10, 300)  # short ones teach the network a template that has only begun to form
_GRAFTED_S = (15, 150)
_ARTEFACT_S = 20
_INTERRUPTED_S, _FIRST_WAVES = 16, 3
_SAME_BEAT_S, _OTHER_WAVE_S = 0.05, 0.15  # from a tracked beat
_DRAWN_S, _DRAWN_AS_ONE = 30, 60  # sixty of them weigh as much as one real patient

# Most beats are plainly normal and teach little, and a few patients have most of the PVCs.
_KEPT_PLAIN, _KEPT_UNUSUAL = 0.08, 0.5
_KEPT_IN_FULL = {S: 60, V: 300, X: 80, NO_PVC: 80}


@dataclass(frozen=True, eq=False)
class Examples:
    features: NDArray[np.int8]
    labels: NDArray[np.int8]

    def select(self, which: NDArray[np.intp] | NDArray[np.bool_]) -> "Examples":
        return Examples(self.features[which], self.labels[which])


def join(parts: list[Examples]) -> Examples:
    return Examples(
        np.concatenate([part.features for part in parts]),
        np.concatenate([part.labels for part in parts]),
    )


def label_excerpt(excerpt: Excerpt) -> Examples:
    """A candidate with no reference beat is an X; those during flutter are left out."""
    candidates = chain.extract([excerpt.samples])
    pairing = pair_beats(excerpt.reference, candidates.samples / SENSOR_HZ, start_s=0)
    found = pairing.detection_index != UNPAIRED
    codes = {"N": N, "S": S, "V": V, "O": X}
    labels = [codes.get(aami_class, ANY_BEAT) for aami_class in pairing.classes[found].tolist()]
    return Examples(candidates.features[pairing.detection_index[found]], np.array(labels, np.int8))


def patient_examples(
    patient: Patient, shares: Augmentation, noise: NoiseBank, rng: np.random.Generator
) -> Examples:
    """One pass over the recording, cut into excerpts that are each varied in their own way."""
    spans_s = _spans(patient.reference.duration_s, rng)
    return _thin(
        join([label_excerpt(vary(patient, at, shares, noise, rng)) for at in spans_s]), rng
    )


def drawn_examples(
    count: int, shares: Augmentation, noise: NoiseBank, rng: np.random.Generator
) -> Examples:
    parts = [
        label_excerpt(vary(draw_patient(_DRAWN_S, rng), (0, _DRAWN_S), shares, noise, rng))
        for _ in range(count)
    ]
    return join(
        [_thin(join(parts[at : at + _DRAWN_AS_ONE]), rng) for at in range(0, count, _DRAWN_AS_ONE)]
    )


def grafted_examples(
    host: Patient,
    pvcs: list[Shape],
    shares: Augmentation,
    noise: NoiseBank,
    rng: np.random.Generator,
) -> Examples:
    """One stretch of the host, with another's PVCs and with atrial beats, many of them aberrant."""
    length_s = min(log_uniform(rng, *_GRAFTED_S), host.reference.duration_s)
    start_s = rng.uniform(0, host.reference.duration_s - length_s)
    patient = grafted(host, (start_s, start_s + length_s), pvcs, shares, rng)
    # A graft has its own runs and shapes, and heavy noise would hide what it is to teach.
    mild = replace(
        shares,
        pvc_axis=0,
        faint_pvcs=0,
        ventricular_runs=0,
        atrial_runs=0,
        aberrancy=0.6,
        posture=shares.posture / 3,
        tall_t_waves=shares.tall_t_waves / 3,
        noise=shares.noise / 3,
    )
    found = label_excerpt(vary(patient, (0, length_s), mild, noise, rng))
    is_telling = _is_unusual(found.features) | np.isin(found.labels, (S, V))
    chances = np.where(is_telling, _KEPT_UNUSUAL, _KEPT_PLAIN)
    return found.select(rng.random(len(chances)) < chances)


def hand_held_examples(tracked: list[tuple[HandHeld, Track]], rng: np.random.Generator) -> Examples:
    """One pass over recordings that hold no PVC, each at another pace and often begun later."""
    parts = []
    for recording, track in tracked:
        samples = recording.samples
        start = int(rng.integers(len(samples) // 2)) * int(rng.random() < 0.4)
        pace = log_uniform(rng, 0.85, 1.2)
        candidates = chain.extract([digitise(stretched(samples[start:].astype(np.float32), pace))])
        labels = _tracked_labels(candidates.samples / pace + start, track)
        if recording.label != "normal":  # its rhythm is unknown, so the track may be wrong
            labels[:] = NO_PVC
        parts.append(Examples(candidates.features, labels))
    return _thin(join(parts), rng)


def _tracked_labels(samples: NDArray[np.float64], track: Track) -> NDArray[np.int8]:
    """N on a sure beat, and X between two that follow each other."""
    labels = np.full(len(samples), NO_PVC, np.int8)
    if len(track.samples) < 2:
        return labels
    intervals = np.diff(track.samples)
    is_closed = track.sure[:-1] & track.sure[1:] & (intervals < 1.3 * np.median(intervals))
    distances_s = np.abs(samples[:, None] - track.samples) / SENSOR_HZ
    between = np.pad(is_closed, 1)[np.searchsorted(track.samples, samples)]
    labels[between & (distances_s.min(axis=1) > _OTHER_WAVE_S)] = X
    labels[(distances_s[:, track.sure] < _SAME_BEAT_S).any(axis=1)] = N
    return labels


def _thin(examples: Examples, rng: np.random.Generator) -> Examples:
    chances = np.where(_is_unusual(examples.features), _KEPT_UNUSUAL, _KEPT_PLAIN)
    for label, in_full in _KEPT_IN_FULL.items():
        members = examples.labels == label
        chances[members] = np.sqrt(in_full / max(int(members.sum()), 1))
    return examples.select(rng.random(len(chances)) < chances)


def artefact_examples(
    count: int, noise: NoiseBank, rng: np.random.Generator, longest_s: float = _ARTEFACT_S
) -> Examples:
    durations_s = [log_uniform(rng, _ARTEFACT_S, longest_s) for _ in range(count)]
    examples = join([label_excerpt(pure_artefact(each, noise, rng)) for each in durations_s])
    return examples.select(rng.random(len(examples.labels)) < _KEPT_UNUSUAL)


def interruption_examples(
    patient: Patient, shares: Augmentation, noise: NoiseBank, rng: np.random.Generator
) -> Examples:
    """The first waves of noise that replaces a clean signal. Each is rare, and looks like a PVC."""
    start_s = rng.uniform(0, max(patient.reference.duration_s - _INTERRUPTED_S, 0))
    clean = replace(shares, artefact=1, noise=0, fingers=0, opening_swing=0)
    found = label_excerpt(vary(patient, (start_s, start_s + _INTERRUPTED_S), clean, noise, rng))
    places = np.arange(len(found.labels))
    onset = places[found.labels == X].min(initial=len(places))
    return found.select(places[max(onset - 1, 0) : onset + _FIRST_WAVES])


def _spans(duration_s: float, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
    start_s = 0.0
    while start_s < duration_s:
        end_s = start_s + log_uniform(rng, *_EXCERPT_S)
        end_s = duration_s if end_s + _EXCERPT_S[0] > duration_s else end_s
        yield start_s, end_s
        start_s = end_s


def _is_unusual(features: NDArray[np.int8]) -> NDArray[np.bool_]:
    """Early by a tenth, correlated less than 0.9 with the dominant beat, or among the first."""
    early, unlike = column(features, "rr_before") < -10, column(features, "mismatch") > 12
    return early | unlike | (column(features, "since_start") < 0)
