"""Episodes are told while they go on. The signals are synthetic, so no database is needed."""

import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.analysis.rhythm import EventKind
from ectopy.device.agreement import compare_with_float
from ectopy.device.replaying import to_analysis
from ectopy.device.replies import Findings, Network
from ectopy.sensor import bmd101
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

ONSET_S, END_S, SECONDS = 15, 35, 50
TOLD_WITHIN_S = 12  # of the onset; a detection must reach the host within one


def tachycardia(time_s):
    """Wide complexes of one shape, 180 a minute."""
    phase = 2 * np.pi * 3 * time_s
    return 3000 * np.sin(phase) + 1100 * np.sin(2 * phase + 2.2) + 400 * np.sin(3 * phase + 4)


def fibrillation(time_s):
    """Waves of about 5 Hz, whose rate and size change four times a second."""
    knots_s = np.arange(0, time_s[-1] + 1, 0.25)
    spreads = np.random.default_rng(5).lognormal(0, [[0.2], [0.4]], (2, len(knots_s)))
    rate, size = (np.interp(time_s, knots_s, each) for each in spreads)
    return 1400 * size * np.sin(2 * np.pi * np.cumsum(5 * rate) / SENSOR_HZ)


def standstill(time_s):
    """Breathing alone."""
    return 60 * np.sin(2 * np.pi * 0.25 * time_s)


SIGNALS = {
    EventKind.VENTRICULAR_TACHYCARDIA: tachycardia,
    EventKind.VENTRICULAR_FIBRILLATION: fibrillation,
    EventKind.STANDSTILL: standstill,
}


def with_episode(samples, signal):
    time_s = np.arange((END_S - ONSET_S) * SENSOR_HZ) / SENSOR_HZ
    noise = np.random.default_rng(6).normal(0, 20, len(time_s))
    samples[ONSET_S * SENSOR_HZ : END_S * SENSOR_HZ] = signal(time_s) + noise
    return bmd101.encode(samples)


@pytest.mark.parametrize("kind", SIGNALS, ids=lambda kind: kind.name.lower())
def test_a_grave_event_is_told_while_it_goes_on(
    device, chain_model, is_shipped, regular_rhythm, kind, record_property
):
    stream = with_episode(regular_rhythm(SECONDS)[0], SIGNALS[kind])
    arrivals, ongoing = [], []
    findings = Findings(on_onset=lambda episode: arrivals.append((episode, findings.now)))
    device.start_replay(mains_hz=50)
    for start in range(0, len(stream), BYTES_PER_SECOND):
        device.stream(stream[start : start + BYTES_PER_SECOND], findings)
        ongoing.append(kind in device.status().ongoing)
    device.finish(findings)

    counters = device.counters()
    analysis = to_analysis(findings, counters)
    expected = chain.analyze_stream([stream], chain_model, mains_hz=50)
    assert analysis.episodes.tolist() == expected.episodes.tolist()
    assert analysis.beats.tolist() == expected.beats.tolist()
    assert len(arrivals) == len(expected.episodes)
    assert all(0 <= arrived - each.told_sample <= SENSOR_HZ for each, arrived in arrivals)
    if is_shipped:
        episode, arrived = arrivals[0]
        delay_s = arrived / SENSOR_HZ - ONSET_S
        record_property("delay_s", round(delay_s, 2))
        assert (episode.kind, len(arrivals), counters["alarms"]) == (kind, 1, 1)
        assert 0 < delay_s <= TOLD_WITHIN_S
        assert all(ongoing[ONSET_S + TOLD_WITHIN_S : END_S])
        assert not any([*ongoing[:ONSET_S], ongoing[-1]])


def test_the_rhythm_network_follows_its_float_model(
    device, chain_model, demo_stream, regular_rhythm, record_property
):
    network = chain_model.rhythm
    episodes = [with_episode(regular_rhythm(SECONDS)[0], signal) for signal in SIGNALS.values()]
    windows = [chain.extract_rhythm([stream]).features for stream in (demo_stream, *episodes)]
    features = np.concatenate(windows)[:, : network.input_size]
    logits, _ = device.classify(features, Network.RHYTHM)
    np.testing.assert_array_equal(logits, network.logits(features))
    assert len(set(logits.argmax(axis=1).tolist())) > 1

    agreement = compare_with_float(network, features, logits)
    record_property("agreement", str(agreement))
    assert agreement.passed, str(agreement)
