import numpy as np
import pytest

from ectopy import databases
from ectopy.analysis import SENSOR_HZ, chain
from ectopy.sensor import sensor_samples

WIDE = [(-0.02, 0.022, -3200), (0.035, 0.026, -2200), (0.27, 0.065, 1700)]
SPIKE = [(-0.07, 0.002, 1500)]


def test_wide_beats_are_paced_only_with_a_spike(heart):
    paced, unpaced = (heart.record("N" * 60, normal=shape)[0] for shape in (WIDE + SPIKE, WIDE))
    assert chain.analyze_stream([paced]).paced
    assert not chain.analyze_stream([unpaced]).paced


@pytest.mark.parametrize("kind", ["muscle", "mains"])
def test_sharp_noise_is_no_pacing(heart, kind):
    samples, _ = heart.record("N" * 200, normal=WIDE, noise=300 if kind == "muscle" else 20)
    hum = 2000 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / SENSOR_HZ) * (kind == "mains")
    assert not chain.analyze_stream([samples + hum.astype(np.int16)]).paced


@pytest.mark.slow
@pytest.mark.parametrize("record", [*databases.PACED, "mitdb/109", "mitdb/119", "mitdb/208"])
def test_paced_records_are_told_from_others(data_dir, record):
    lead = databases.read_lead(record, data=data_dir)
    samples = sensor_samples(lead.millivolts[: round(300 * lead.rate_hz)], lead.rate_hz)
    assert chain.analyze_stream([samples]).paced == (record in databases.PACED)
