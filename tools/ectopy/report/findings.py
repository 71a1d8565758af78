"""The report's opening sentences, the worst first."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from ectopy import _rhythm
from ectopy.analysis import Analysis
from ectopy.analysis.rhythm import EventKind, Rhythm
from ectopy.report import wording
from ectopy.report.burden import Part
from ectopy.report.moments import Moment, near_noise
from ectopy.report.wording import counted, duration, share

MOSTLY_READ = 0.75
NEAR_END_S = 4  # the analysis lags the signal, so an episode cut off by the end stops short of it
MOST_LISTED_EPISODES = 12


@dataclass(frozen=True)
class Finding:
    """Read as its lead and then its parts. A moment stands for its time, linked to its strip."""

    lead: str
    parts: tuple[str | Moment, ...] = ()
    level: Literal["grave", "caution", "plain"] = "plain"
    strip: Moment | None = None  # shown with it
    others_s: tuple[float, ...] = ()  # the starts of more such episodes


def list_findings(
    analysis: Analysis, rhythm: Rhythm, moments: dict[str, Moment], day_and_night: list[Part]
) -> list[Finding]:
    findings = [*_grave(rhythm, moments), *_cautions(rhythm)]
    if rhythm.pvc_burden_percent is not None:
        findings += _runs(analysis, rhythm, moments)
        findings += _pauses(analysis, rhythm, moments)
        burden, irregular = _burden(rhythm, moments, day_and_night), _irregular(rhythm, moments)
        findings += [burden, *irregular] if rhythm.pvcs else [*irregular, burden]
        findings += _rate(rhythm, moments)
        findings += _readable(rhythm)
    return findings


def _grave(rhythm: Rhythm, moments: dict[str, Moment]) -> Iterator[Finding]:
    for kind in wording.WARNING_KINDS:
        events = [event for event in rhythm.events if event.kind == kind]
        if not events:
            continue
        longest = moments[kind.name.lower()]
        text = f"{longest.detail}, from "
        if len(events) > 1:
            total = duration(sum(event.duration_s for event in events))
            text = f"{len(events):,} episodes, {total} in all. The longest was {text}"
        ending = "."
        if longest.end_s >= rhythm.duration_s - NEAR_END_S:
            ending = " to the end of the recording."
        if kind == EventKind.NO_BEATS_SEEN:
            ending += " The signal does not tell whether the heart stood still or contact failed."
        others = sorted(events, key=lambda event: -event.duration_s)[1:MOST_LISTED_EPISODES]
        yield Finding(
            f"{longest.title}:",
            (text, longest, ending),
            "caution" if kind == EventKind.NO_BEATS_SEEN else "grave",
            longest,
            tuple(sorted(event.start_s for event in others)),
        )


def _cautions(rhythm: Rhythm) -> Iterator[Finding]:
    def caution(lead: str, *parts: str) -> Finding:
        return Finding(lead, parts, "caution")

    if not rhythm.beats:
        if not any(map(rhythm.count, wording.WARNING_KINDS)):
            advice = "Check the electrodes' contact, and the lead and the sampling rate."
            yield caution("No beats were found.", advice)
    elif rhythm.pvc_burden_percent is None:
        yield caution("No beat could be classified,", "so a count of no PVCs means nothing here.")
    elif not _is_mostly_read(rhythm):
        unread = share(rhythm.unreadable_s, rhythm.duration_s)
        yield caution(
            f"{unread} of this recording could not be read.", "The figures cover only the rest."
        )
    if rhythm.paced:
        yield caution("Pacing.", wording.PACED_CAUTION)


def _runs(analysis: Analysis, rhythm: Rhythm, moments: dict[str, Moment]) -> Iterator[Finding]:
    if not (count := rhythm.count(EventKind.RUN)):
        return
    longest, fastest = moments["run"], moments["fastest-run"]
    parts: tuple[str | Moment, ...] = (f"{longest.detail}, at ", longest, ".")
    if fastest.start_s != longest.start_s:
        parts = ("the longest was ", *parts[:2], f"; the fastest {fastest.detail}, at ")
        parts += (fastest, ".")
    elif count > 1:
        parts = ("the longest and fastest was ", *parts)
    yield Finding(
        f"{counted(count, 'run')} of PVCs:", (*parts, _noise(analysis, rhythm, EventKind.RUN))
    )


def _pauses(analysis: Analysis, rhythm: Rhythm, moments: dict[str, Moment]) -> Iterator[Finding]:
    if count := rhythm.count(EventKind.PAUSE):
        pause = moments["pause"]
        text = f"{'the longest was ' if count > 1 else ''}{pause.detail}, at "
        lead = f"{counted(count, 'pause')} of {_rhythm.PAUSE_MS / 1000:g} s or more:"
        yield Finding(lead, (text, pause, ".", _noise(analysis, rhythm, EventKind.PAUSE)))


def _noise(analysis: Analysis, rhythm: Rhythm, kind: EventKind) -> str:
    noisy = near_noise(analysis, [event for event in rhythm.events if event.kind == kind])
    if not (count := int(noisy.sum())):
        return ""
    subject = "It" if len(noisy) == 1 else "All" if noisy.all() else f"{count:,} of them"
    return f" {subject} {'is' if count == 1 else 'are'} beside noise, and may be false."


def _burden(rhythm: Rhythm, moments: dict[str, Moment], day_and_night: list[Part]) -> Finding:
    if not rhythm.pvcs:
        return Finding("No PVCs", (f"were found among {counted(rhythm.beats, 'beat')}.",))
    text = f"{wording.burden(rhythm)} of the beats"
    if day_and_night:
        day, night = day_and_night
        text += f" ({day.burden} by day, {night.burden} by night)"
    if couplets := rhythm.count(EventKind.COUPLET):
        text += f", with {counted(couplets, 'couplet')}"
    text += ", at " if rhythm.pvcs == 1 else ". One is at "
    return Finding(f"{counted(rhythm.pvcs, 'PVC')}:", (text, moments["shape-1"], "."))


def _irregular(rhythm: Rhythm, moments: dict[str, Moment]) -> Iterator[Finding]:
    if longest := moments.get("irregular"):
        text = (
            f"for {wording.irregular_share(rhythm)} of the readable time; "
            f"the longest stretch was {longest.detail}, from "
        )
        ending = ". HRV and supraventricular beats are not given during it."
        yield Finding("Irregular rhythm", (text, longest, ending))


def _rate(rhythm: Rhythm, moments: dict[str, Moment]) -> Iterator[Finding]:
    if rhythm.mean_rate_bpm is None:
        return
    mean = f"{rhythm.mean_rate_bpm:.0f} bpm on average"
    if rhythm.count(EventKind.VENTRICULAR_FIBRILLATION):
        mean += " outside fibrillation"
    lowest, highest = moments.get("lowest-rate"), moments.get("highest-rate")
    if lowest and highest and lowest.detail != highest.detail:
        low, high = f"{mean}; lowest {lowest.detail} at ", f", highest {highest.detail} at "
        notes = [" (beside noise)" if each.in_noise else "" for each in (lowest, highest)]
        yield Finding("Heart rate", (low, lowest, notes[0], high, highest, notes[1], "."))
    else:
        yield Finding("Heart rate", (f"{mean}.",))


def _readable(rhythm: Rhythm) -> Iterator[Finding]:
    readable_s = rhythm.duration_s - rhythm.unreadable_s
    if not rhythm.unreadable_s:
        yield Finding("All of the time could be read.")
    elif _is_mostly_read(rhythm):
        lead = f"{share(readable_s, rhythm.duration_s)} of the time could be read:"
        yield Finding(lead, (f"all but {duration(rhythm.unreadable_s)}.",))


def _is_mostly_read(rhythm: Rhythm) -> bool:
    return rhythm.unreadable_s <= (1 - MOSTLY_READ) * rhythm.duration_s
