"""Scores the sets that have no beat labels: ventricular episodes, hand-held ECGs and pure noise."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy import databases
from ectopy.analysis import Analysis, chain
from ectopy.analysis.result import GRAVE_EVENT_KINDS, EventKind
from ectopy.display.progress import track
from ectopy.evaluation.episodes import EpisodeScore, score_ventricular
from ectopy.evaluation.sets import HAND_HELD, NOISE_GAINS, PURE_NOISE, RecordSet
from ectopy.model import Model
from ectopy.sensor import bmd101, sensor_chunks, sensor_samples

FULL_SCALE = np.iinfo(np.int16).max

HandHeldCounts = dict[str, Counter[str]]  # by the recordings' label, as `count_findings` gives


@dataclass
class RhythmResults:
    """Empty for a set that was not run."""

    episodes: dict[RecordSet, dict[str, EpisodeScore]] = field(default_factory=dict)
    hand_held: HandHeldCounts = field(default_factory=dict)
    noise: dict[float, Counter[str]] = field(default_factory=dict)  # by gain
    training_data: set[str] = field(default_factory=set)  # the names of such sets

    def to_document(self) -> dict[str, Any]:
        episodes = {
            each.name: {
                "title": each.title,
                "training_data": each.name in self.training_data,
                "gross": _episode_document(sum(scores.values(), EpisodeScore())),
                "records": {record: _episode_document(score) for record, score in scores.items()},
            }
            for each, scores in self.episodes.items()
        }
        hand_held = {
            "training_data": HAND_HELD.name in self.training_data,
            "labels": self.hand_held,
        }
        return {
            "episodes": episodes,
            "hand_held": hand_held if self.hand_held else None,
            "noise": [{"gain": gain, **counts} for gain, counts in self.noise.items()] or None,
        }


def score_rhythm_sets(
    sets: list[RecordSet], model: Model, trained_on: frozenset[str], folder: Path, quiet: bool
) -> RhythmResults:
    def analyze(record: str) -> Analysis:
        lead = databases.read_lead(record, 0, folder)
        return chain.analyze_stream(sensor_chunks(lead.millivolts, lead.rate_hz), model)

    results = RhythmResults()
    for each in sets:
        if not trained_on.isdisjoint(each.records):
            results.training_data.add(each.name)
        with track(each.records, f"Scoring {each.title}", quiet=quiet) as records:
            if each.name == HAND_HELD.name:
                labels = databases.read_recording_labels(folder)
                for record in records:
                    counts = results.hand_held.setdefault(labels[record], Counter())
                    counts.update(count_findings(analyze(record)))
            elif each.name == PURE_NOISE.name:
                for record in records:
                    lead = databases.read_lead(record, 0, folder)
                    samples = sensor_samples(lead.millivolts, lead.rate_hz)
                    for gain in NOISE_GAINS:
                        found = chain.analyze_stream([amplified(samples, gain)], model)
                        results.noise.setdefault(gain, Counter()).update(_count_in_noise(found))
            else:
                results.episodes[each] = {
                    record: score_ventricular(
                        analyze(record), databases.read_rhythms(record, folder)
                    )
                    for record in records
                }
    return results


def amplified(samples: NDArray[np.int16], gain: float) -> bytes:
    """Sensor bytes. The gain acts on the sensor's samples, so that no scaling can undo it."""
    scaled = np.rint(samples * float(gain)).clip(-FULL_SCALE, FULL_SCALE)
    return bmd101.encode(scaled.astype(np.int16))


def count_findings(found: Analysis) -> dict[str, int]:
    """One hand-held recording's part of the counts, which add up over recordings."""
    kinds = set(found.episodes["kind"].tolist())
    return {
        "recordings": 1,
        "with_pvc": int(found.count("V") >= 1),
        "with_three_pvcs": int(found.count("V") >= 3),
        "with_irregular": int(EventKind.IRREGULAR in kinds),
        "with_grave_event": int(not kinds.isdisjoint(GRAVE_EVENT_KINDS)),
        "ms": round(1000 * found.duration_s),
        "unreadable_ms": round(1000 * found.unreadable_s),
    }


def _count_in_noise(found: Analysis) -> dict[str, int]:
    grave = int(np.isin(found.episodes["kind"], GRAVE_EVENT_KINDS).sum())
    return {
        "grave_events": grave,
        "other_episodes": len(found.episodes) - grave,
        "pvcs": found.count("V"),
        "ms": round(1000 * found.duration_s),
        "unreadable_ms": round(1000 * found.unreadable_s),
    }


def _episode_document(score: EpisodeScore) -> dict[str, Any]:
    """Its ratios as fractions, like all others in the document."""
    ratios = {
        name: value / 100 if value is not None and name.endswith("ity") else value
        for name, value in score.figures().items()
    }
    return asdict(score) | {"delays_s": list(score.delays_s)} | ratios
