"""Days of wear on the host firmware, with the shipped model. `--days 30` is the full run.

Silence first winds the device's counts forward, so that halfway through even a short run the
millisecond clock and the sample count both pass 2^32. The request number wraps too. The queue's
byte counts pass 2^32 on the twelfth day; firmware/tests/test_queue.c starts them just short of it.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

from ectopy.analysis import BEAT_DTYPE, SENSOR_HZ
from ectopy.device.replies import Findings, Topic
from ectopy.device.targets import HOST, connect
from ectopy.sensor.bmd101 import BYTES_PER_SECOND

WRAP = 1 << 32
LAP_S = 300  # the demo ECG, played again and again
LAP_SAMPLES = LAP_S * SENSOR_HZ
DAY_S = 86400


def private_kib(device):
    """The memory that the firmware's process has written to. Only Linux tells: elsewhere None."""
    if sys.platform != "linux":
        return None
    status = Path(f"/proc/{device.session.transport.process.pid}/status")
    return int(re.search(r"RssAnon:\s*(\d+)", status.read_text())[1])


def wind_forward(device, silent_s, lead_s):
    """Starts a recording with this much silence, `lead_s` after which the clock will wrap."""
    device.play_silence(-1000 * (silent_s + lead_s) % WRAP, Findings())
    device.start_live(Topic.BEATS, 60)
    for start_s in range(0, silent_s, DAY_S):
        device.play_silence(1000 * min(DAY_S, silent_s - start_s), Findings())


def test_times_and_memory_hold_past_every_wrap(pytestconfig, demo_stream, record_property):
    assert len(demo_stream) == LAP_S * BYTES_PER_SECOND
    laps = max(round(pytestconfig.getoption("--days") * DAY_S / LAP_S), 6)
    lead_s = laps // 2 * LAP_S + LAP_S // 2
    silent_s = WRAP // SENSOR_HZ - lead_s
    beats_seen = 0

    with connect(HOST) as device:
        wind_forward(device, silent_s, lead_s)
        device.session.sequence = 0xFFFF - 2 * LAP_S
        for lap in range(laps):
            start = silent_s * SENSOR_HZ + lap * LAP_SAMPLES
            device.play_sensor(demo_stream, findings := Findings())
            assert (findings.now, findings.lost_records) == (start + LAP_SAMPLES, 0)

            beats = np.array(findings.beats, BEAT_DTYPE)
            beats_seen += len(beats)
            timed = beats["rr_ms"][1:] > 0
            intervals_ms = np.diff(beats["sample"]) * 1000 / SENSOR_HZ
            assert np.abs(intervals_ms - beats["rr_ms"][1:])[timed].max() <= 1
            beats["sample"] -= start
            if lap == 1:  # the first lap differs, as it has no beats before it
                settled, memory_kib = beats, private_kib(device)
                assert len(settled) > LAP_S
            elif lap > 1:
                # The template never forgets entirely, so a few beats move a little between laps.
                moved = np.abs(np.subtract.outer(settled["sample"], beats["sample"])).min(axis=1)
                assert np.median(moved) <= 1, f"lap {lap}"
                assert np.mean(moved < 0.03 * SENSOR_HZ) >= 0.98, f"lap {lap}"
                assert len(beats) == pytest.approx(len(settled), rel=0.01), f"lap {lap}"
                assert np.bincount(beats["label"], minlength=4) == pytest.approx(
                    np.bincount(settled["label"], minlength=4), abs=0.02 * len(settled)
                ), f"lap {lap}"

        assert private_kib(device) == memory_kib
        status, counters = device.status(), device.counters()
    assert findings.now > WRAP
    assert status.duration_s == silent_s + laps * LAP_S
    assert silent_s <= status.unreadable_s < silent_s + 0.1 * laps * LAP_S
    assert sum(status.labels.values()) == counters["beats"] == beats_seen
    assert counters["queue_bytes"] == laps * len(demo_stream)
    assert (counters["samples"], counters["sensor_silences"]) == (laps * LAP_SAMPLES, 1)
    record_property("beats", beats_seen)
    record_property("memory_kib", memory_kib)
