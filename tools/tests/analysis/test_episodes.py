"""Tachycardia, fibrillation and standstill, from sensor bytes."""

import numpy as np
import pytest

from ectopy import databases
from ectopy.analysis import SENSOR_HZ, SignalState, chain
from ectopy.analysis.rhythm import EventKind, summarize
from ectopy.evaluation.episodes import EpisodeScore, score_ventricular
from ectopy.model import Model
from ectopy.sensor import bmd101, sensor_chunks, sensor_samples

VT, VF = EventKind.VENTRICULAR_TACHYCARDIA, EventKind.VENTRICULAR_FIBRILLATION
STANDSTILL, NO_BEATS_SEEN = EventKind.STANDSTILL, EventKind.NO_BEATS_SEEN
P_WAVE = [(0, 0.025, 350)]


def encode(values, contact=True):
    return bmd101.encode(np.rint(values).clip(-32768, 32767).astype(np.int16), contact)


def analyze(values, contact=True):
    return chain.analyze_stream([encode(values, contact)])


def kinds(analysis):
    return analysis.episodes["kind"].tolist()


def only(analysis, kind):
    """The start, end and time of telling of the one episode."""
    assert kinds(analysis) == [kind]
    return [analysis.episodes[f"{name}_sample"][0] / SENSOR_HZ for name in ("start", "end", "told")]


def around(heart, middle):
    """Twenty normal beats on either side. Gives the times at which the middle starts and ends."""
    before, after = (heart.record("N" * 20, tail_s=0.5)[0] for _ in range(2))
    start_s = len(before) / SENSOR_HZ
    return np.concatenate([before, middle, after]), start_s, start_s + len(middle) / SENSOR_HZ


def quiet(duration_s, size=25):
    return np.random.default_rng(1).normal(0, size, round(duration_s * SENSOR_HZ))


def fibrillation(duration_s, seed):
    rng, count = np.random.default_rng(seed), duration_s * SENSOR_HZ

    def wander(spread):
        knots = rng.normal(0, spread, 4 * duration_s + 1)
        return np.exp(np.interp(np.arange(count) * 4 / SENSOR_HZ, np.arange(len(knots)), knots))

    phase = 2 * np.pi * np.cumsum(5 * wander(0.2)) / SENSOR_HZ
    return 1200 * wander(0.4) * (np.sin(phase) + 0.2 * np.sin(2 * phase)) + quiet(duration_s)


def tachycardia(heart, rate_bpm, count, label="V"):
    before = heart.beat_times("N" * 20)
    train = before[-1] + 0.5 + np.arange(count) * 60 / rate_bpm
    after = train[-1] + 0.6 + heart.beat_times("N" * 20)
    return heart.draw("N" * 20 + label * count + "N" * 20, np.r_[before, train, after]), train


@pytest.mark.parametrize("rate_bpm", [130, 160, 200])
def test_a_tachycardia_is_told_soon_and_its_beats_are_counted(heart, rate_bpm):
    samples, train = tachycardia(heart, rate_bpm, 400)
    analysis = analyze(samples)
    start_s, end_s, told_s = only(analysis, VT)
    assert (start_s, end_s) == pytest.approx((train[0], train[-1]), abs=0.5)
    assert told_s - train[0] < 7
    assert analysis.unreadable_s == 0
    assert "".join(analysis.labels[-19:]) == "N" * 19
    rhythm = summarize(analysis)
    assert rhythm.longest(EventKind.RUN).beats == pytest.approx(400, abs=2)
    assert rhythm.longest(VT).rate_bpm == pytest.approx(rate_bpm, abs=2)


def test_a_short_run_is_a_run_with_its_rate(heart):
    analysis = analyze(tachycardia(heart, 150, 4)[0])
    assert kinds(analysis) == []
    assert summarize(analysis).longest(EventKind.RUN).rate_bpm == pytest.approx(150, abs=3)


@pytest.mark.parametrize("rate_bpm", [130, 180])
def test_a_narrow_tachycardia_is_no_episode(heart, rate_bpm):
    assert kinds(analyze(tachycardia(heart, rate_bpm, 200, "N")[0])) == []


@pytest.mark.parametrize("seed", range(4))
def test_fibrillation_is_neither_noise_nor_beats_nor_a_pause(heart, seed):
    samples, onset_s, offset_s = around(heart, fibrillation(40, seed))
    analysis = analyze(samples)
    start_s, end_s, told_s = only(analysis, VF)
    assert (start_s, end_s) == pytest.approx((onset_s, offset_s), abs=3)
    assert told_s - onset_s < 10
    assert analysis.unreadable_s < 4
    assert not np.any((analysis.times_s > told_s) & (analysis.times_s < offset_s - 1))
    assert summarize(analysis).count(EventKind.PAUSE) == 0
    assert "".join(analysis.labels[-15:]) == "N" * 15


def test_fibrillation_that_stops_is_followed_by_a_standstill(heart):
    ecg = np.r_[heart.record("N" * 20)[0], fibrillation(20, 0), quiet(20)]
    assert kinds(analyze(ecg)) == [VF, STANDSTILL]


