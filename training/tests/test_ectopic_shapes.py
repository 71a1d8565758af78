import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ
from ectopy.databases import Reference
from ectopy_training.ectopic_shapes import conduct_aberrantly, fade_pvcs

CLASSES = np.array(list("VNNSNVNNSNVNS"))
TIMES_S = np.arange(len(CLASSES)) + 0.03  # the first and last beats are cut short
CLOCK_S = np.arange(round((TIMES_S[-1] + 0.1) * SENSOR_HZ)) / SENSOR_HZ
REFERENCE = Reference(TIMES_S, CLASSES, CLOCK_S[-1])


def ecg(classes=CLASSES):
    widths_s, heights = np.where(classes == "V", [[0.025], [-3000]], [[0.01], [3000]])
    return (np.exp(-0.5 * ((CLOCK_S[:, None] - TIMES_S) / widths_s) ** 2) @ heights).astype("f4")


def changed_beats(wave):
    changed_s = CLOCK_S[np.abs(wave - ecg()) > 1]
    return np.abs(changed_s[:, None] - TIMES_S).argmin(axis=1), changed_s


@pytest.mark.parametrize("seed", range(5))
def test_faded_pvcs_come_nearer_the_normal_beat_and_nothing_else_changes(seed):
    wave, all_normal = ecg(), ecg(np.full(len(CLASSES), "N"))
    fade_pvcs(wave, REFERENCE, np.random.default_rng(seed))
    assert set(changed_beats(wave)[0]) == {5, 10}
    whole = CLOCK_S > 1
    assert np.abs(wave - all_normal)[whole].sum() < 0.7 * np.abs(ecg() - all_normal)[whole].sum()


def test_pvcs_stay_as_they_are_without_normal_beats_to_go_by():
    wave = ecg()
    only_pvcs = Reference(TIMES_S, np.full(len(CLASSES), "V"), CLOCK_S[-1])
    fade_pvcs(wave, only_pvcs, np.random.default_rng(0))
    np.testing.assert_array_equal(wave, ecg())


def test_aberrancy_changes_s_beats_alone_and_spares_their_p_waves():
    changed = set()
    for seed in range(10):
        wave = ecg()
        conduct_aberrantly(wave, REFERENCE, np.random.default_rng(seed))
        beats, changed_s = changed_beats(wave)
        assert (changed_s - TIMES_S[beats] > -0.06).all()
        changed |= set(beats)
    assert changed == {3, 8}
