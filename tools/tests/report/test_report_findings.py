"""What the report says, read from its HTML."""

import html
import re
from datetime import datetime

import numpy as np
import pytest

from ectopy.analysis import BEAT_DTYPE, LABELS, SENSOR_HZ, STATE_DTYPE, Analysis, SignalState
from ectopy.analysis.rhythm import EventKind, summarize
from ectopy.report import Source, burden, render_html
from ectopy.report.wording import PACED_CAUTION, Clock


def beating(*parts):
    """An analysis from pairs of labels and the interval in milliseconds before each of them."""
    intervals_ms = np.concatenate([np.full(len(labels), rr_ms) for labels, rr_ms in parts])
    beats = np.zeros(len(intervals_ms), BEAT_DTYPE)
    beats["sample"] = np.cumsum(intervals_ms) * SENSOR_HZ // 1000 - 1
    beats["rr_ms"][1:] = intervals_ms[1:]
    beats["label"] = [LABELS.index(label) for labels, _ in parts for label in labels]
    return Analysis(int(beats["sample"][-1]) + 1, beats, np.zeros(0, STATE_DTYPE))


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", markup)).split())


def findings(analysis, trace=None):
    page = render_html(analysis, Source("a"), trace)
    return [text_of(p) for p in re.findall(r'class="finding \w+">\s*<p>(.*?)</p>', page, re.S)]


def test_runs_come_before_pauses_burden_and_rate():
    steady = ("N" * 20, 1000)
    slow_run, fast_run = ("V" * 5, 600), ("V" * 3, 400)
    parts = [slow_run, fast_run, ("N", 2500), ("N" * 8, 1500), ("N" * 8, 500)]
    analysis = beating(steady, *(each for part in parts for each in (part, steady)))
    assert findings(analysis) == [
        "2 runs of PVCs: the longest was 5 beats at 100 bpm, at 0:00:20; "
        "the fastest 3 beats at 150 bpm, at 0:00:43.",
        "1 pause of 2 s or more: 2.5 s, at 0:01:04.",
        "8 PVCs: 5.5% of the beats. One is at 0:00:20.",
        "Heart rate 61 bpm on average; lowest 40 bpm at 0:01:26, highest 120 bpm at 0:01:58.",
        "All of the time could be read.",
    ]


def test_grave_events_come_first_and_the_worst_of_them_first(synthesize):
    episodes = [
        (EventKind.VENTRICULAR_TACHYCARDIA, 10.5, 14.5),
        (EventKind.VENTRICULAR_TACHYCARDIA, 20.5, 29.5),
        (EventKind.VENTRICULAR_FIBRILLATION, 30, 40),
        (EventKind.PACED, 0, 5),
    ]
    letters = "N" * 10 + "V" * 5 + "N" * 5 + "V" * 10 + " " * 10
    assert findings(*synthesize(letters, episodes=episodes))[:3] == [
        "Ventricular fibrillation: 10 s, from 0:00:30 to the end of the recording.",
        "Ventricular tachycardia: 2 episodes, 13 s in all. The longest was 9 s at 60 bpm, from "
        "0:00:20.",
        f"Pacing. {PACED_CAUTION}",
    ]


def test_fibrillation_alone_is_not_blamed_on_the_electrodes(synthesize):
    episodes = [(EventKind.VENTRICULAR_FIBRILLATION, 0, 20)]
    [only] = findings(*synthesize(" " * 20, episodes=episodes))
    assert only.startswith("Ventricular fibrillation")


def test_the_onset_of_fibrillation_is_not_called_noise(synthesize):
    episodes = [(EventKind.VENTRICULAR_FIBRILLATION, 12, 30)]
    said = findings(synthesize("N" * 12 + "VVVQQ" + " " * 13, episodes=episodes)[0])
    assert said[1] == "1 run of PVCs: 3 beats at 60 bpm, at 0:00:12."
    assert "noise" not in " ".join(said)


def test_irregular_rhythm_has_its_share_and_no_hrv(synthesize):
    analysis, _ = synthesize("N" * 40, episodes=[(EventKind.IRREGULAR, 0, 10)])
    assert findings(analysis)[0].startswith("Irregular rhythm for 25.0% of the readable time")
    assert "RMSSD, outside irregular rhythm" in render_html(analysis, Source("a"))
    analysis, _ = synthesize("N" * 40, episodes=[(EventKind.IRREGULAR, 0, 40)])
    page = text_of(render_html(analysis, Source("a")))
    assert "HRV \N{EN DASH} ms not given in irregular rhythm" in page


def test_runs_beside_noise_are_said_to_be(synthesize):
    states = [(44, SignalState.NOISY), (48, SignalState.READABLE)]
    letters = "NNNNNVVVNNNNN" + "NNNNQVVVNNNNN" + "N" * 14 + "VVVN    " + "N" * 12
    said = findings(synthesize(letters, states)[0])
    assert said[0].endswith("2 of them are beside noise, and may be false.")
    assert said[-1] == "93.3% of the time could be read: all but 4 s."


@pytest.mark.parametrize("repeats", [1, 3], ids=["shown whole", "shown by example"])
def test_every_link_has_one_strip(synthesize, repeats):
    letters = "NNNNNVNVNVNNVVNNWWWNN  NNSNNNNN" * repeats
    analysis, trace = synthesize(letters, episodes=[(EventKind.NO_BEATS_SEEN, 21, 23)])
    page = render_html(analysis, Source("a"), trace)
    links, anchors = (re.findall(rf'{start}strip-([\w-]+)"', page) for start in ('"#', 'id="'))
    assert set(links) >= {"no_beats_seen", "run", "pause", "highest-rate", "couplet", "shape-2"}
    assert set(links) <= set(anchors)
    assert len(anchors) == len(set(anchors))
    assert ("The whole recording" in page) == (repeats == 1)


def test_burden_by_the_clocks_hours_and_by_day_and_night():
    analysis = beating(("NV" * 900, 1000), ("NNNV" * 900, 1000), ("N" * 2700, 1000))
    clock = Clock(datetime(2025, 3, 1, 21, 30))
    day, night = burden.day_and_night(analysis, clock)
    assert (day.pvcs, day.burden, night.pvcs, night.burden) == (900, "50.0%", 900, "14.3%")
    assert burden.day_and_night(analysis, Clock(None)) == []

    hours = [(part.name, part.burden) for part, _ in burden.by_hour(analysis, clock).bars]
    assert hours == [("21", "50.0%"), ("22", "25.0%"), ("23", "0%")]
    _, periods = burden.periods(analysis, summarize(analysis), clock)
    rows = [(clock.time(p.figures.start_s), p.figures.duration_s, p.figures.pvcs) for p in periods]
    assert rows == [("21:30:00", 1800, 900), ("22:00:00", 3600, 900), ("23:00:00", 2700, 0)]


def test_burden_against_the_rate_leaves_out_a_runs_own_rate():
    analysis = beating(("N" * 180, 1000), ("NNNV" * 60, 750), ("V" * 450, 400))
    bars = [(part.name, part.burden) for part, _ in burden.by_rate(analysis).bars]
    assert bars == [("60", "0%"), ("70", "\N{EN DASH}"), ("80", "25.0%")]
