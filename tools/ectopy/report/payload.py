"""The data that the report's trace viewer reads; assets/recording.js is the other side."""

import base64
import json
import zlib
from dataclasses import dataclass

import numpy as np

from ectopy.analysis import SENSOR_HZ, TRACE_HZ, Analysis
from ectopy.analysis.rhythm import EventKind, Rhythm
from ectopy.report.shapes import Shapes
from ectopy.report.strips import Recorder
from ectopy.report.trace import BLOCK_SAMPLES, RAW_DEFLATE, SEGMENT_SAMPLES

# 12.4 MB in base64, which holds 26 hours of the worst noise.
MAX_WAVEFORM_BYTES = 9_300_000
BLOCK_S = BLOCK_SAMPLES / TRACE_HZ


@dataclass(frozen=True)
class Payload:
    index: str  # deflated JSON, in base64
    blocks: str  # a line of base64 for each block of the trace; "-" for one that is left out
    omitted_s: float


def build_payload(
    recorder: Recorder, rhythm: Rhythm, shapes: Shapes, linked_s: list[float]
) -> Payload:
    """`linked_s` are the times that the page links to, whose waveform is kept before any other."""
    analysis, trace = recorder.analysis, recorder.trace
    index = {
        "durationS": analysis.duration_s,
        "sensorHz": SENSOR_HZ,
        "traceHz": TRACE_HZ,
        "blockSamples": BLOCK_SAMPLES,
        "segmentSamples": SEGMENT_SAMPLES,
        "beatSteps": np.diff(analysis.beats["sample"], prepend=0).tolist(),
        "labels": "".join(analysis.labels.tolist()),
        "shapeNumbers": "".join(map(str, shapes.numbers.tolist())),
        "blockMillivolts": [
            recorder.scale_mv(number * BLOCK_S, (number + 1) * BLOCK_S)
            for number in range(trace.block_count)
        ],
        "events": {
            kind.name.lower(): [round(e.start_s, 3) for e in rhythm.events if e.kind == kind]
            for kind in EventKind
        },
        "unreadable": [
            [round(start_s, 2), round(end_s, 2), state.value]
            for start_s, end_s, state in analysis.unreadable_spans_s
        ],
    }
    packed = zlib.compress(json.dumps(index, separators=(",", ":")).encode(), wbits=RAW_DEFLATE)

    lines = ["-"] * trace.block_count
    room = MAX_WAVEFORM_BYTES
    omitted = 0
    for number in _blocks_by_interest(analysis, rhythm, trace.block_count, linked_s):
        block = trace.block(number)
        if len(block) <= room:
            room -= len(block)
            lines[number] = base64.b64encode(block).decode()
        else:
            omitted += min(BLOCK_SAMPLES, len(trace) - number * BLOCK_SAMPLES)
    return Payload(base64.b64encode(packed).decode(), "\n".join(lines), omitted / TRACE_HZ)


def _blocks_by_interest(
    analysis: Analysis, rhythm: Rhythm, count: int, linked_s: list[float]
) -> list[int]:
    interest = np.zeros(count, int)
    pvcs_s = analysis.times_s[analysis.labels == "V"]
    events_s = [event.start_s for event in rhythm.events]
    for rank, times_s in enumerate((pvcs_s, events_s, linked_s), 1):
        for margin_s in (-5, 5):  # the viewer opens on ten seconds around a beat
            numbers = ((np.asarray(times_s) + margin_s) // BLOCK_S).astype(int)
            interest[np.clip(numbers, 0, count - 1)] = rank
    order: list[int] = np.argsort(-interest, kind="stable").tolist()
    return order
