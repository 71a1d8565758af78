"""Scores episodes and their duration as ANSI/AAMI EC57 does: any overlap is a match."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields
from statistics import median
from typing import NamedTuple

import numpy as np

from ectopy.analysis.result import SENSOR_HZ, Analysis, EventKind
from ectopy.databases import Reference, Rhythms
from ectopy.sensor.gaps import runs

VENTRICULAR_KINDS = (EventKind.VENTRICULAR_TACHYCARDIA, EventKind.VENTRICULAR_FIBRILLATION)
VENTRICULAR_RHYTHMS = ("VT", "VFL", "VF")
SHORTEST_EPISODE_S = 10.0
_STANDSTILL_S = 4.0
_FEWEST_RUN_BEATS = 3

Span = tuple[float, float]


class Detection(NamedTuple):
    start_s: float
    end_s: float
    told_s: float


@dataclass(frozen=True)
class EpisodeScore:
    """Of one record, or the sum of several. A percentage is None when nothing was counted."""

    episodes: int = 0  # in the reference, of the shortest length or more
    found: int = 0
    detections: int = 0
    true_detections: int = 0  # that overlap a reference episode of any length
    total_s: float = 0.0
    reference_s: float = 0.0
    detected_s: float = 0.0
    overlap_s: float = 0.0
    delays_s: tuple[float, ...] = ()  # from onset to being told, for each episode found

    def __add__(self, other: "EpisodeScore") -> "EpisodeScore":
        return EpisodeScore(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def figures(self) -> dict[str, float | None]:
        other_s = self.total_s - self.reference_s
        return {
            "episodes": self.episodes,
            "found": self.found,
            "episode_sensitivity": _percent(self.found, self.episodes),
            "episode_predictivity": _percent(self.true_detections, self.detections),
            "duration_sensitivity": _percent(self.overlap_s, self.reference_s),
            "duration_predictivity": _percent(self.overlap_s, self.detected_s),
            "duration_specificity": _percent(other_s - self.detected_s + self.overlap_s, other_s),
            "median_delay_s": median(self.delays_s) if self.delays_s else None,
        }


def detections(analysis: Analysis, kinds: Collection[EventKind]) -> list[Detection]:
    """The episodes of these kinds. One that takes over from another is a part of it."""
    joined: list[Detection] = []
    for start, end, told, _, kind in analysis.episodes.tolist():
        if kind in kinds:
            new = Detection(start / SENSOR_HZ, end / SENSOR_HZ, told / SENSOR_HZ)
            continues = joined and joined[-1].end_s >= new.start_s
            joined.append(joined.pop()._replace(end_s=new.end_s) if continues else new)
    return joined


def score_episodes(
    reference: Sequence[Span], found: Sequence[Detection], total_s: float, shortest_s: float = 0.0
) -> EpisodeScore:
    """`shortest_s` leaves brief reference episodes out of the count, but not out of the time."""
    counted = [span for span in reference if span[1] - span[0] >= shortest_s]
    told = [[d.told_s for d in found if _overlap_s(d[:2], [span])] for span in counted]
    delays_s = [max(min(s) - span[0], 0.0) for span, s in zip(counted, told, strict=True) if s]
    overlaps_s = [_overlap_s(detection[:2], reference) for detection in found]
    return EpisodeScore(
        episodes=len(counted),
        found=len(delays_s),
        detections=len(found),
        true_detections=sum(overlap_s > 0 for overlap_s in overlaps_s),
        total_s=total_s,
        reference_s=sum(end_s - start_s for start_s, end_s in reference),
        detected_s=sum(detection.end_s - detection.start_s for detection in found),
        overlap_s=sum(overlaps_s),
        delays_s=tuple(delays_s),
    )


def score_ventricular(analysis: Analysis, rhythms: Rhythms) -> EpisodeScore:
    """Tachycardia, flutter and fibrillation as one kind, since the databases part them unalike.

    All of a record counts, its first minutes and its noise too.
    """
    found = detections(analysis, VENTRICULAR_KINDS)
    reference = rhythms.spans_of(*VENTRICULAR_RHYTHMS)
    return score_episodes(reference, found, rhythms.duration_s, SHORTEST_EPISODE_S)


def false_grave_events(analysis: Analysis, reference: Reference) -> list[Detection]:
    """Those that the reference beats refute: they show no ventricular run, or no such gap."""
    times_s = reference.times_s
    ventricular = [
        (times_s[first], times_s[end - 1])
        for first, end in runs(reference.classes == "V")
        if end - first >= _FEWEST_RUN_BEATS
    ]
    ventricular += reference.flutter_spans_s
    edges_s = np.r_[0, times_s, reference.duration_s]
    gaps = [(edges_s[i], edges_s[i + 1]) for i in np.flatnonzero(np.diff(edges_s) >= _STANDSTILL_S)]
    return [
        detection
        for kinds, spans in ((VENTRICULAR_KINDS, ventricular), ([EventKind.STANDSTILL], gaps))
        for detection in detections(analysis, kinds)
        if not _overlap_s(detection[:2], spans)
    ]


def _overlap_s(span: Span, others: Iterable[Span]) -> float:
    return sum(max(min(span[1], end_s) - max(span[0], start_s), 0.0) for start_s, end_s in others)


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None