def test_lead_off_ends_an_episode(heart):
    samples, onset_s, _ = around(heart, fibrillation(40, 0))
    analysis = analyze(samples, contact=np.arange(len(samples)) < (onset_s + 20) * SENSOR_HZ)
    assert only(analysis, VF)[1] == pytest.approx(onset_s + 20, abs=3)


@pytest.mark.parametrize("duration_s", [3.4, 15, 90])
@pytest.mark.parametrize("p_waves", [False, True])
def test_a_standstill_is_told_while_it_lasts_and_is_a_pause_too(heart, duration_s, p_waves):
    middle = quiet(duration_s)
    if p_waves:
        times_s = np.arange(0.15, duration_s + 1, 0.8)
        middle = heart.draw("N" * len(times_s), times_s, normal=P_WAVE)[: len(middle)]
    samples, onset_s, offset_s = around(heart, middle)
    analysis = analyze(samples)
    start_s, end_s, told_s = only(analysis, STANDSTILL)
    assert (start_s, end_s) == pytest.approx((onset_s - 0.5, offset_s + 0.5), abs=0.1)
    assert told_s - start_s < 4.6
    assert analysis.unreadable_s == 0
    assert len(analysis.beats) == 40
    assert summarize(analysis).count(EventKind.PAUSE) == 1


def test_a_pause_under_four_seconds_is_no_standstill(heart):
    analysis = analyze(around(heart, quiet(2.8))[0])
    assert kinds(analysis) == []
    assert summarize(analysis).count(EventKind.PAUSE) == 1


def test_a_recording_may_end_in_a_standstill(heart):
    analysis = analyze(np.r_[heart.record("N" * 20)[0], quiet(4.2)])
    assert only(analysis, STANDSTILL)[1] == analysis.duration_s
    assert analysis.unreadable_s == 0


@pytest.mark.parametrize("gain", [0.2, 0.08])
def test_beats_that_shrink_are_no_standstill(heart, gain):
    assert kinds(analyze(around(heart, gain * heart.record("N" * 30)[0])[0])) == []


def test_lead_off_a_rail_and_lost_data_are_no_standstill(heart):
    samples, onset_s, offset_s = around(heart, quiet(15))
    clock_s = np.arange(len(samples)) / SENSOR_HZ
    inside = (clock_s > onset_s) & (clock_s < offset_s)
    stream = bytearray(encode(samples))
    lost = slice(*(round(at_s * bmd101.BYTES_PER_SECOND) for at_s in (onset_s, offset_s)))
    stream[lost] = bytes(lost.stop - lost.start)
    for analysis, state in (
        (analyze(samples, contact=~inside), SignalState.LEAD_OFF),
        (analyze(np.where(inside, 32767, samples)), SignalState.LEAD_OFF),
        (chain.analyze_stream([stream]), SignalState.LOST),
    ):
        assert kinds(analysis) == []
        assert state in analysis.states["state"]


@pytest.mark.parametrize("middle", [np.zeros(15 * SENSOR_HZ), np.r_[quiet(5, 9000), quiet(15)]])
def test_a_dead_line_or_quiet_after_noise_is_only_no_beats_seen(heart, middle):
    analysis = analyze(around(heart, middle)[0])
    assert kinds(analysis) == [NO_BEATS_SEEN]
    assert analysis.unreadable_s > 14


def test_an_amplifier_that_recovers_from_a_jolt_is_no_standstill(heart):
    recovery = 4000 * np.exp(-np.arange(8 * SENSOR_HZ) / SENSOR_HZ) + quiet(8)
    assert kinds(analyze(around(heart, recovery)[0])) == [NO_BEATS_SEEN]


def test_a_quiet_line_that_never_had_beats_is_no_event():
    assert kinds(analyze(quiet(60))) == []


@pytest.mark.slow
@pytest.mark.parametrize("record", databases.NOISE)
def test_recorded_noise_gives_no_grave_event_at_any_gain(data_dir, record):
    lead = databases.read_lead(record, 0, data_dir)
    samples = sensor_samples(lead.millivolts, lead.rate_hz).astype(float)
    for gain in (0.03, 1, 5):
        assert set(kinds(analyze(samples * gain))).isdisjoint({VT, VF, STANDSTILL})


@pytest.mark.slow
def test_the_shipped_network_finds_cudbs_episodes(data_dir):
    """It was trained on them, so this guards the road from the recipe to the chain."""
    model, total = Model.load(), EpisodeScore()
    for record in databases.CUDB:
        lead = databases.read_lead(record, 0, data_dir)
        analysis = chain.analyze_stream(sensor_chunks(lead.millivolts, lead.rate_hz), model)
        total += score_ventricular(analysis, databases.read_rhythms(record, data_dir))
    figures = total.figures()
    assert figures["episode_sensitivity"] >= 95
    assert figures["duration_sensitivity"] >= 85
    assert figures["median_delay_s"] <= 7
