"""ROC curves of the int8 network's probabilities, over the events that EC57 counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import Analysis
from ectopy.analysis.chain import CLASSES, Candidates
from ectopy.evaluation.scoring import UNPAIRED, Pairing
from ectopy.model import Model

# For each class, the reference classes that it is an error to give its label.
NEGATIVES = {"V": "NSO", "S": "NVFO"}


@dataclass(frozen=True, eq=False)
class Events:
    """Scored events, with a probability for each of CLASSES. NaN is a missed or unscored beat."""

    classes: NDArray[np.str_]
    probabilities: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Curve:
    """It ends short of the corner, since no threshold brings back a missed or unscored beat."""

    false_rates: NDArray[np.float64]
    sensitivities: NDArray[np.float64]

    @property
    def area(self) -> float:
        rates = np.append(self.false_rates, 1)
        return float(np.trapezoid(np.append(self.sensitivities, self.sensitivities[-1]), rates))


def weigh_events(
    pairing: Pairing, analysis: Analysis, candidates: Candidates, model: Model
) -> Events:
    logits = model.logits(candidates.features) * model.logit_scale
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    of_beats = np.full((len(analysis.beats), len(CLASSES)), np.nan)
    _, beats, rows = np.intersect1d(
        analysis.beats["sample"], candidates.samples, return_indices=True
    )
    of_beats[beats] = (odds / odds.sum(axis=1, keepdims=True))[rows]
    of_beats[analysis.labels == "Q"] = np.nan

    of_events = np.full((len(pairing.classes), len(CLASSES)), np.nan)
    detected = pairing.detection_index != UNPAIRED
    of_events[detected] = of_beats[pairing.detection_index[detected]]
    return Events(pairing.classes, of_events)


def trace_curve(records: list[Events], label: str) -> Curve | None:
    """None when the records hold no beat of the class, or nothing else."""
    classes = np.concatenate([events.classes for events in records])
    scores = np.concatenate([events.probabilities[:, CLASSES.index(label)] for events in records])
    positives, negatives = scores[classes == label], scores[np.isin(classes, [*NEGATIVES[label]])]
    if not len(positives) or not len(negatives):
        return None
    thresholds = np.append(np.inf, np.unique(scores[~np.isnan(scores)])[::-1])

    def share_reaching(group: NDArray[np.float64]) -> NDArray[np.float64]:
        scored = np.sort(group[~np.isnan(group)])
        return np.asarray((len(scored) - np.searchsorted(scored, thresholds)) / len(group))

    return Curve(share_reaching(negatives), share_reaching(positives))
