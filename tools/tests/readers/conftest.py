"""One real ECG, which the tests save in many forms and expect to get back."""

import re
import struct
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly
from sleepecg import get_toy_ecg

from ectopy.readers import open_recording
from ectopy.sensor import bmd101

START = np.datetime64("2024-03-01T23:59:50")  # ten seconds before a new day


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


@pytest.fixture
def save(tmp_path):
    def write(*parts, encoding="utf-8", end="\n"):
        lines = [line for part in parts for line in ([part] if isinstance(part, str) else part)]
        (tmp_path / "ecg.csv").write_bytes("".join(line + end for line in lines).encode(encoding))
        return tmp_path / "ecg.csv"

    return write


@pytest.fixture
def rows(ecg):
    """rows(template): a line for each sample, from its index, its time and its value."""

    def make(template, fs=360, times=None, seconds=30):
        mv = ecg(fs, seconds)
        i = np.arange(len(mv))
        s = i / fs if times is None else times
        fields = {
            "i": i,
            "n": i + 1,
            "sequence": i % 256,
            "nibble": i % 16,
            "s": s,
            "minutes": s / 60,
            "ms": (s * 1e3).astype(int),
            "us": (s * 1e6).astype(int),
            "ns": (s * 1e9).astype(int) + 1_700_000_000 * 10**9,
            "unix": s + 1_700_000_000,
            "unix_ms": (s + 1_700_000_000) * 1000,
            "days": s / 86_400 + 45_000,
            "at": START + np.rint(s * 1e6).astype("timedelta64[us]"),
            "mv": mv,
            "uv": mv * 1000,
            "volts": mv / 1000,
            "adc": np.rint(mv * 200 + 1024).astype(int),
            "noise": np.random.default_rng(0).normal(size=len(mv)),
            "other": -mv,
        }
        columns = [fields[name].tolist() for name in re.findall(r"{(\w+)", template)]
        return list(map(re.sub(r"{\w+", "{", template).format, *columns))

    return make


@pytest.fixture(scope="session")
def atc():
    """atc(*leads): a Kardia file at 300 Hz, with 500 nV a step."""

    def block(name, data):
        start = name + struct.pack("<I", len(data)) + data
        return start + struct.pack("<I", sum(start))

    def make(*leads):
        blocks = [
            block(b"info", b"2024-03-01T22:15:00.000+01:00".ljust(264, b"\0")),
            block(b"fmt ", struct.pack("<BHHBH", 1, 300, 500, 0, 0)),
            block(b"pre ", bytes(600)),
        ]
        for mark, lead in zip(" 23456", leads, strict=False):
            blocks.append(block(f"ecg{mark}".encode(), lead.astype("<i2").tobytes()))
        return b"ALIVE\0\0\0" + struct.pack("<I", 4) + b"".join(blocks)

    return make
