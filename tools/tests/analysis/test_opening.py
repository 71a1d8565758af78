"""The first seconds of a recording, before the dominant beat is known."""

import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.analysis.rhythm import EventKind, summarize


def swung(samples, height, decay_s):
    swing = height * np.exp(-np.arange(len(samples)) / SENSOR_HZ / decay_s)
    return np.rint(samples + swing).clip(-32767, 32767).astype(np.int16)


@pytest.mark.parametrize("height", [-28_000, 12_000, 60_000])
@pytest.mark.parametrize("decay_s", [0.1, 0.3])
def test_every_beat_after_an_amplifiers_swing_is_labelled(heart, height, decay_s):
    labels = "NNNVNNVNNNNVNNNN"
    samples, times_s = heart.record(labels)
    analysis = chain.analyze_stream([swung(samples, height, decay_s)])
    assert "".join(analysis.labels[analysis.times_s > 1.5]) == labels[np.sum(times_s < 1.5) :]
    assert all(end_s < 2 for _, end_s, _ in analysis.unreadable_spans_s)


def test_real_beats_are_labelled_soon_after_a_swing(demo_samples):
    rng = np.random.default_rng(0)
    firsts_s = []
    for start in rng.integers(len(demo_samples) - 15 * SENSOR_HZ, size=40):
        strip = swung(demo_samples[start:][: 15 * SENSOR_HZ], 30_000, rng.uniform(0.1, 0.6))
        analysis = chain.analyze_stream([strip])
        firsts_s.append(analysis.times_s[analysis.labels != "Q"].min(initial=15))
    assert np.median(firsts_s) < 2


@pytest.mark.parametrize("seed", range(12))
def test_a_strip_that_opens_in_bigeminy_has_no_couplet(heart, seed):
    heart.rng = np.random.default_rng(seed)
    samples, times_s = heart.record("NV" * 14, heart.rng.uniform(0.65, 1.1), noise=100)
    start = round((times_s[1] - heart.rng.uniform(0.1, 0.3)) * SENSOR_HZ)
    labels = "".join(chain.analyze_stream([samples[start:]]).labels)
    assert "VV" not in labels
    assert labels.endswith("NV" * 12)


def test_bigeminy_on_a_wandering_baseline_is_one_event_from_its_first_pvc(heart):
    samples, times_s = heart.record("NV" * 10 + "N")
    start = round((times_s[1] - 0.35) * SENSOR_HZ)
    wander = 2500 * np.sin(2 * np.pi * 0.2 * np.arange(len(samples)) / SENSOR_HZ)
    analysis = chain.analyze_stream([np.rint(samples + wander).astype(np.int16)[start:]])
    assert "".join(analysis.labels) == "VN" * 10
    (event,) = summarize(analysis).events
    assert (event.kind, event.beats) == (EventKind.BIGEMINY, 19)
