"""The self-contained HTML report."""

import base64
import hashlib
from importlib import resources

from ectopy import _rhythm
from ectopy.analysis import Analysis, SignalState
from ectopy.analysis.rhythm import EventKind, summarize
from ectopy.labels import CORRECTED_SUFFIX, output_stem
from ectopy.report import burden, strips, svg, wording
from ectopy.report.charts import draw_trends
from ectopy.report.findings import list_findings
from ectopy.report.moments import find_moments
from ectopy.report.payload import build_payload
from ectopy.report.shapes import find_shapes
from ectopy.report.source import Source
from ectopy.report.trace import Trace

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
    shapes = find_shapes(analysis, trace) if trace else None
    moments = find_moments(analysis, rhythm, shapes)
    day_and_night = burden.day_and_night(analysis, clock)
    findings = list_findings(analysis, rhythm, moments, day_and_night)
    leading, examples, payload = {}, [], None
    is_whole = analysis.duration_s <= strips.LONGEST_WHOLE_S
    if trace and shapes:
        recorder = strips.Recorder(analysis, trace, shapes.beat_height, source.millivolts_per_count)
        leading = {f.strip.key: recorder.examples([f.strip])[0] for f in findings if f.strip}
        rest = [moment for key, moment in moments.items() if key not in leading]
        examples = recorder.whole(rest) if is_whole else recorder.examples(rest)
        examples = examples or [recorder.draw((analysis.duration_s - strips.LENGTH_S) / 2)]
        linked_s = [moment.start_s for moment in moments.values()]
        payload = build_payload(recorder, rhythm, shapes, linked_s)
    periods_title, periods = burden.periods(analysis, rhythm, clock)

    script = "".join(_asset(f"{name}.js") for name in ("recording", "paper", "editor", "viewer"))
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
        event_order=wording.WORST_FIRST,
        event_meanings=EVENT_MEANINGS,
        rate_intervals=_rhythm.RATE_INTERVALS,
        unreadable_s=_unreadable_by_cause(analysis),
        trends=draw_trends(analysis, rhythm, clock),
        findings=findings,
        moments=moments,
        day_and_night=day_and_night,
        night_hours=burden.NIGHT_HOURS,
        bar_charts=list(filter(None, [burden.by_hour(analysis, clock), burden.by_rate(analysis)])),
        periods_title=periods_title,
        periods=periods,
        shapes=shapes,
        leading=leading,
        strips=examples,
        is_whole=is_whole,
        labels_name=output_stem(source.input) + CORRECTED_SUFFIX,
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
