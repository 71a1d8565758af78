"""Plays one record to the chain, and scores its beats and runs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ectopy.analysis import Analysis, chain
from ectopy.databases import Reference
from ectopy.evaluation import roc
from ectopy.evaluation.episodes import false_grave_events
from ectopy.evaluation.results import RecordResult
from ectopy.evaluation.runs import score_analysis_runs
from ectopy.evaluation.scoring import LEARNING_PERIOD_S, Score, pair_beats
from ectopy.model import Model

# Each call gives the record's sensor bytes from its start.
Stream = Callable[[], Iterable[bytes]]


class Scored(NamedTuple):
    result: RecordResult
    events: roc.Events | None


@dataclass(frozen=True)
class Scorer:
    model: Model
    with_events: bool  # for ROC curves, which take a second pass
    mains_hz: int = 50

    def analyze(self, stream: Stream) -> Analysis:
        return chain.analyze_stream(stream(), self.model, mains_hz=self.mains_hz)

    def score(
        self,
        stream: Stream,
        analysis: Analysis,
        reference: Reference,
        start_s: float = LEARNING_PERIOD_S,
        labelled_from_s: float = 0.0,
    ) -> Scored:
        pairing = pair_beats(reference, analysis.times_s, start_s=start_s)
        score = pairing.score(analysis.labels)
        result = record_result(score, analysis, reference, start_s, labelled_from_s)
        if not self.with_events:
            return Scored(result, None)
        candidates = chain.extract(stream(), mains_hz=self.mains_hz)
        return Scored(result, roc.weigh_events(pairing, analysis, candidates, self.model))


def record_result(
    score: Score,
    analysis: Analysis,
    reference: Reference,
    start_s: float = LEARNING_PERIOD_S,
    labelled_from_s: float = 0.0,
) -> RecordResult:
    def scored_s(from_s: float, to_s: float) -> float:
        from_s, to_s = max(from_s, start_s), min(to_s, reference.duration_s)
        flutter = (min(to_s, b) - max(from_s, a) for a, b in reference.flutter_spans_s)
        return max(to_s - from_s, 0) - sum(max(overlap_s, 0) for overlap_s in flutter)

    return RecordResult(
        score,
        scored_s(0, reference.duration_s),
        sum(scored_s(start, end) for start, end, _ in analysis.unreadable_spans_s),
        score_analysis_runs(reference, analysis, start_s=start_s),
        start_s,
        duration_s=reference.duration_s - labelled_from_s,
        false_grave_events_s=tuple(
            event.start_s
            for event in false_grave_events(analysis, reference)
            if labelled_from_s <= event.start_s < reference.duration_s
        ),
    )
