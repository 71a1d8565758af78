"""Figures and names as people read them, the same in the terminal and in the report."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from ectopy.analysis import Analysis
from ectopy.analysis.rhythm import Event, EventKind, Figures, Rhythm, summarize

UNKNOWN = "\N{EN DASH}"

EVENT_NAMES = {
    EventKind.COUPLET: "Couplet",
    EventKind.RUN: "Run",
    EventKind.BIGEMINY: "Bigeminy",
    EventKind.TRIGEMINY: "Trigeminy",
    EventKind.PAUSE: "Pause",
    EventKind.HIGH_RATE: "High rate",
    EventKind.LOW_RATE: "Low rate",
    EventKind.VENTRICULAR_TACHYCARDIA: "Ventricular tachycardia",
    EventKind.VENTRICULAR_FIBRILLATION: "Ventricular fibrillation",
    EventKind.STANDSTILL: "Standstill",
    EventKind.IRREGULAR: "Irregular rhythm",
    EventKind.NO_BEATS_SEEN: "No beats seen",
    EventKind.PACED: "Pacing",
}
# What heads every output, the worst first.
WARNING_KINDS = (
    EventKind.VENTRICULAR_FIBRILLATION,
    EventKind.STANDSTILL,
    EventKind.VENTRICULAR_TACHYCARDIA,
    EventKind.NO_BEATS_SEEN,
)
WORST_FIRST = tuple(dict.fromkeys([*WARNING_KINDS, EventKind.RUN, EventKind.PAUSE, *EVENT_NAMES]))
PACED_CAUTION = "A pacemaker seems to be at work, so the beats' labels and counts are unreliable."


def figure(value: float | None, decimals: int = 0) -> str:
    return UNKNOWN if value is None else f"{value:,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """A length of time in its two largest units."""
    if 0 < seconds < 0.05:
        return "<0.1 s"
    if round(seconds, 1) < 60:
        return f"{seconds:.1f}".removesuffix(".0") + " s"
    if round(seconds) < 3600:
        large, small = divmod(round(seconds), 60)
        return f"{large} min {small} s" if small else f"{large} min"
    large, small = divmod(round(seconds / 60), 60)
    return f"{large:,} h {small} min" if small else f"{large:,} h"


def share(part: float, whole: float) -> str:
    """A small share keeps its digits, and no share is rounded to none or to all."""
    if not whole:
        return UNKNOWN
    percent = 100 * part / whole
    if 0 < percent < 0.01:
        return "<0.01%"
    if 99.9 < percent < 100:
        return ">99.9%"
    return figure(percent, 0 if percent in (0, 100) else 2 if percent < 1 else 1) + "%"


def burden(figures: Figures) -> str:
    """From the counts, since rounding `pvc_burden_percent` again could be a digit off."""
    return share(figures.pvcs, figures.beats - figures.labels["Q"])


def describe(event: Event) -> str:
    rate = f" at {event.rate_bpm} bpm" if event.rate_bpm else ""
    if event.kind in (EventKind.COUPLET, EventKind.RUN):
        return counted(event.beats, "beat") + rate
    if event.kind in (EventKind.BIGEMINY, EventKind.TRIGEMINY):
        return f"{duration(event.duration_s)}, {counted(event.beats, 'beat')}"
    return duration(event.duration_s) + rate


class Clock:
    """Tells the time of day when the recording's start is known, else the time since its start."""

    def __init__(self, started: datetime | None) -> None:
        self.started = started
        self.offset_s = started.hour * 3600 + started.minute * 60 + started.second if started else 0

    def time(self, time_s: float) -> str:
        minutes, second = divmod(int(time_s) + self.offset_s, 60)
        hour, minute = divmod(minutes, 60)
        if not self.started:
            return f"{hour}:{minute:02}:{second:02}"
        day, hour = divmod(hour, 24)
        return f"{hour:02}:{minute:02}:{second:02}" + (f" +{day} d" if day else "")

    def tick(self, time_s: int, step_s: int) -> str:
        """The shortest text that is clear on an axis with a tick every `step_s`."""
        if not self.started:
            size_s, unit = next(
                u for u in ((86400, "d"), (3600, "h"), (60, "min"), (1, "s")) if u[0] <= step_s
            )
            return f"{time_s // size_s} {unit}"
        moment = self.started + timedelta(seconds=time_s)
        if step_s >= 3600 and moment.hour == 0:
            return f"{moment.day} {moment:%b}"
        return f"{moment:%H:%M}" if step_s >= 60 else f"{moment:%H:%M:%S}"


def irregular_share(figures: Figures) -> str:
    readable_s = figures.duration_s - figures.unreadable_s
    return share(min(figures.irregular_s, readable_s), readable_s)


def summary_rows(analysis: Analysis) -> list[tuple[str, str]]:
    """Names and texts for a short summary in the terminal, the worst first."""
    rhythm = summarize(analysis)
    hrv = rhythm.hrv
    labels = ", ".join(f"{count:,} {label}" for label, count in rhythm.labels.items() if count)
    events = ", ".join(
        f"{name.lower()} {count:,}"
        for kind, name in EVENT_NAMES.items()
        if (count := rhythm.count(kind))
    )
    pvcs = figure(rhythm.pvcs)
    if rhythm.pvc_burden_percent is not None:
        pvcs += f" (burden {burden(rhythm)})"
    rate = "unknown" if rhythm.mean_rate_bpm is None else f"{rhythm.mean_rate_bpm:.0f} bpm"
    if rhythm.min_rate_bpm is not None:
        rate += f" ({rhythm.min_rate_bpm} to {rhythm.max_rate_bpm})"
    variability = ", ".join(
        f"{name} {value:.0f} ms"
        for name, value in (("RMSSD", hrv.rmssd_ms), ("SDNN", hrv.sdnn_ms))
        if value is not None
    )
    if rhythm.irregular_s:
        variability = f"{variability}, outside" if variability else "not given in"
        variability += " irregular rhythm"
    irregular = f"{irregular_share(rhythm)} of the readable time"
    return [
        *_warning_rows(rhythm),
        ("Duration", duration(rhythm.duration_s)),
        ("Beats", f"{rhythm.beats:,} ({labels})" if labels else "0"),
        ("PVCs", pvcs),
        ("Heart rate", rate),
        *([("Irregular", irregular)] if rhythm.irregular_s else []),
        ("HRV", variability or "unknown"),
        ("Events", events or "none"),
        *_run_rows(rhythm),
        ("Unreadable", duration(rhythm.unreadable_s) if rhythm.unreadable_s else "none"),
    ]


def _warning_rows(rhythm: Rhythm) -> Iterator[tuple[str, str]]:
    for kind in WARNING_KINDS:
        if event := rhythm.longest(kind):
            others = f", the longest of {count:,}" if (count := rhythm.count(kind)) > 1 else ""
            yield "Warning", f"{EVENT_NAMES[kind]}: {_placed(event)}{others}"
    if rhythm.paced:
        yield "Caution", PACED_CAUTION


def _run_rows(rhythm: Rhythm) -> Iterator[tuple[str, str]]:
    if run := rhythm.longest(EventKind.RUN):
        yield "Longest run", _placed(run)


def _placed(event: Event) -> str:
    return f"{describe(event)}, {Clock(None).time(event.start_s)} from the start"
