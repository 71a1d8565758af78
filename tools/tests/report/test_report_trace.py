import tracemalloc

import numpy as np
import pytest

from ectopy.analysis import TRACE_HZ
from ectopy.analysis.chain import analyze_stream
from ectopy.analysis.rhythm import summarize
from ectopy.readers import signal_recording
from ectopy.report import Trace
from ectopy.report.moments import find_moments
from ectopy.report.shapes import find_shapes
from ectopy.report.strips import Recorder
from ectopy.report.trace import BLOCK_SAMPLES, MAX_BLOCK_BYTES


def wave(count, height):
    return (height * np.sin(np.arange(count) / 9)).astype(np.int16)


@pytest.mark.parametrize("height", [0, 50, 3000, 32767])
@pytest.mark.parametrize("pieces", [1, 700])
def test_the_trace_comes_back_within_a_400th_of_its_height(height, pieces):
    samples = wave(2 * BLOCK_SAMPLES + 1, height)
    with Trace() as trace:
        for piece in np.array_split(samples, pieces):
            trace.append(piece)
            trace.read(0, 1)  # reading must not disturb the next write
        read = trace.read(-2, len(samples) + 5)
    assert np.isnan([*read[:2], *read[-3:]]).all()
    assert np.abs(read[2:-3] - samples).max() <= 2 * height / 400


def test_full_scale_steps_survive():
    samples = np.repeat(np.int16([32767, -32768]), BLOCK_SAMPLES // 2)
    with Trace() as trace:
        trace.append(samples)
        assert np.array_equal(trace.read(0, BLOCK_SAMPLES), samples)


def test_an_artefact_does_not_coarsen_the_ecg_beside_it():
    samples = np.concatenate([wave(BLOCK_SAMPLES // 2, 30000), wave(BLOCK_SAMPLES // 2, 400)])
    with Trace() as trace:
        trace.append(samples)
        assert np.abs(trace.read(0, BLOCK_SAMPLES) - samples)[BLOCK_SAMPLES // 2 :].max() <= 2


def test_hours_of_noise_take_bounded_memory_and_space():
    noise = np.random.default_rng(0).integers(-32768, 32768, BLOCK_SAMPLES, np.int16)
    with Trace() as trace:
        tracemalloc.start()
        for _ in range(500):
            trace.append(noise)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(trace.block(499)) <= MAX_BLOCK_BYTES
        assert peak < 2_000_000 < len(trace.block(499)) * 500


def test_pvcs_are_grouped_by_shape(synthesize):
    letters = "NNVNNWNNV" * 10 + "N"
    shapes = find_shapes(*synthesize(letters))
    assert [group.count for group in shapes.groups] == [20, 10]
    assert [letters[int(group.example_s)] for group in shapes.groups] == ["V", "W"]
    assert shapes.beat_height == pytest.approx(8000, rel=0.02)


def test_one_odd_beat_among_many_is_no_shape(synthesize):
    shapes = find_shapes(*synthesize("NV" * 60 + "NWN"))
    assert [group.count for group in shapes.groups] == [60]


def test_every_beat_is_given_its_shape_however_rare(synthesize):
    letters = ("NV" * 500 + "NW") * 3 + "N"
    numbers = find_shapes(*synthesize(letters)).numbers
    assert numbers.tolist() == [2 if letter == "W" else 1 for letter in letters]


def test_noise_does_not_split_a_shape(synthesize):
    shapes = find_shapes(*synthesize("NV" * 300, noise=420))
    assert len(shapes.groups) == 1
    assert shapes.groups[0].count > 250


def test_coupling_is_measured_from_normal_beats_alone(synthesize):
    shapes = find_shapes(*synthesize("N VVVN" * 10 + "NWN" * 5))
    assert [group.coupling_ms for group in shapes.groups] == [(2000,) * 3, (1000,) * 3]


def points_of(strip):
    return np.array([p.split(",") for p in strip.path[1:].replace("h0", "").split("L")], float)


def test_a_strip_has_its_labels_over_its_beats(synthesize):
    analysis, trace = synthesize("N" * 20 + "VVV" + "N" * 9)
    moments = find_moments(analysis, summarize(analysis), None)
    [run] = Recorder(analysis, trace, 7000).examples([moments["run"], moments["fastest-run"]])
    assert [moment.title for moment in run.moments] == ["Longest run", "Fastest run"]
    assert run.labels == [(17.5 + 25 * i, label) for i, label in enumerate("NNVVVNN")]
    points = points_of(run)
    for (x_mm, label), second in zip(run.labels, points.reshape(7, -1, 2), strict=True):
        peak = second[:, 1].argmax() if label == "V" else second[:, 1].argmin()
        assert second[peak, 0] == pytest.approx(x_mm, abs=0.3)


@pytest.mark.parametrize(
    ("swing", "millivolts_per_unit", "mm_per_mv", "swing_mm"),
    [
        (1, 1, 10, 10),
        (4000, 0.001, 10, 40),
        (8, 1, 5, 40),
        (1, None, None, 20),
        (1000, 1, None, 20),  # microvolts, called millivolts
        (1, 0.001, None, 20),
    ],
)
def test_strips_are_true_to_the_input(swing, millivolts_per_unit, mm_per_mv, swing_mm):
    sine = swing / 2 * np.sin(2 * np.pi * 7 * np.arange(30 * 360) / 360)
    recording = signal_recording(sine, 360, millivolts_per_unit=millivolts_per_unit)
    with Trace() as trace:
        analysis = analyze_stream(recording.sensor_chunks(), on_trace=trace.append)
        height = np.ptp(trace.read(10 * TRACE_HZ, TRACE_HZ))
        strip = Recorder(analysis, trace, height, recording.millivolts_per_count).draw(10)
    ys_mm = points_of(strip)[:, 1]
    assert strip.mm_per_mv == mm_per_mv
    assert np.ptp(ys_mm) == pytest.approx(swing_mm, rel=0.04)
    assert 0 < ys_mm.min() < ys_mm.max() < strip.height_mm
    assert f"v-{mm_per_mv}h" in strip.pulse if mm_per_mv else not strip.pulse
