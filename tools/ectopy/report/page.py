"""The self-contained HTML report."""

import base64
import hashlib
from importlib import resources

from ectopy import _rhythm
from ectopy.analysis import Analysis, SignalState
from ectopy.analysis.rhythm import EventKind, TrendPoint, summarize, trend
from ectopy.report import strips, svg, wording
from ectopy.report.charts import DAY_S, draw_trends, round_step_s
from ectopy.report.payload import build_payload
from ectopy.report.shapes import find_shapes
from ectopy.report.source import Source
from ectopy.report.trace import Trace

HOUR_S = 3600
MOST_TABLE_ROWS = 50

EVENT_MEANINGS = {
    EventKind.COUPLET: "two PVCs in a row",
    EventKind.RUN: "three or more PVCs in a row",
    EventKind.BIGEMINY: "every second beat a PVC",
    EventKind.TRIGEMINY: "every third beat a PVC",
    EventKind.PAUSE: f"{_rhythm.PAUSE_MS / 1000:g} s or more between beats",
    EventKind.HIGH_RATE: f"over {_rhythm.HIGH_BPM} bpm",
    EventKind.LOW_RATE: f"under {_rhythm.LOW_BPM} bpm",
    EventKind.VENTRICULAR_TACHYCARDIA: "a fast, wide rhythm that lasts",
    EventKind.VENTRICULAR_FIBRILLATION: "or flutter: no separate beats",
    EventKind.STANDSTILL: "4 s or more with no beat, in good contact",
    EventKind.IRREGULAR: "intervals with no pattern",
    EventKind.NO_BEATS_SEEN: "a standstill, or a fault of the signal",
    EventKind.PACED: "beats that look paced",
}
CAUSE_NAMES = {
    SignalState.NOISY: "Noise",
    SignalState.LEAD_OFF: "No contact",
    SignalState.LOST: "Signal lost",
}


def render_html(analysis: Analysis, source: Source, trace: Trace | None = None) -> str:
    """One page that needs no other file. Without a trace it has no shapes, strips or viewer."""
    from ectopy.display.templating import load_templates

    rhythm = summarize(analysis)
    clock = wording.Clock(source.started)
    shapes, examples, payload = None, [], None
    if trace is not None and len(trace):
        shapes = find_shapes(analysis, trace)
        examples = strips.draw_strips(analysis, rhythm, trace, shapes)
        payload = build_payload(analysis, rhythm, trace, [strip.time_s for strip in examples])

    script = _asset("recording.js") + _asset("paper.js") + _asset("viewer.js")
    environment = load_templates("ectopy.report", "assets")
    environment.filters.update(
        burden=wording.burden,
        counted=wording.counted,
        describe=wording.describe,
        duration=wording.duration,
        figure=wording.figure,
        number=svg.number,
        share=wording.share,
    )
    page = environment.get_template("report.html").render(
        source=source,
        rhythm=rhythm,
        clock=clock,
        event_names=wording.EVENT_NAMES,
        event_meanings=EVENT_MEANINGS,
        rate_intervals=_rhythm.RATE_INTERVALS,
        unreadable_s=_unreadable_by_cause(analysis),
        trends=draw_trends(analysis, rhythm, clock),
        periods=_periods(analysis),
        shapes=shapes,
        strips=examples,
        paper=strips,
        payload=payload,
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    # A file name that is not valid UTF-8 arrives with surrogates, which no file can hold.
    return page.encode(errors="replace").decode()


def _asset(name: str) -> str:
    return (resources.files("ectopy.report") / "assets" / name).read_text(encoding="utf-8")


def _unreadable_by_cause(analysis: Analysis) -> dict[str, float]:
    totals_s = dict.fromkeys(CAUSE_NAMES.values(), 0.0)
    for start_s, end_s, state in analysis.unreadable_spans_s:
        totals_s[CAUSE_NAMES[state]] += end_s - start_s
    return totals_s


def _periods(analysis: Analysis) -> list[TrendPoint]:
    """A Holter report's hourly table; days take the place of hours when those are too many."""
    if analysis.duration_s < 2 * HOUR_S:
        return []
    if analysis.duration_s <= MOST_TABLE_ROWS * HOUR_S:
        return trend(analysis, HOUR_S)
    return trend(analysis, round_step_s(max(analysis.duration_s / MOST_TABLE_ROWS, DAY_S)))
