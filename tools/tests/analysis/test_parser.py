import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ectopy.analysis import chain
from ectopy.sensor import bmd101

SEEDED = settings(derandomize=True, deadline=None, max_examples=150)


def sample_frame(value):
    return bmd101.frame(b"\x80\x02" + value.to_bytes(2, "big", signed=True))


@pytest.mark.parametrize(
    ("frames", "samples"),
    [
        ("AA AA 04 80 02 37 21 25", [14113]),
        ("AA AA 04 80 02 80 00 FD", [-32768]),
        ("AA AA 04 80 02 AA AA 29", [-21846]),
        ("AA AA 04 80 02 00 D3 AA  AA AA 04 80 02 37 21 25", [211, 14113]),
        ("AA AA 00 FF  AA AA 04 80 02 37 21 25", [14113]),
        ("AA AA 12 02 C8 03 3B 84 05 00 F9 00 03 44 08 33 85 03 FF FF E5 88", []),
    ],
)
def test_known_frames(frames, samples):
    parsed, counters = chain.parse_sensor_bytes(bytes.fromhex(frames))
    assert parsed.tolist() == samples
    assert counters["dropped_bytes"] == counters["bad_frames"] == 0


def test_rows_come_in_any_order_and_unknown_ones_are_skipped():
    rows = "55 80 02 11 11  07 01  80 02 00 05  90 03 80 02 00  02 C8  80 02 FF FE"
    assert chain.parse_sensor_bytes(bmd101.frame(bytes.fromhex(rows)))[0].tolist() == [5, -2]


@pytest.mark.parametrize("rows", ["80 02 00 05 90 09 00", "80 02 00 05 55", "80 02 00 05 80"])
def test_a_row_that_runs_past_the_payload_spoils_its_frame_alone(rows):
    parsed, counters = chain.parse_sensor_bytes(bmd101.frame(bytes.fromhex(rows)) + sample_frame(7))
    assert parsed.tolist() == [7]
    assert counters["bad_frames"] == 1


@pytest.mark.parametrize("length", [0, 3, 100, 169, 170, 171, 255])
@pytest.mark.parametrize("after", [3, 40])
def test_a_corrupt_length_costs_one_sample(length, after):
    frames = [bytearray(sample_frame(value)) for value in range(2 + after)]
    frames[1][2] = length
    parsed, counters = chain.parse_sensor_bytes(b"".join(frames))
    assert parsed.tolist() == [0, *range(2, 2 + after)]
    assert (counters["dropped_bytes"], counters["lost_samples"]) == (8, 1)


@SEEDED
@given(st.lists(st.integers(-32768, 32767), max_size=600))
def test_samples_survive_the_wire(values):
    assert chain.parse_sensor_bytes(bmd101.encode(np.array(values, np.int16)))[0].tolist() == values


@SEEDED
@given(st.binary(max_size=400) | st.text("\xaa\x04\x80\x02\x55\xff").map(lambda t: t.encode("l1")))
def test_the_parser_recovers_from_any_bytes(junk):
    parsed, _ = chain.parse_sensor_bytes(junk + b"".join(map(sample_frame, range(50))))
    assert parsed[-25:].tolist() == list(range(25, 50))


@settings(SEEDED, max_examples=25)
@given(seed=st.integers(0, 2**32), largest_chunk=st.sampled_from([3, 11, 200, 5000]))
def test_any_chunking_of_a_damaged_stream_gives_the_same_output(demo_samples, seed, largest_chunk):
    rng = np.random.default_rng(seed)
    stream = np.frombuffer(bytearray(bmd101.encode(demo_samples[: 8 * 512])), np.uint8)
    stream[rng.integers(len(stream), size=40)] = rng.integers(256, size=40)
    data = np.delete(stream, rng.integers(len(stream) - 400) + np.arange(400)).tobytes()
    cuts = np.cumsum(rng.integers(largest_chunk, size=2 * len(data) // largest_chunk)).tolist()
    pieces = [data[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True)]

    whole, cut = chain.analyze_stream([data]), chain.analyze_stream(pieces)
    assert len(whole.beats) > 8
    assert whole.beats.tolist() == cut.beats.tolist()
    assert whole.states.tolist() == cut.states.tolist()
    assert whole.counters == cut.counters
