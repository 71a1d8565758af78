"""Couplets and runs of ventricular beats, scored by ANSI/AAMI EC57 as WFDB's `rxr` applies it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, astuple, dataclass, field
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from ectopy.analysis import SENSOR_HZ, Analysis
from ectopy.analysis.rhythm import EventKind
from ectopy.databases import Reference
from ectopy.evaluation.scoring import LEARNING_PERIOD_S, MATCH_TICKS, ratio, to_ticks

LONG_RUN = 6  # EC57 tells no longer runs apart, and counts fibrillation as one of these

Spans = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class RunTally:
    """Runs do not pair one to one, so the reference's and the device's are counted apart."""

    found: int = 0
    missed: int = 0
    confirmed: int = 0
    false: int = 0

    def __add__(self, other: "RunTally") -> "RunTally":
        return RunTally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def sensitivity(self) -> float | None:
        return ratio(self.found, self.found + self.missed)

    @property
    def predictivity(self) -> float | None:
        return ratio(self.confirmed, self.confirmed + self.false)


@dataclass(frozen=True)
class RunScore:
    """Add scores to pool them: `sum(scores, RunScore())`."""

    couplets: RunTally = field(default_factory=RunTally)
    short_runs: RunTally = field(default_factory=RunTally)  # of three to five beats
    long_runs: RunTally = field(default_factory=RunTally)

    def __add__(self, other: "RunScore") -> "RunScore":
        return RunScore(
            self.couplets + other.couplets,
            self.short_runs + other.short_runs,
            self.long_runs + other.long_runs,
        )

    @property
    def runs(self) -> RunTally:
        return self.short_runs + self.long_runs

    def tallies(self) -> dict[str, dict[str, int]]:
        """The counts, as they are stored in JSON."""
        return asdict(self)


def score_runs(
    reference: Reference,
    times_s: ArrayLike,
    labels: ArrayLike,
    *,
    start_s: float = LEARNING_PERIOD_S,
    unreadable_starts_s: Iterable[float] = (),
    fibrillation_spans_s: Spans = (),
) -> RunScore:
    """A run is matched if the other side has one of its class, or longer, within 150 ms of it.

    The last two arguments are the device's: unreadable time ends a run, and fibrillation is one.
    """
    labelled = _Series(reference.times_s, reference.classes, (), reference.flutter_spans_s)
    detected = _Series(times_s, labels, unreadable_starts_s, fibrillation_spans_s)
    start, end = to_ticks([start_s, reference.duration_s])
    of_reference = [(n, detected.longest_run(*at)) for n, at in labelled.runs(start, end)]
    of_device = [(n, labelled.longest_run(*at)) for n, at in detected.runs(start, end)]

    def tally(shortest: int, longest: int) -> RunTally:
        counts = []
        for lengths in (of_reference, of_device):
            matched = [other >= shortest for own, other in lengths if shortest <= own <= longest]
            counts += [sum(matched), len(matched) - sum(matched)]
        return RunTally(*counts)

    return RunScore(tally(2, 2), tally(3, LONG_RUN - 1), tally(LONG_RUN, LONG_RUN))


def score_analysis_runs(
    reference: Reference, analysis: Analysis, *, start_s: float = LEARNING_PERIOD_S
) -> RunScore:
    return score_runs(
        reference,
        analysis.times_s,
        analysis.labels,
        start_s=start_s,
        unreadable_starts_s=[start for start, _, _ in analysis.unreadable_spans_s],
        fibrillation_spans_s=[
            (episode["start_sample"] / SENSOR_HZ, episode["end_sample"] / SENSOR_HZ)
            for episode in analysis.episodes
            if episode["kind"] == EventKind.VENTRICULAR_FIBRILLATION
        ],
    )


class _Series:
    """One side's marks in time order: V (a fusion beat too), N (whatever ends a run), [ and ]."""

    def __init__(
        self, times_s: ArrayLike, labels: ArrayLike, breaks_s: Iterable[float], fibrillation: Spans
    ) -> None:
        beats = np.where(np.isin(np.asarray(labels, np.str_), ["V", "F"]), "V", "N").tolist()
        self._fibrillation = [to_ticks(span_s) for span_s in fibrillation]
        marks = [*zip(to_ticks(times_s), beats, strict=True)]
        marks += [(tick, "N") for tick in to_ticks(list(breaks_s))]
        marks += [mark for span in self._fibrillation for mark in zip(span, "[]", strict=True)]
        marks.sort(key=lambda mark: mark[0])
        self._ticks = [tick for tick, _ in marks]
        self._kinds = [kind for _, kind in marks]

    def runs(self, start: int, end: int) -> Iterator[tuple[int, tuple[int, int]]]:
        """Each run's length, and the window in which its match is sought."""
        length = LONG_RUN if any(on < start <= off for on, off in self._fibrillation) else 0
        first = last = start
        scored = slice(bisect_left(self._ticks, start), bisect_right(self._ticks, end))
        for tick, kind in [*zip(self._ticks[scored], self._kinds[scored], strict=True), (end, "N")]:
            if kind == "N":
                if length:
                    yield min(length, LONG_RUN), (first - MATCH_TICKS, last + MATCH_TICKS)
                length = 0
            elif length:
                length, last = length + (kind == "V"), tick
            elif kind != "]":
                length, first, last = 1 if kind == "V" else LONG_RUN, tick, tick

    def longest_run(self, first: int, last: int) -> int:
        if any(on <= last and off > first for on, off in self._fibrillation):
            return LONG_RUN
        kinds = self._kinds[bisect_left(self._ticks, first) : bisect_right(self._ticks, last)]
        return max((len(list(same)) for kind, same in groupby(kinds) if kind == "V"), default=0)
