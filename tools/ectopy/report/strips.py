"""Example strips on ECG paper, measured in millimetres."""

from dataclasses import dataclass

import numpy as np

from ectopy.analysis import TRACE_HZ, Analysis
from ectopy.analysis.rhythm import Rhythm
from ectopy.report import svg
from ectopy.report.shapes import Shapes
from ectopy.report.trace import Trace
from ectopy.report.wording import EVENT_NAMES, describe

MM_PER_S = 25
LENGTH_S = 7  # 175 mm fits both A4 and Letter
HEIGHT_MM = 30
LABEL_ROW_MM = 5
BEAT_HEIGHT_MM = 20
LONGEST_CENTRED_S = 5  # a longer event is shown from its onset


@dataclass(frozen=True)
class Strip:
    title: str
    detail: str
    time_s: float
    focus_mm: float  # what must stay in sight when a narrow screen crops the strip
    path: str
    labels: list[tuple[float, str]]  # position and beat label
    unreadable: str


def draw_strips(analysis: Analysis, rhythm: Rhythm, trace: Trace, shapes: Shapes) -> list[Strip]:
    if len(trace) == 0:
        return []
    unreadable_s = [span[:2] for span in analysis.unreadable_spans_s]

    def strip(title: str, detail: str, time_s: float, length_s: float = 0) -> Strip:
        focus_s = time_s + min(length_s, LONGEST_CENTRED_S) / 2
        start_s = max(min(focus_s - LENGTH_S / 2, analysis.duration_s - LENGTH_S), 0)
        end_s = start_s + LENGTH_S
        shown = slice(*np.searchsorted(times_s, [start_s + 0.06, end_s - 0.06]))
        positions = ((times_s[shown] - start_s) * MM_PER_S).tolist()
        return Strip(
            title=title,
            detail=detail,
            time_s=time_s,
            focus_mm=(focus_s - start_s) * MM_PER_S,
            path=_path(trace, start_s, shapes.beat_height),
            labels=list(zip(positions, labels[shown].tolist(), strict=True)),
            unreadable=svg.boxes(
                (
                    max(a - start_s, 0) * MM_PER_S,
                    (min(b, end_s) - start_s) * MM_PER_S,
                    0,
                    HEIGHT_MM,
                )
                for a, b in unreadable_s
                if a < end_s and b > start_s
            ),
        )

    times_s, labels = analysis.times_s, analysis.labels
    strips = []
    if (usual_s := _calmest_s(analysis)) is not None:
        strips.append(strip("Usual beats", "", usual_s))
    for number, group in enumerate(shapes.groups, 1):
        strips.append(strip("PVC", f"shape {number}", group.example_s))
    if not shapes.groups and rhythm.pvcs:
        strips.append(strip("PVC", "", float(times_s[labels == "V"][0])))
    for kind, name in EVENT_NAMES.items():
        if event := rhythm.longest(kind):
            strips.append(strip(name, describe(event), event.start_s, event.duration_s))
    if len(early_s := times_s[labels == "S"]):
        strips.append(strip("Supraventricular beat", "", float(early_s[len(early_s) // 2])))
    return strips or [strip("The middle of the recording", "", analysis.duration_s / 2)]


def _calmest_s(analysis: Analysis) -> float | None:
    """The middle of the longest unbroken stretch of normal beats."""
    normal = (analysis.labels == "N") & (analysis.beats["rr_ms"] != 0)
    if not normal.any():
        return None
    edges = np.flatnonzero(np.diff(normal, prepend=False, append=False)).reshape(-1, 2)
    first, end = edges[np.diff(edges).argmax()]
    return float(analysis.times_s[(first + end - 1) // 2])


def _path(trace: Trace, start_s: float, beat_height: float) -> str:
    first = round(start_s * TRACE_HZ)
    samples = trace.read(first, LENGTH_S * TRACE_HZ + 1)
    if np.isnan(samples).all():
        return ""
    low, high = np.nanmin(samples), np.nanmax(samples)
    room_mm = HEIGHT_MM - LABEL_ROW_MM - 1
    gain = min(BEAT_HEIGHT_MM / beat_height, room_mm / max(high - low, 1))
    xs = ((first + np.arange(len(samples))) / TRACE_HZ - start_s) * MM_PER_S
    return svg.polyline(xs, LABEL_ROW_MM + room_mm / 2 - (samples - (low + high) / 2) * gain)
