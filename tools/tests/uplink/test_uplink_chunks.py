import contextlib
import hashlib
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ectopy import databases
from ectopy.errors import EctopyError
from ectopy.sensor import sensor_samples
from ectopy.uplink import chunks, protocol

seeded = settings(derandomize=True, deadline=None, database=None)
SAW = (np.arange(6000) ** 2 % 4099 // 16 + np.arange(6000) % 384 * 20).astype(np.int16)


def round_trip(samples):
    decoded = [chunks.decode(data) for data in chunks.record(samples, boot=7)]
    assert [chunk.sequence for chunk in decoded] == list(range(len(decoded)))
    np.testing.assert_array_equal(np.concatenate([chunk.samples for chunk in decoded]), samples)
    np.testing.assert_array_equal(
        np.concatenate([chunk.times for chunk in decoded]), np.arange(len(samples))
    )
    return 8 * sum(len(chunk.data) for chunk in decoded) / len(samples)


@seeded
@given(arrays(np.int16, st.integers(1, 3000)))
def test_any_samples_come_back(samples):
    round_trip(samples)


@pytest.mark.parametrize(
    ("samples", "most_bits"),
    [
        (np.zeros(50_000), 1.3),
        (np.tile([-32768, 32767], 25_000), 4),
        (np.tile([-32768, 0], 25_000), 19),
        (np.random.default_rng(0).integers(-32768, 32768, 50_000), 18),
    ],
    ids=["flat", "rail to rail", "half scale", "full-scale noise"],
)
def test_extreme_signals_come_back_and_barely_grow(samples, most_bits):
    assert round_trip(samples.astype(np.int16)) < most_bits


@pytest.mark.slow
def test_mitbih_takes_under_half_of_16_bits_with_all_headers(data_dir):
    for record in databases.DS1:
        lead = databases.read_lead(record, data=data_dir)
        assert round_trip(sensor_samples(lead.millivolts[:43_200], lead.rate_hz)) < 8, record


def test_version_1_never_changes():
    """Stored chunks must stay readable: a new predictor needs a new ECT_CHUNK_VERSION."""
    data = b"".join(chunks.record(SAW, boot=0x0807060504030201, started=1_700_000_000))
    assert data[:4] + data[8:20] == b"EC\1\0" + bytes(range(1, 9)) + bytes(4)
    assert hashlib.sha256(data).hexdigest()[:16] == "ba809cc603bd74dc"


@settings(seeded, max_examples=300)
@given(st.sampled_from(chunks.record(SAW, boot=1)), st.data())
def test_damage_behind_a_good_checksum_is_decoded_or_refused(chunk, data):
    for message, parse in [
        (chunk, chunks.decode),
        (protocol.pack_upload(protocol.Upload([chunk])), protocol.parse_upload),
    ]:
        content = bytearray(message[:-4])
        for _ in range(data.draw(st.integers(1, 3))):
            content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
        with contextlib.suppress(EctopyError):
            parsed = parse(bytes(content) + zlib.crc32(content).to_bytes(4, "little"))
            if parse is chunks.decode:
                assert len(parsed.samples) + len(parsed.notes) <= chunks.MAX_SPAN
                assert ((parsed.times >= 0) & (parsed.times < parsed.end)).all()
