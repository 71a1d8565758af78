import tracemalloc

import numpy as np
import pytest

from ectopy.analysis import TRACE_HZ
from ectopy.analysis.rhythm import summarize
from ectopy.report import Trace
from ectopy.report.shapes import find_shapes
from ectopy.report.strips import draw_strips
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
    assert ([group.count for group in shapes.groups], shapes.compared) == ([60], 61)


def test_a_strip_has_its_labels_over_its_beats(synthesize):
    analysis, trace = synthesize("N" * 20 + "VVV" + "N" * 9)
    strips = draw_strips(analysis, summarize(analysis), trace, find_shapes(analysis, trace))
    assert [strip.title for strip in strips] == ["Usual beats", "PVC", "Run"]
    run = strips[-1]
    assert run.labels == [(12.5 + 25 * i, label) for i, label in enumerate("NNVVVNN")]
    points = np.array([p.split(",") for p in run.path[1:].replace("h0", "").split("L")], float)
    assert len(points) == 7 * TRACE_HZ + 1
    for (x_mm, label), second in zip(run.labels, points[:-1].reshape(7, -1, 2), strict=True):
        peak = second[:, 1].argmax() if label == "V" else second[:, 1].argmin()
        assert second[peak, 0] == pytest.approx(x_mm, abs=0.3)
