"""The monitor's picture: a scrolling trace in braille dots, the figures, and the latest events."""

import sys
from collections import deque

import numpy as np
from numpy.typing import NDArray
from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from ectopy.analysis import LABELS, SENSOR_HZ, TRACE_HZ, SignalState
from ectopy.analysis.rhythm import GRAVE_EVENT_KINDS, EventKind
from ectopy.device.monitoring import Update
from ectopy.device.replies import Episode, Fault, Link
from ectopy.report.wording import EVENT_NAMES, Clock, describe, figure

_SHOWN_S = 4
_SHOWN_VALUES = _SHOWN_S * TRACE_HZ
_SAMPLES_PER_VALUE = SENSOR_HZ // TRACE_HZ
_NOTE_ROWS = 6
_OTHER_ROWS = _NOTE_ROWS + 6
_TRACE_ROWS = range(3, 17)
_LEAST_SPAN = 64  # sensor counts, so that a flat line's last bit does not fill the picture

_BRAILLE = 0x2800
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_LABEL_STYLES = {"N": "dim", "S": "bold yellow", "V": "bold red", "Q": "dim"}
_SIGNAL_WORDS = {
    SignalState.READABLE: "signal readable",
    SignalState.NOISY: "signal too noisy",
    SignalState.LEAD_OFF: "no contact",
    SignalState.LOST: "no samples from the sensor",
}
_CLOCK = Clock(None)


def braille(values: NDArray[np.float64], columns: int, rows: int) -> list[str]:
    """A line plot, scaled to fit. NaN leaves a gap."""
    known = values[~np.isnan(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    span = max(high - low, _LEAST_SPAN)
    heights = np.rint((0.5 - (values - (low + high) / 2) / span) * (4 * rows - 1))

    # A column of dots spans its own values and the next column's first, so the line is unbroken.
    starts = np.arange(2 * columns) * len(values) // (2 * columns)
    following = np.append(heights[starts[1:]], np.nan)
    top = np.fmin(np.fmin.reduceat(heights, starts), following)
    bottom = np.fmax(np.fmax.reduceat(heights, starts), following)
    dot_rows = np.arange(4 * rows)[:, None]
    dots = ((top <= dot_rows) & (dot_rows <= bottom)).reshape(rows, 4, columns, 2)
    cells = _BRAILLE + np.einsum("rycx,yx->rc", dots, _DOT_BITS)
    return ["".join(map(chr, row)) for row in cells]


def _onset_text(episode: Episode) -> str:
    return f"{EVENT_NAMES[episode.kind]} since {_CLOCK.time(episode.start_sample / SENSOR_HZ)}"


def print_onset(episode: Episode) -> None:
    """For a replay, whose summary comes only at its end. Standard output may be JSON."""
    if episode.kind in GRAVE_EVENT_KINDS:
        told = _CLOCK.time(episode.told_sample / SENSOR_HZ)
        print(f"{told}  {_onset_text(episode)}", file=sys.stderr, flush=True)


def notes(update: Update) -> list[str]:
    """A line for each thing that happened, in order."""
    findings = update.findings
    timed = [(0.0, "the device restarted")] if update.restarted else []
    timed += [(at / SENSOR_HZ, "PVC") for at, _, label in findings.beats if LABELS[label] == "V"]
    timed += [(at / SENSOR_HZ, _SIGNAL_WORDS[SignalState(state)]) for at, state in findings.states]
    timed += [(e.end_s, f"{EVENT_NAMES[e.kind]}: {describe(e)}") for e in findings.events]
    timed += [(e.told_sample / SENSOR_HZ, _onset_text(e)) for e in findings.episodes if e.ongoing]
    timed.sort(key=lambda note: note[0])
    return [f"{_CLOCK.time(time_s)}  {text}" for time_s, text in timed]


def figures(update: Update) -> str:
    status = update.status
    return (
        f"{_CLOCK.time(status.duration_s)}  {figure(status.rate_bpm)} bpm  "
        f"RMSSD {figure(status.rmssd_ms)} ms  beats {sum(status.labels.values()):,}  "
        f"PVCs {status.labels['V']:,} ({status.pvc_burden_percent:.1f}%)"
    )


def alerts(update: Update) -> list[str]:
    status, identity = update.status, update.identity
    gravest_first = sorted(status.ongoing, key=lambda kind: kind not in GRAVE_EVENT_KINDS)
    found = [EVENT_NAMES[kind] for kind in gravest_first]
    if EventKind.PACED in status.ongoing:
        found.append("the labels are unreliable")
    if identity.fault != Fault.NONE:
        found.append(f"not classifying: {identity.fault_text or 'the model takes other features'}")
    if identity.fallback_text:
        found.append(f"on the native engine, since in TFLite Micro {identity.fallback_text}")
    if status.link not in (Link.WIRED, Link.CONNECTED):
        found.append(f"Bluetooth {status.link.name.lower()}")
    if status.signal != SignalState.READABLE:
        found.append(_SIGNAL_WORDS[status.signal])
    if update.findings.lost_records:
        found.append(f"{update.findings.lost_records:,} reports lost on the way here")
    return found


class LiveView:
    """A rich renderable; `add` it each update."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._latest: Update | None = None
        self._notes: deque[str] = deque(maxlen=_NOTE_ROWS)
        self._clear_trace()

    def _clear_trace(self) -> None:
        self._trace = np.full(_SHOWN_VALUES, np.nan)
        self._end = 0  # the index, since the device's time zero, after the trace's last value
        self._beats: deque[tuple[int, int, int]] = deque(maxlen=8 * _SHOWN_S)

    def _append(self, start: int, values: NDArray[np.int16]) -> None:
        gap = np.full(min(max(start - self._end, 0), _SHOWN_VALUES), np.nan)
        self._trace = np.concatenate([self._trace, gap, values])[-_SHOWN_VALUES:]
        self._end = start + len(values)

    def add(self, update: Update) -> None:
        if update.restarted:
            self._clear_trace()
        for start, values in update.findings.trace:
            self._append(start // _SAMPLES_PER_VALUE, values)
        if update.status.sensor_silent:
            self._append(update.findings.now // _SAMPLES_PER_VALUE, np.zeros(0, np.int16))
        self._beats.extend(update.findings.beats)
        self._notes.extend(notes(update))
        self._latest = update

    def _label_row(self, columns: int) -> Text:
        cells = [" "] * columns
        for sample, _, label in self._beats:
            column = (sample // _SAMPLES_PER_VALUE - self._end) * columns // _SHOWN_VALUES + columns
            if 0 <= column < columns:
                cells[column] = LABELS[label]
        return Text.assemble(*((cell, _LABEL_STYLES.get(cell, "")) for cell in cells))

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        def line(text: str, style: str = "") -> Text:
            return Text(text, style, no_wrap=True, overflow="ellipsis")

        yield line(self._title, "dim")
        if self._latest is None:
            return
        rows = min(max(options.size.height - _OTHER_ROWS, _TRACE_ROWS[0]), _TRACE_ROWS[-1])
        yield line(figures(self._latest), "bold")
        yield line("  ".join(alerts(self._latest)), "bold red")
        yield self._label_row(options.max_width)
        yield from (line(row, "green") for row in braille(self._trace, options.max_width, rows))
        yield from map(line, self._notes)
