"""Figures and names as people read them, the same in the terminal and in the report."""

from ectopy.analysis import Analysis
from ectopy.rhythm import EventKind, Rhythm, summarize

UNKNOWN = "\N{EN DASH}"

EVENT_NAMES = {
    EventKind.COUPLET: "Couplet",
    EventKind.RUN: "Run",
    EventKind.BIGEMINY: "Bigeminy",
    EventKind.TRIGEMINY: "Trigeminy",
    EventKind.PAUSE: "Pause",
    EventKind.HIGH_RATE: "High rate",
    EventKind.LOW_RATE: "Low rate",
}


def figure(value: float | None, decimals: int = 0) -> str:
    return UNKNOWN if value is None else f"{value:,.{decimals}f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """A length of time in its two largest units."""
    if round(seconds, 1) < 60:
        return f"{seconds:.1f}".removesuffix(".0") + " s"
    if round(seconds) < 3600:
        large, small = divmod(round(seconds), 60)
        return f"{large} min {small} s" if small else f"{large} min"
    large, small = divmod(round(seconds / 60), 60)
    return f"{large:,} h {small} min" if small else f"{large:,} h"


def clock(seconds: float) -> str:
    """A time since the recording's start."""
    minutes, second = divmod(int(seconds), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}"


def percent(value: float, nonzero: bool) -> str:
    """A share, without its unit. A small one keeps its digits and is never shown as none."""
    if nonzero and value < 0.01:
        return "<0.01"
    return figure(value, 2 if 0 < value < 1 else 1)


def burden(rhythm: Rhythm) -> str:
    if rhythm.pvc_burden_percent is None:
        return UNKNOWN
    return percent(rhythm.pvc_burden_percent, rhythm.pvcs > 0)


def summary_rows(analysis: Analysis) -> list[tuple[str, str]]:
    """Names and texts for a short summary in the terminal."""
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
        pvcs += f" (burden {burden(rhythm)}%)"
    rate = "unknown" if rhythm.mean_rate_bpm is None else f"{rhythm.mean_rate_bpm:.0f} bpm"
    if rhythm.min_rate_bpm is not None:
        rate += f" ({rhythm.min_rate_bpm} to {rhythm.max_rate_bpm})"
    variability = ", ".join(
        f"{name} {value:.0f} ms"
        for name, value in (("RMSSD", hrv.rmssd_ms), ("SDNN", hrv.sdnn_ms))
        if value is not None
    )
    return [
        ("Duration", duration(rhythm.duration_s)),
        ("Beats", f"{rhythm.beats:,} ({labels})" if labels else "0"),
        ("PVCs", pvcs),
        ("Heart rate", rate),
        ("HRV", variability or "unknown"),
        ("Events", events or "none"),
        ("Unreadable", duration(rhythm.unreadable_s) if rhythm.unreadable_s else "none"),
    ]
