"""Streams a recording to firmware, and gathers what `analyze` would give."""

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from ectopy.analysis import BEAT_DTYPE, EPISODE_DTYPE, SENSOR_HZ, STATE_DTYPE, TRACE_HZ, Analysis
from ectopy.analysis.api import Input, run_on
from ectopy.analysis.chain import TraceSink
from ectopy.device import DEFAULT_BAUD
from ectopy.device.client import Device
from ectopy.device.replies import Episode, Findings, Topic
from ectopy.device.targets import HOST, connect
from ectopy.errors import EctopyError
from ectopy.model import Model

_CHAIN_COUNTERS = ("samples", "lost_samples", "dropped_bytes", "bad_frames", "candidates", "beats")
_BRIDGED_VALUES = 4  # as in the extension, so that a short loss is drawn without a spike


def to_analysis(findings: Findings, counters: dict[str, int]) -> Analysis:
    ended = [episode for episode in findings.episodes if not episode.ongoing]
    latest = {episode.kind: episode for episode in findings.episodes}.values()
    ongoing = [episode._replace(end_sample=findings.now) for episode in latest if episode.ongoing]
    return Analysis(
        findings.now,
        np.array(findings.beats, BEAT_DTYPE),
        np.array(findings.states, STATE_DTYPE),
        {name: counters[name] for name in _CHAIN_COUNTERS},
        np.array([episode[:-1] for episode in ended + ongoing], EPISODE_DTYPE),
    )


class _GaplessTrace:
    """Passes on the device's pieces of trace, with zeros for the time between them."""

    def __init__(self, sink: TraceSink) -> None:
        self._sink = sink
        self._length = 0

    def fill_to(self, sample: int, next_value: int = 0) -> None:
        missing = sample * TRACE_HZ // SENSOR_HZ - self._length
        if missing > 0:
            gap = np.zeros(missing, np.int16)
            gap[-_BRIDGED_VALUES:] = next_value
            self._sink(gap)
            self._length += missing

    def take(self, findings: Findings) -> None:
        for start, values in findings.trace:
            self.fill_to(start, values[0])
            self._sink(values)
            self._length += len(values)
        findings.trace.clear()


def replay_stream(
    device: Device,
    chunks: Iterable[bytes],
    *,
    mains_hz: int | None = None,
    on_trace: TraceSink | None = None,
    on_onset: Callable[[Episode], None] | None = None,
) -> Analysis:
    """Like `chain.analyze_stream`, on a device. `mains_hz` defaults to its setting.

    `on_onset` is given each episode as soon as the device has detected it.
    """
    findings = Findings(on_onset=on_onset)
    trace = _GaplessTrace(on_trace) if on_trace else None
    device.start_replay(Topic.BEATS | Topic.TRACE if trace else Topic.BEATS, mains_hz)
    for chunk in chunks:
        device.stream(chunk, findings)
        if trace:
            trace.take(findings)
    device.finish(findings)
    if trace:
        trace.take(findings)
        trace.fill_to(findings.now)
    if findings.lost_records:
        raise EctopyError(
            f"{device.name} lost {findings.lost_records} reports during the replay; "
            "this is a fault in its firmware"
        )
    return to_analysis(findings, device.counters())


def replay(
    source: Input,
    target: str = HOST,
    *,
    lead: str | int | None = None,
    fs: float | None = None,
    mains_hz: int | None = None,
    model: Model | Path | str | None = None,
    baud: int = DEFAULT_BAUD,
) -> Analysis:
    """Like `ectopy.analyze`, but by firmware, over its console. See `connect` for the targets."""

    def on_device(chunks: Iterable[bytes]) -> Analysis:
        with connect(target, model=model, baud=baud) as device:
            return replay_stream(device, chunks, mains_hz=mains_hz)

    return run_on(source, lead, fs, on_device)
