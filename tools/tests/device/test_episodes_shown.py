"""`replay` and `monitor` show episodes, from sensor bytes through the host firmware."""

import json

import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ
from ectopy.sensor import bmd101

# Gaussian waves: time from the beat, width (both in seconds) and height in counts.
NARROW = [(0, 0.01, 3000), (0.027, 0.009, -700), (0.26, 0.05, 700)]
PACED = [(-0.06, 0.001, 6000), (0, 0.028, -3000), (0.3, 0.06, 1200)]
RHYTHMS = {
    "irregular": (NARROW, np.random.default_rng(0).uniform(0.4, 1.1, 80), "irregular rhythm"),
    "paced": (PACED, [0.85] * 70, "unreliable"),
    "standstill": (NARROW, [0.8] * 25 + [14] + [0.8] * 15, "standstill"),
}


def capture_of(folder, waves, intervals_s):
    beats_s = np.cumsum(intervals_s)
    clock_s = np.arange(round((beats_s[-1] + 0.6) * SENSOR_HZ)) / SENSOR_HZ
    ecg = np.random.default_rng(1).normal(0, 20, len(clock_s))
    for delay_s, width_s, height in waves:
        for beat_s in beats_s:
            ecg += height * np.exp(-0.5 * ((clock_s - beat_s - delay_s) / width_s) ** 2)
    (folder / "worn.bin").write_bytes(bmd101.encode(ecg.astype(np.int16)))
    return folder / "worn.bin"


@pytest.mark.parametrize("kind", RHYTHMS)
def test_an_episode_reaches_replay_and_monitor(ectopy, tmp_path, kind):
    waves, intervals_s, words = RHYTHMS[kind]
    capture = capture_of(tmp_path, waves, intervals_s)
    monitored = ectopy("monitor", "--target", "host", "--play", capture, "--speed", 1e4)
    assert words in monitored.stdout.lower()

    replayed = ectopy("replay", capture)
    assert words in " ".join(replayed.stdout.lower().split())
    assert ("Standstill since" in replayed.stderr) == (kind == "standstill")
    on_device, offline = (
        json.loads(ectopy(command, capture, "--json").stdout) for command in ("replay", "analyze")
    )
    assert kind in {event["kind"] for event in on_device["events"]}
    assert (on_device["events"], on_device["summary"]) == (offline["events"], offline["summary"])
