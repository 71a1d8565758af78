"""What a sensor, a radio and a busy processor do to the stream.

Time must be kept with any model. The labels are checked only for the shipped one.
"""

import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ, SignalState, chain
from ectopy.databases import read_lead
from ectopy.device.replaying import to_analysis
from ectopy.device.replies import Findings, Topic
from ectopy.sensor import bmd101, sensor_samples
from ectopy.sensor.bmd101 import BYTES_PER_SECOND, SAMPLE_FRAME_BYTES

SECONDS = 60
RECOVERY_S = 4
MATCH_S = 0.03
QUEUE_BYTES = 8192


@pytest.fixture(scope="module")
def steady(regular_rhythm, chain_model):
    """Any S or V in it is false, and so is any beat at another time."""
    return regular_rhythm(SECONDS)


@pytest.fixture
def steady_stream(steady):
    return bmd101.encode(steady[0])


def second(stream, start, end=SECONDS):
    return stream[round(start * BYTES_PER_SECOND) : round(end * BYTES_PER_SECOND)]


def frame_starts(stream):
    """Where each sample's frame begins."""
    index = np.arange(len(stream) // BYTES_PER_SECOND * SENSOR_HZ)
    return index // SENSOR_HZ * BYTES_PER_SECOND + index % SENSOR_HZ * SAMPLE_FRAME_BYTES


def distances(times_s, others_s):
    return np.abs(np.subtract.outer(times_s, others_s)).min(axis=1)


def assert_no_false_ectopy(analysis):
    assert (analysis.count("S"), analysis.count("V")) == (0, 0)


def assert_gap_is_marked(analysis, start_s, end_s, cause):
    assert analysis.duration_s == pytest.approx(SECONDS, abs=0.01)
    spans = analysis.unreadable_spans_s
    assert any(a <= start_s + 1 and b >= end_s and state == cause for a, b, state in spans), spans


def assert_only_this_gap(analysis, true_times_s, start_s, end_s, cause):
    """Around the gap every beat is found, on time and normal."""
    assert analysis.unreadable_s <= end_s - start_s + RECOVERY_S

    away = (true_times_s < start_s - 1) | (true_times_s > end_s + RECOVERY_S)
    assert distances(true_times_s[away], analysis.times_s[analysis.labels == "N"]).max() < MATCH_S
    # The sensor tells of lost contact a second late, and until then noise may pass for one beat.
    within_s = analysis.times_s[(analysis.times_s > start_s + MATCH_S) & (analysis.times_s < end_s)]
    assert len(within_s) <= (cause == SignalState.LEAD_OFF)
    assert (within_s < start_s + 1).all()
    assert analysis.beats["rr_ms"][analysis.times_s > end_s][0] == 0
    assert_no_false_ectopy(analysis)


def finish_live(device, findings):
    device.finish(findings)
    return to_analysis(findings, device.counters())


def test_lead_off_and_return(replay_checked, steady, is_shipped):
    samples, times_s = steady[0].copy(), steady[1]
    off = slice(20 * SENSOR_HZ, 30 * SENSOR_HZ)
    samples[off] = np.random.default_rng(1).integers(-30000, 30000, 10 * SENSOR_HZ)
    contact = np.ones(len(samples), bool)
    contact[off] = False
    analysis = replay_checked(bmd101.encode(samples, contact))
    assert_gap_is_marked(analysis, 20, 30, SignalState.LEAD_OFF)
    if is_shipped:
        assert_only_this_gap(analysis, times_s, 20, 30, SignalState.LEAD_OFF)


def test_a_sensor_that_goes_silent(sensorless, steady, steady_stream, is_shipped):
    findings = Findings()
    sensorless.start_live(Topic.BEATS)
    sensorless.play_sensor(second(steady_stream, 0, 20), findings)
    for _ in range(200):
        sensorless.play_silence(50, findings)
    status = sensorless.status()
    assert (status.sensor_silent, status.signal, status.rate_bpm) == (True, SignalState.LOST, None)

    sensorless.play_sensor(second(steady_stream, 30), findings)
    assert not sensorless.status().sensor_silent
    analysis = finish_live(sensorless, findings)
    assert_gap_is_marked(analysis, 20, 30, SignalState.LOST)
    if is_shipped:
        assert_only_this_gap(analysis, steady[1], 20, 30, SignalState.LOST)
    assert sensorless.counters()["sensor_silences"] == 1


def test_bursts_change_nothing(sensorless, chain_model, demo_stream):
    stream = second(demo_stream, 0)
    findings = Findings()
    sensorless.start_live(Topic.BEATS, 50)
    random = np.random.default_rng(2)
    cuts = np.cumsum(random.integers(16, 0.95 * BYTES_PER_SECOND, 4 * SECONDS))
    for burst in np.split(np.frombuffer(stream, np.uint8), cuts[cuts < len(stream)]):
        sensorless.play_silence(1000 * len(burst) // BYTES_PER_SECOND, findings)
        sensorless.play_sensor(burst.tobytes(), findings, hold=True)
        sensorless.play_silence(0, findings)

    expected = chain.analyze_stream([stream], chain_model, mains_hz=50)
    assert finish_live(sensorless, findings).beats.tolist() == expected.beats.tolist()
    counters = sensorless.counters()
    assert (counters["sensor_silences"], counters["queue_overflows"]) == (0, 0)


def test_a_burst_that_overflows_the_queue_is_counted_and_timed(
    sensorless, steady, steady_stream, is_shipped
):
    findings = Findings()
    sensorless.start_live(Topic.BEATS)
    sensorless.play_sensor(second(steady_stream, 0, 20), findings)
    sensorless.play_sensor(second(steady_stream, 20, 30), findings, hold=True)
    sensorless.play_silence(0, findings)
    sensorless.play_sensor(second(steady_stream, 30), findings)

    full_at_s = 20 + QUEUE_BYTES / BYTES_PER_SECOND
    analysis = finish_live(sensorless, findings)
    assert_gap_is_marked(analysis, full_at_s, 30, SignalState.LOST)
    if is_shipped:
        assert_only_this_gap(analysis, steady[1], full_at_s, 30, SignalState.LOST)
    counters = sensorless.counters()
    assert counters["queue_overflows"] == 1
    assert counters["queue_dropped_bytes"] == 10 * BYTES_PER_SECOND - QUEUE_BYTES


def corrupt(stream, share):
    """One wrong byte in this share of the sample frames. Returns the stream and how many."""
    random = np.random.default_rng(3)
    starts = frame_starts(stream)[1:-1]
    hit = starts[random.random(len(starts)) < share]
    damaged = np.frombuffer(stream, np.uint8).copy()
    damaged[hit + random.integers(0, SAMPLE_FRAME_BYTES, len(hit))] ^= random.integers(
        1, 256, len(hit), np.uint8
    )
    return damaged.tobytes(), len(hit)


@pytest.mark.parametrize("share", [0.01, 0.1])
def test_corrupt_frames_leave_a_regular_rhythm_regular(
    replay_checked, steady, steady_stream, is_shipped, share
):
    damaged, count = corrupt(steady_stream, share)
    analysis = replay_checked(damaged)

    assert analysis.counters["lost_samples"] == pytest.approx(count, rel=0.02)
    assert analysis.duration_s == pytest.approx(SECONDS, abs=0.02)
    if is_shipped:
        assert analysis.count("N") >= 0.98 * len(steady[1])
        assert distances(analysis.times_s, steady[1]).max() < MATCH_S
        assert_no_false_ectopy(analysis)


@pytest.mark.parametrize("share", [0.01, 0.1])
def test_corrupt_frames_keep_real_pvcs(replay_checked, demo_stream, is_shipped, share):
    stream = demo_stream[-2 * SECONDS * BYTES_PER_SECOND :]
    analysis = replay_checked(corrupt(stream, share)[0], mains_hz=60)
    if is_shipped:
        clean = chain.analyze_stream([stream], mains_hz=60)
        pvcs_s, found_s = (each.times_s[each.labels == "V"] for each in (clean, analysis))
        assert len(pvcs_s) > 20
        assert np.mean(distances(pvcs_s, found_s) < 0.1) >= 0.9
        assert np.mean(distances(found_s, pvcs_s) < 0.1) >= 0.9


@pytest.mark.parametrize("lost", [10, 60, 130, 250, 450])
def test_frames_that_vanish_make_no_premature_beats(
    replay_checked, steady, steady_stream, is_shipped, lost
):
    """No byte tells of these losses: each just shortens an interval, or cuts into a beat."""
    random = np.random.default_rng(lost)
    kept = np.ones(len(steady_stream), bool)
    damaged_seconds = range(10, SECONDS - 2, 5)
    for each in damaged_seconds:
        start = each * BYTES_PER_SECOND + SAMPLE_FRAME_BYTES * random.integers(SENSOR_HZ - lost)
        kept[start : start + SAMPLE_FRAME_BYTES * lost] = False
    analysis = replay_checked(np.frombuffer(steady_stream, np.uint8)[kept].tobytes())

    assert analysis.counters["lost_samples"] == lost * len(damaged_seconds)
    assert analysis.duration_s == SECONDS
    if is_shipped:
        assert analysis.count("N") >= len(steady[1]) - 4 * len(damaged_seconds)
        assert_no_false_ectopy(analysis)


def test_losses_anywhere_in_a_real_regular_rhythm_make_no_premature_beats(
    replay_checked, is_shipped, data_dir
):
    """Record 122 has normal beats alone. Many of these losses take a status frame with them."""
    lead = read_lead("mitdb/122")
    stream = bmd101.encode(sensor_samples(lead.millivolts, lead.rate_hz)[: 300 * SENSOR_HZ])
    starts = frame_starts(stream)
    random = np.random.default_rng(4)
    kept = np.ones(len(stream), bool)
    for each in range(10, 295, 5):
        first = each * SENSOR_HZ + random.integers(SENSOR_HZ)
        kept[starts[first] : starts[first + random.integers(20, 500)]] = False
    analysis = replay_checked(np.frombuffer(stream, np.uint8)[kept].tobytes())

    assert analysis.duration_s == 300
    if is_shipped:
        assert analysis.count("N") > 300
        assert_no_false_ectopy(analysis)
