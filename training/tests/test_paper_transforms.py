"""The papers' transforms and segmentations, against values worked out from their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ectopy_training.papers.drawing import autoscale, draw, interpolate
from ectopy_training.papers.examples import cut_windows
from ectopy_training.papers.figures import class_figures
from ectopy_training.papers.mfswt import mfswt
from ectopy_training.papers.segments import segment

RAMP = np.arange(1000.0)  # A sample's value is its position.


def test_windows_hold_the_end_values():
    assert cut_windows(RAMP, np.array([-1, 998]), 3).tolist() == [[0, 0, 1], [998, 999, 999]]


def test_mfswt_of_a_tone_is_a_gaussian_as_wide_as_its_frequency():
    tone = 2 * np.cos(2 * np.pi * 10 * np.arange(3600) / 360)
    frequencies_hz = np.array([0.0, 10, 20, 30])
    image = mfswt(tone, 360, frequencies_hz, 300)
    positive, negative = (np.exp(-0.5 * (frequencies_hz / 10 - side) ** 2) for side in (1, -1))
    # The two sides of the spectrum are in phase at the start. The scale is uncertain by one bin.
    assert_allclose(image[:, 0], positive + negative, atol=0.015)


@pytest.mark.parametrize(("length", "columns"), [(201, 201), (201, 40), (200, 33)])
def test_mfswt_equals_its_defining_sum(length, columns):
    signal = np.random.default_rng(0).normal(size=length)
    rate_hz, frequencies_hz = length / 10, np.array([0.0, 1.25, 7.0])
    top = (length - 1) // 2
    bins = np.arange(-top, top + 1)
    spectrum = np.fft.fft(signal)[bins] / length
    magnitude = np.abs(spectrum[top:])
    scale = 5 + magnitude[5:].argmax() + np.sign(np.gradient(magnitude))[np.abs(bins)]
    expected = [
        [
            abs(
                np.sum(
                    spectrum
                    * np.exp(-0.5 * ((bins - 10 * hz) / scale) ** 2 + 2j * np.pi * bins * t)
                )
            )
            for t in np.arange(columns) / columns
        ]
        for hz in frequencies_hz
    ]
    assert_allclose(mfswt(signal, rate_hz, frequencies_hz, columns), expected, atol=1e-12)


def test_mfswt_puts_a_spike_at_its_time_and_a_flat_line_nowhere():
    signal = 0.01 * np.sin(2 * np.pi * 5 * np.arange(3600) / 360)
    signal[7 * 360] = 1
    assert mfswt(signal, 360, np.array([40.0]), 300).argmax() == 210
    assert not mfswt(np.zeros(3600), 360, np.array([0.0, 40.0]), 300).any()


def padded(before, start, stop, width):
    return np.pad(RAMP[start:stop], (before, width - before - (stop - start)))


def test_a_short_beat_is_padded_around_its_peak():
    beat = {name: rows[1] for name, rows in segment(RAMP, np.array([300, 400, 480, 600])).items()}
    assert_array_equal(beat["beat"], padded(7, 372, 452, 100))
    assert beat["beat"][35] == 400
    assert_array_equal(beat["p"], padded(0, 372, 394, 28))
    assert_array_equal(beat["qrs"], padded(0, 390, 414, 31))
    assert_array_equal(beat["t"], padded(0, 410, 452, 53))
    assert_array_equal(beat["three_beats"], padded(0, 292, 532, 300))

    for wave, (start, stop) in enumerate([(372, 452), (372, 394), (390, 414), (410, 452)]):
        x = RAMP[start:stop]
        expected = [x.mean(), x.var(), x.mean(), (x**2).mean(), np.sqrt(x).mean()]
        assert_allclose(beat["features"][5 * wave : 5 * wave + 5], expected, rtol=1e-6)
    assert_allclose(beat["features"][20:], [80, 1 / 4, -1 / 3, -1 / 6, 1 / 11, 4 / 11], rtol=1e-6)


def test_a_long_beat_is_cut_short_and_its_statistics_are_not():
    beat = {name: rows[1] for name, rows in segment(-RAMP, np.array([200, 400, 600])).items()}
    assert_array_equal(beat["beat"], -RAMP[365:465])
    assert_array_equal(beat["t"], -RAMP[424:477])
    assert_array_equal(beat["three_beats"], -RAMP[130:430])
    assert beat["features"][[0, 2]].tolist() == [-429.5, 429.5]


def test_autoscale_and_interpolate():
    assert autoscale(np.array([[2.0, 4, 10], [3, 3, 3]])).tolist() == [[0, 0.25, 1], [0.5] * 3]
    positions = np.array([[-1, 0.5, 1.75, 9]])
    assert interpolate(np.array([[0.0, 2, 6]]), positions).tolist() == [[0, 1, 5, 6]]


def test_a_drawn_line_has_known_ink():
    assert draw(np.array([[0.0, 1.0]]), 3, 2)[0].tolist() == [[0, 1], [1, 1], [1, 0]]
    assert draw(np.full((1, 9), 0.75), 3, 2)[0].tolist() == [[0.5, 0.5], [0.5, 0.5], [0, 0]]


def test_a_one_sample_peak_is_drawn_whole_wherever_it_falls():
    images = draw(np.eye(50), 8, 6)
    assert (images[:, 0].max(axis=1) == 1).all()
    assert images[20, 0].tolist() == [0, 0, 1, 0, 0, 0]


def test_figures_equal_those_that_li_derives_from_its_confusion_matrix():
    confusion = np.array([[51531, 151, 17], [17, 1189, 4], [155, 75, 10212]])
    labels, predicted = np.divmod(np.repeat(np.arange(9), confusion.ravel()), 3)
    figures = class_figures(labels, predicted, ("N", "V", "other"))
    names = ("accuracy", "v_sensitivity", "v_specificity", "v_predictivity")
    assert [round(100 * figures[name], 2) for name in names] == [99.34, 98.26, 99.64, 84.03]
    assert figures["confusion"] == confusion.tolist()
