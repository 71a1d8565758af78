import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ectopy.analysis import BEAT_DTYPE, LABELS, SENSOR_HZ, STATE_DTYPE, Analysis, SignalState
from ectopy.analysis.rhythm import Event, EventKind, summarize, trend
from ectopy.errors import EctopyError

seeded = settings(derandomize=True, deadline=None, max_examples=50)


def analysis_of(labels, rr_ms=1000, states=()):
    """An interval of zero is unknown, and lasts a second."""
    beats = np.zeros(len(labels), BEAT_DTYPE)
    beats["label"] = [LABELS.index(label) for label in labels]
    beats["rr_ms"] = rr_ms
    gaps_ms = np.where(beats["rr_ms"] == 0, 1000, beats["rr_ms"]).astype(int)
    beats["sample"] = np.cumsum(gaps_ms) * SENSOR_HZ // 1000
    changes = np.array([(time_s * SENSOR_HZ, state) for time_s, state in states], STATE_DTYPE)
    return Analysis(int(beats["sample"].max(initial=0)) + SENSOR_HZ, beats, changes)


def test_figures_without_beats_are_unknown_and_not_zero():
    rhythm = summarize(analysis_of(""))
    assert (rhythm.beats, rhythm.pvcs, rhythm.events) == (0, 0, ())
    assert rhythm.pvc_burden_percent is rhythm.mean_rate_bpm is rhythm.min_rate_bpm is None
    assert rhythm.hrv.sdnn_ms is rhythm.hrv.rmssd_ms is rhythm.hrv.pnn50_percent is None


def test_a_metronome_has_a_variability_of_zero():
    rhythm = summarize(analysis_of("N" * 20, 750))
    assert (rhythm.mean_rate_bpm, rhythm.pvc_burden_percent) == (80, 0)
    assert (rhythm.hrv.sdnn_ms, rhythm.hrv.rmssd_ms, rhythm.hrv.pnn50_percent) == (0, 0, 0)


@seeded
@given(st.text("NNVVVSQ", max_size=60) | st.lists(st.sampled_from(["VN", "VNN", "V"])).map("".join))
def test_ectopy_equals_its_definitions_as_patterns(labels):
    patterns = {
        EventKind.COUPLET: r"(?<!V)VV(?!V)",
        EventKind.RUN: r"VVV+",
        EventKind.BIGEMINY: r"(?<!V)V([NS]V(?!V)){2,}",
        EventKind.TRIGEMINY: r"(?<!V)V([NS]{2}V(?!V)){2,}",
    }
    expected = [
        Event(kind, match.start() + 1, match.end(), len(match[0]))
        for kind, pattern in patterns.items()
        for match in re.finditer(pattern, labels)
    ]
    assert list(summarize(analysis_of(labels)).events) == sorted(expected, key=lambda e: e.start_s)


beat_lists = st.lists(
    st.tuples(
        st.sampled_from("NNNNNNSVQ"), st.integers(200, 2100) | st.sampled_from([0, 300, 400])
    ),
    min_size=30,
)


@seeded
@given(beat_lists)
def test_hrv_and_rate_equal_floating_point(beats):
    labels, rr_ms = map(np.array, zip(*beats, strict=True))
    analysis = analysis_of(labels, rr_ms)
    rhythm = summarize(analysis)
    rr_ms = rr_ms[1:]
    normal = (labels[1:] == "N") & (labels[:-1] == "N") & (rr_ms > 0) & (rr_ms < 2000)
    window = []
    for i, samples in enumerate(np.diff(analysis.beats["sample"]).tolist()):
        window = [*window[-7:], samples] if rr_ms[i] else []
        if window and not Fraction(2, 3) <= Fraction(samples * len(window), sum(window)) <= 1.5:
            normal[i] = False
    differences = np.diff(rr_ms)[normal[1:] & normal[:-1]]

    def near(value):
        return pytest.approx(value, abs=0.051)

    assert rhythm.hrv.intervals == normal.sum()
    assert rhythm.count(EventKind.PAUSE) == np.sum(rr_ms >= 2000)
    if rr_ms.any():
        assert rhythm.mean_rate_bpm == near(60000 / rr_ms[rr_ms > 0].mean())
    if normal.sum() >= 2:
        assert rhythm.hrv.sdnn_ms == near(rr_ms[normal].std(ddof=1))
    if len(differences):
        assert rhythm.hrv.rmssd_ms == near(np.sqrt(np.mean(differences**2)))
        assert rhythm.hrv.pnn50_percent == near(100 * np.mean(abs(differences) > 50))


@seeded
@given(st.lists(st.sampled_from([250, 400, 500, 600, 1000, 1400, 3000]), min_size=60))
def test_rate_episodes_never_overlap_and_count_their_beats(rr_ms):
    analysis = analysis_of("N" * len(rr_ms), rr_ms)
    previous_end_s = 0
    for event in summarize(analysis).events:
        if event.kind != EventKind.PAUSE:
            inside = (analysis.times_s >= event.start_s) & (analysis.times_s <= event.end_s)
            assert event.beats == inside.sum()
            assert event.start_s >= previous_end_s
            previous_end_s = event.end_s


@seeded
@given(beat_lists, st.integers(1, 30))
def test_a_trend_adds_up_to_the_summary(beats, step_s):
    analysis = analysis_of(*zip(*beats, strict=True))
    rhythm, points = summarize(analysis), trend(analysis, step_s)
    assert sum(point.duration_s for point in points) == rhythm.duration_s
    assert {label: sum(p.labels[label] for p in points) for label in LABELS} == rhythm.labels
    assert max(p.max_rate_bpm or 0 for p in points) == (rhythm.max_rate_bpm or 0)
    assert min(p.min_rate_bpm or 999 for p in points) == (rhythm.min_rate_bpm or 999)


def test_a_trend_splits_unreadable_time_between_its_steps():
    states = [(5, SignalState.NOISY), (12, SignalState.LOST), (27, SignalState.READABLE)]
    analysis = analysis_of("NNNN" + "Q" * 23 + "N" * 12, states=states)
    points = trend(analysis, 10)
    assert [point.unreadable_s for point in points] == [5, 10, 7, 0]
    assert [point.mean_rate_bpm for point in points] == [60, None, 60, 60]
    assert [point.max_rate_bpm for point in points] == [None, None, None, 60]
    assert summarize(analysis).unreadable_s == analysis.unreadable_s == 22


def test_an_interval_belongs_to_the_step_in_which_it_ends():
    points = trend(analysis_of("N" * 12, [1000] * 9 + [4000, 1000, 1000]), 10)
    assert [point.mean_rate_bpm for point in points] == [60, 30]


def test_beats_on_the_edges_of_unreadable_time_are_readable():
    states = [(2, SignalState.NOISY), (3, SignalState.READABLE)]
    events = summarize(analysis_of("VVVV", states=states)).events
    assert events == (Event(EventKind.COUPLET, 1, 2, 2), Event(EventKind.COUPLET, 3, 4, 2))


def test_the_longest_run_has_most_beats_then_the_highest_rate():
    rhythm = summarize(analysis_of("VVVNVVVVNVVVV", [1500] * 4 + [625] * 5 + [500] * 4))
    assert rhythm.longest(EventKind.RUN).duration_s == 1.5
    assert rhythm.longest(EventKind.PAUSE) is None


@pytest.mark.parametrize("step_s", [0, -1, float("nan"), float("inf")])
def test_an_impossible_step_is_refused(step_s):
    with pytest.raises(EctopyError, match="1 s or more"):
        trend(analysis_of("NN"), step_s)
