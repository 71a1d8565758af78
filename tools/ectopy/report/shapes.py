"""The commonest shapes of PVC, beside the wearer's usual beat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import TRACE_HZ, Analysis
from ectopy.report import svg
from ectopy.report.likeness import Likeness, sort_by_shape, spread
from ectopy.report.trace import SEGMENT_SAMPLES, Trace

BEFORE = TRACE_HZ // 4
AFTER = TRACE_HZ // 2
MOST_GROUPS = 6
SMALLEST_GROUP_SHARE = 0.02  # of the PVCs; rarer shapes are mostly artefacts
MEDIAN_BEATS = 100
MOST_OVERLAID = 24
SMALLEST_HEIGHT = 100  # counts; keeps a flat line flat


@dataclass(frozen=True)
class Group:
    count: int
    example_s: float  # the time of its most typical beat
    coupling_ms: tuple[float, ...]  # the 5th, 50th and 95th percentile; empty if none follows an N
    median: str  # SVG paths, in a box of 100 by 100
    beats: list[str]


@dataclass(frozen=True)
class Shapes:
    usual: str
    groups: list[Group]
    numbers: NDArray[np.uint8]  # each beat's shape among those of its label; see `Likeness`
    beat_height: float  # in the trace's counts, from the lowest to the highest of these shapes
    beat_middle: float


def find_shapes(analysis: Analysis, trace: Trace) -> Shapes:
    likeness = sort_by_shape(analysis, trace)
    labels, times_s = analysis.labels, analysis.times_s
    starts = np.rint(times_s * TRACE_HZ).astype(np.int64) - BEFORE + likeness.shifts

    def read(beats: NDArray[np.intp]) -> NDArray[np.float64]:
        chosen = starts[beats[spread(len(beats), MEDIAN_BEATS)]].tolist()
        waves = np.array([trace.read(start, BEFORE + AFTER + 1) for start in chosen])
        waves -= np.nanmedian(waves, axis=1, keepdims=True)
        return np.where(np.isnan(waves), 0.0, waves)

    normals = np.flatnonzero((labels == "N") & (likeness.shapes == 1))
    usual = [np.median(read(normals), axis=0)] if len(normals) else []
    groups = [(members, read(members)) for members in _commonest(labels == "V", likeness)]
    medians = [np.median(waves, axis=0) for _, waves in groups]
    if not usual and not medians:
        return Shapes("", [], likeness.shapes, max(_typical_swing(trace), SMALLEST_HEIGHT), 0)

    # The best example follows a normal beat.
    typical = likeness.correlations + (np.roll(labels, 1) == "N")
    # One scale for all, so that their sizes compare.
    low, high = np.min(usual + medians), np.max(usual + medians)
    xs = np.linspace(0, 100, BEFORE + AFTER + 1)

    def path(beat: NDArray[np.float64]) -> str:
        return svg.polyline(xs, np.round(88 - 76 * (beat - low) / max(high - low, 1), 1))

    return Shapes(
        usual=path(usual[0]) if usual else "",
        groups=[
            Group(
                count=len(members),
                example_s=float(times_s[members[typical[members].argmax()]]),
                coupling_ms=_coupling_ms(analysis, members),
                median=path(median),
                beats=[path(wave) for wave in waves[spread(len(waves), MOST_OVERLAID)]],
            )
            for (members, waves), median in zip(groups, medians, strict=True)
        ],
        numbers=likeness.shapes,
        beat_height=max(float(high - low), SMALLEST_HEIGHT),
        beat_middle=float(high + low) / 2,
    )


def _commonest(is_pvc: NDArray[np.bool_], likeness: Likeness) -> list[NDArray[np.intp]]:
    groups = (np.flatnonzero(is_pvc & (likeness.shapes == n + 1)) for n in range(MOST_GROUPS))
    fewest = max(SMALLEST_GROUP_SHARE * np.count_nonzero(is_pvc), 1)
    return [members for members in groups if len(members) >= fewest]


def _coupling_ms(analysis: Analysis, pvcs: NDArray[np.intp]) -> tuple[float, ...]:
    """Only from a normal beat: within a run the interval is the run's own."""
    pvcs = pvcs[pvcs > 0]
    intervals_ms = np.asarray(analysis.beats["rr_ms"], float)[pvcs]
    coupled_ms = intervals_ms[(analysis.labels[pvcs - 1] == "N") & (intervals_ms > 0)]
    return tuple(np.percentile(coupled_ms, [5, 50, 95]).tolist()) if len(coupled_ms) else ()


def _typical_swing(trace: Trace) -> float:
    """The scale for a recording that has no classified beats to give one."""
    length = min(SEGMENT_SAMPLES, len(trace))
    starts = spread(len(trace) - length + 1, MOST_OVERLAID).tolist()
    return float(np.median([np.ptp(trace.read(start, length)) for start in starts]))
