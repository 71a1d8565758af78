"""Irregular rhythm, from sensor bytes."""

import numpy as np
import pytest

from ectopy import databases
from ectopy.analysis import chain
from ectopy.analysis.rhythm import EventKind, summarize
from ectopy.model import Model
from ectopy.sensor import bmd101, sensor_chunks

WITHOUT_P = [(-0.025, 0.008, -350), (0, 0.01, 3000), (0.027, 0.009, -700), (0.26, 0.05, 700)]


def analyze(samples):
    return chain.analyze_stream([bmd101.encode(samples)])


def chaos(heart, count):
    intervals_s = 0.3 + heart.rng.gamma(6, 0.07, count)
    return heart.draw("N" * count, np.cumsum(intervals_s), normal=WITHOUT_P)


@pytest.mark.parametrize("count", [20, 40, 300])
def test_it_has_no_s_beats_and_no_hrv(heart, count):
    rhythm = summarize(analyze(chaos(heart, count)))
    assert rhythm.count(EventKind.IRREGULAR) == 1
    assert rhythm.irregular_percent > 85
    assert rhythm.labels["S"] == 0
    assert rhythm.hrv.rmssd_ms is None


def test_its_share_is_that_of_the_episode(heart):
    parts = [heart.record("N" * 200)[0], chaos(heart, 200), heart.record("N" * 200)[0]]
    rhythm = summarize(analyze(np.concatenate(parts)))
    assert rhythm.count(EventKind.IRREGULAR) == 1
    assert rhythm.irregular_percent == pytest.approx(
        100 * len(parts[1]) / sum(map(len, parts)), abs=6
    )
    assert rhythm.hrv.intervals > 330


@pytest.mark.parametrize(
    ("labels", "intervals_s"),
    [
        ("NV", [1.1, 0.5]),
        ("NNV", [1.1, 0.8, 0.5]),
        ("NN", [1.0, 0.55]),
        ("NNN", [1.0, 0.8, 0.55]),
        ("N" * 60, 0.9 + 0.15 * np.sin(1.3 * np.arange(60))),
        ("N" * 60, 0.8 + 0.2 * np.sin(0.7 * np.arange(60))),
    ],
    ids=[
        "bigeminy",
        "trigeminy",
        "atrial bigeminy",
        "atrial trigeminy",
        "breathing",
        "deep breaths",
    ],
)
def test_a_pattern_is_not_irregular(heart, labels, intervals_s):
    repeats = 120 // len(labels)
    times_s = np.cumsum(np.tile(intervals_s, repeats) + heart.rng.normal(0, 0.012, 120))
    assert summarize(analyze(heart.draw(labels * repeats, times_s))).irregular_s == 0


@pytest.mark.slow
def test_it_is_found_in_hand_held_fibrillation_and_not_in_normal_rhythm(data_dir):
    model, labels = Model.load(), databases.read_recording_labels(data_dir)

    def share(label, count):
        records = [record for record in databases.CINC2017 if labels[record] == label][:count]
        leads = (databases.read_lead(record, 0, data_dir) for record in records)
        found = (chain.analyze_stream(sensor_chunks(x.millivolts, x.rate_hz), model) for x in leads)
        return np.mean([EventKind.IRREGULAR in analysis.episodes["kind"] for analysis in found])

    assert share("af", 60) >= 0.87
    assert share("normal", 140) <= 0.015
