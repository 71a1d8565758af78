"""The PVCs' shapes, grouped by likeness, beside the wearer's usual beat."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis import TRACE_HZ, Analysis
from ectopy.report import svg
from ectopy.report.trace import SEGMENT_SAMPLES, Trace

BEFORE = TRACE_HZ // 4
AFTER = TRACE_HZ // 2
# Likeness is judged on the QRS and the start of the T wave, clear of the neighbouring beats.
CORE = slice(BEFORE - TRACE_HZ // 10, BEFORE + TRACE_HZ // 4)
SLACK = TRACE_HZ // 25  # a wide beat's time may lie on any of its peaks
SAME_SHAPE_CORRELATION = 0.9
MOST_BEATS = 400
MOST_GROUPS = 3
SMALLEST_GROUP_SHARE = 0.02  # rarer shapes are mostly artefacts
MOST_OVERLAID = 24
SMALLEST_HEIGHT = 100  # counts; keeps a flat line flat


@dataclass(frozen=True)
class Group:
    count: int
    example_s: float  # the time of its most typical beat
    median: str  # SVG paths, in a box of 100 by 100
    beats: list[str]


@dataclass(frozen=True)
class Shapes:
    usual: str
    groups: list[Group]
    compared: int  # all PVCs, or an even sample of them
    beat_height: float  # in the trace's counts, from the lowest to the highest of these shapes
    beat_middle: float


def find_shapes(analysis: Analysis, trace: Trace) -> Shapes:
    _, normals = _sample(analysis, trace, "N")
    times_s, pvcs = _sample(analysis, trace, "V")
    usual = [np.median(normals[:, SLACK], axis=0)] if len(normals) else []
    groups = _group(pvcs)
    medians = [np.median(beats, axis=0) for _, beats in groups]
    if not usual and not medians:
        return Shapes("", [], 0, max(_typical_swing(trace), SMALLEST_HEIGHT), 0)

    # One scale for all, so that their sizes compare.
    low, high = np.min(usual + medians), np.max(usual + medians)
    xs = np.linspace(0, 100, BEFORE + AFTER + 1)

    def path(beat: NDArray[np.float64]) -> str:
        return svg.polyline(xs, np.round(88 - 76 * (beat - low) / max(high - low, 1), 1))

    return Shapes(
        usual=path(usual[0]) if usual else "",
        groups=[
            Group(
                count=len(beats),
                example_s=float(times_s[leader]),
                median=path(median),
                beats=[path(beat) for beat in beats[_spread(len(beats), MOST_OVERLAID)]],
            )
            for (leader, beats), median in zip(groups, medians, strict=True)
        ],
        compared=len(pvcs),
        beat_height=max(float(high - low), SMALLEST_HEIGHT),
        beat_middle=float(high + low) / 2,
    )


def _typical_swing(trace: Trace) -> float:
    """The scale for a recording that has no judged beats to give one."""
    length = min(SEGMENT_SAMPLES, len(trace))
    starts = _spread(len(trace) - length + 1, MOST_OVERLAID).tolist()
    return float(np.median([np.ptp(trace.read(start, length)) for start in starts]))


def _spread(count: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _sample(
    analysis: Analysis, trace: Trace, label: str
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times and waveforms of beats from all over the recording, indexed by beat, shift, sample."""
    length = BEFORE + AFTER + 1
    times_s = analysis.times_s[analysis.labels == label]
    starts = np.rint(times_s * TRACE_HZ).astype(np.int64) - BEFORE - SLACK
    whole = np.flatnonzero((starts >= 0) & (starts + length + 2 * SLACK <= len(trace)))
    chosen = whole[_spread(len(whole), MOST_BEATS)]
    beats = np.zeros((len(chosen), length + 2 * SLACK))
    for beat, start in zip(beats, starts[chosen].tolist(), strict=True):
        beat[:] = trace.read(start, len(beat))
        beat -= np.median(beat)
    return times_s[chosen], np.lib.stride_tricks.sliding_window_view(beats, length, axis=1)


def _group(shifted: NDArray[np.float64]) -> list[tuple[int, NDArray[np.float64]]]:
    """The commonest shapes: each one's most typical beat, and its beats aligned to that."""
    if len(shifted) == 0:
        return []
    cores = shifted[..., CORE] - shifted[..., CORE].mean(axis=-1, keepdims=True)
    cores /= np.maximum(np.linalg.norm(cores, axis=-1, keepdims=True), 1e-9)
    correlation = np.tensordot(cores[:, SLACK], cores, axes=(1, 2))  # leader, beat, shift
    likeness = correlation.max(axis=-1)
    likeness[likeness < SAME_SHAPE_CORRELATION] = 0

    groups: list[tuple[int, NDArray[np.float64]]] = []
    while len(groups) < MOST_GROUPS and likeness.any():
        leader = int(likeness.sum(axis=1).argmax())
        members = np.flatnonzero(likeness[leader])
        if groups and len(members) < SMALLEST_GROUP_SHARE * len(shifted):
            break
        groups.append((leader, shifted[members, correlation[leader, members].argmax(axis=-1)]))
        likeness[members] = 0
        likeness[:, members] = 0
    return sorted(groups, key=lambda group: -len(group[1]))
