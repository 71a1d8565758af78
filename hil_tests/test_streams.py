"""Sensor bytes go in, labelled beats come out: the same on every target as in `analyze`."""

import numpy as np

from ectopy.analysis import chain
from ectopy.analysis.rhythm import summarize
from ectopy.device.replaying import replay_stream, to_analysis
from ectopy.device.replies import Findings, Topic
from ectopy.sensor.bmd101 import BYTES_PER_SECOND


def test_a_whole_record_gives_identical_beats(replay_checked, stream, record_property):
    analysis = replay_checked(stream, mains_hz=60)
    record_property("beats", len(analysis.beats))
    assert len(analysis.beats) > 0


def test_everything_that_can_be_subscribed_to_is_right(device, chain_model, demo_stream):
    stream = demo_stream[: 60 * BYTES_PER_SECOND]
    trace = []
    expected = chain.analyze_stream([stream], chain_model, mains_hz=50, on_trace=trace.append)
    rhythm = summarize(expected)

    findings = Findings()
    device.start_replay(Topic.BEATS | Topic.TRACE | Topic.SENSOR, 50)
    device.stream(stream, findings)
    device.finish(findings)

    assert findings.lost_records == 0
    assert b"".join(findings.sensor) == stream
    assert to_analysis(findings, device.counters()).beats.tolist() == expected.beats.tolist()
    assert set(findings.events) == set(rhythm.events)
    values = np.concatenate([values for _, values in findings.trace])
    assert len(values) > 59 * chain.TRACE_HZ
    np.testing.assert_array_equal(values, np.concatenate(trace)[: len(values)])
    status = device.status()
    assert (status.labels, status.duration_s) == (rhythm.labels, 60)


def test_a_reset_leaves_nothing_of_the_last_recording(device, chain_model, demo_stream):
    stream = demo_stream[: 15 * BYTES_PER_SECOND]
    first = replay_stream(device, [stream])
    device.start_replay()
    device.stream(demo_stream[-10 * BYTES_PER_SECOND : -3], Findings())
    again = replay_stream(device, [stream])
    assert len(first.beats) > 0
    assert (again.beats.tolist(), again.counters) == (first.beats.tolist(), first.counters)
