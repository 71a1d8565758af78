"""One real ECG, which the tests save in many forms and expect to get back."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly
from sleepecg import get_toy_ecg

from ectopy.readers import open_recording
from ectopy.sensor import bmd101


@pytest.fixture(scope="session")
def ecg():
    """ecg(fs, seconds): the start of the demo ECG in mV, by a resampler other than ours."""
    signal, source_fs = get_toy_ecg()

    @cache
    def at_rate(fs=360, seconds=30):
        ratio = Fraction(str(fs)) / source_fs
        part = signal[: (seconds + 1) * source_fs]
        values = resample_poly(part, ratio.numerator, ratio.denominator, padtype="edge")
        values = values[: round(seconds * fs)]
        values.flags.writeable = False
        return values

    return at_rate


@pytest.fixture(scope="session")
def decode():
    """decode(chunks): the samples of a whole stream, and the contact in each status frame."""

    def decode_stream(chunks):
        data = np.frombuffer(b"".join(chunks), np.uint8)
        at = np.arange(len(data)) % bmd101.BYTES_PER_SECOND
        frames = data[at < 512 * 8].reshape(-1, 8)
        return frames[:, 5:7].copy().view(">i2").ravel().astype(int), data[at == 512 * 8 + 4] == 200

    return decode_stream


@pytest.fixture(scope="session")
def expect_ecg(ecg, decode):
    """Opens a file, and checks that it holds the ECG at the right times, but for `gaps`."""

    def check(path, *, seconds=30, gaps=(), lag_s=0.0, **options):
        recording = open_recording(path, **options)
        samples, contact = decode(recording.sensor_chunks())
        assert len(samples) / 512 == pytest.approx(seconds, abs=0.012 + lag_s)
        expected = ecg(512, seconds)
        edges = [0, *np.ravel(gaps), seconds]
        for start_s, end_s in zip(edges[::2], edges[1::2], strict=True):
            start, end = int((start_s + 0.2 + lag_s) * 512), int((end_s - 0.2 - lag_s) * 512)
            lags = range(-round(lag_s * 512), round(lag_s * 512) + 1)
            match = max(
                np.corrcoef(samples[start + lag : end + lag], expected[start:end])[0, 1]
                for lag in lags
            )
            assert match > 0.995  # a shift by one sample gives 0.99
        for start_s, end_s in gaps:
            held = samples[int((start_s + 0.02 + lag_s) * 512) : int((end_s - 0.02 - lag_s) * 512)]
            assert np.ptp(held) == 0
        off = [any(start < at <= end for start, end in gaps) for at in range(1, len(contact) + 1)]
        assert (~contact).tolist() == off
        return recording

    return check
