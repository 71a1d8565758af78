"""The JSON document of one input. docs/report.md lists its keys."""

import json
from dataclasses import asdict
from typing import Any

from ectopy.analysis import LABELS, SENSOR_HZ, Analysis
from ectopy.analysis.rhythm import EventKind, summarize
from ectopy.report.source import Source

FORMAT_VERSION = 1  # raised when a key goes or changes its meaning, not when one is added
TIME_DECIMALS = 3  # still tells each sensor sample from the next
BEATS_AT_ONCE = 4096  # as dictionaries, weeks of beats would take a gigabyte


def to_document(analysis: Analysis, source: Source) -> dict[str, Any]:
    return {**_all_but_beats(analysis, source), "beats": _beats(analysis, slice(None))}


def to_json(analysis: Analysis, source: Source) -> str:
    """The document as one line of ASCII, with no line end."""
    head = json.dumps(_all_but_beats(analysis, source), allow_nan=False)
    beats = ", ".join(
        json.dumps(_beats(analysis, slice(first, first + BEATS_AT_ONCE)))[1:-1]
        for first in range(0, len(analysis.beats), BEATS_AT_ONCE)
    )
    return f'{head[:-1]}, "beats": [{beats}]}}'


def _all_but_beats(analysis: Analysis, source: Source) -> dict[str, Any]:
    rhythm = summarize(analysis)
    irregular = rhythm.irregular_percent
    return {
        "format_version": FORMAT_VERSION,
        "input": source.input,
        "format": source.format,
        "lead": source.lead,
        "sample_rate_hz": source.sample_rate_hz,
        "started": source.started.isoformat() if source.started else None,
        "model": source.model,
        "target": source.target,
        "notes": list(source.notes),
        "duration_s": _seconds(analysis.duration_s),
        "summary": {
            "beats": rhythm.beats,
            "pvcs": rhythm.pvcs,
            "labels": rhythm.labels,
            "pvc_burden_percent": rhythm.pvc_burden_percent,
            "mean_rate_bpm": rhythm.mean_rate_bpm,
            "min_rate_bpm": rhythm.min_rate_bpm,
            "max_rate_bpm": rhythm.max_rate_bpm,
            "hrv": asdict(rhythm.hrv),
            "events": {kind.name.lower(): rhythm.count(kind) for kind in EventKind},
            "unreadable_s": _seconds(rhythm.unreadable_s),
            "irregular_percent": None if irregular is None else round(irregular, 2),
            "paced": rhythm.paced,
        },
        "events": [
            {
                "kind": event.kind.name.lower(),
                "start_s": _seconds(event.start_s),
                "end_s": _seconds(event.end_s),
                "beats": event.beats,
                "rate_bpm": event.rate_bpm,
            }
            for event in rhythm.events
        ],
        "unreadable": [
            {"start_s": _seconds(start), "end_s": _seconds(end), "cause": state.name.lower()}
            for start, end, state in analysis.unreadable_spans_s
        ],
        "counters": {name: int(count) for name, count in analysis.counters.items()},
    }


def _beats(analysis: Analysis, part: slice) -> list[dict[str, Any]]:
    return [
        {"time_s": _seconds(sample / SENSOR_HZ), "label": LABELS[label], "rr_ms": rr_ms or None}
        for sample, rr_ms, label in analysis.beats[part].tolist()
    ]


def _seconds(time_s: float) -> float:
    return round(time_s, TIME_DECIMALS)
