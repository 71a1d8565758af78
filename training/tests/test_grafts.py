import numpy as np
import pytest

from ectopy.analysis import SENSOR_HZ, chain
from ectopy.databases import Reference
from ectopy_training.augment import digitise
from ectopy_training.beat_shapes import BEFORE, CLOCK_S, cut_beats, pvc_shapes
from ectopy_training.grafts import graft_ectopy
from ectopy_training.patients import Patient

INTERVAL_S, P_BEFORE_S = 0.9, 0.16
# Each wave's time, width and height.
WAVES = {
    "N": [(-P_BEFORE_S, 0.02, 400), (0, 0.01, 3000), (0.25, 0.04, 600)],
    "up": [(0, 0.025, 4000), (0.27, 0.05, -1200)],
    "down": [(0, 0.025, -3000), (0.27, 0.05, 900)],
}


def draw(names):
    times_s = 0.5 + INTERVAL_S * np.arange(len(names))
    clock_s = np.arange(round((times_s[-1] + 0.7) * SENSOR_HZ)) / SENSOR_HZ
    wave = np.random.default_rng(0).normal(0, 10, len(clock_s))
    for time_s, name in zip(times_s, names, strict=True):
        for at_s, width_s, height in WAVES[name]:
            wave += height * np.exp(-0.5 * ((clock_s - time_s - at_s) / width_s) ** 2)
    classes = np.array(["N" if name == "N" else "V" for name in names])
    return wave.astype(np.float32), Reference(times_s, classes, len(wave) / SENSOR_HZ)


def shapes_of(names):
    wave, reference = draw(names)
    return pvc_shapes(Patient("donor", (digitise(wave), digitise(wave / 2)), reference))


@pytest.fixture(scope="module")
def pvcs():
    return shapes_of(["N", "up"] * 4 + ["N"])


@pytest.fixture(scope="module")
def strips(pvcs):
    wave, reference = draw(["N"] * 60)
    return [graft_ectopy(wave, reference, pvcs, np.random.default_rng(seed)) for seed in range(40)]


def test_each_focus_gives_one_shape_in_every_lead():
    shapes = shapes_of(["N", "down"] * 2 + ["N", "up"] * 4 + ["N"])
    peaks = [shape[:, BEFORE] for shape in shapes]
    np.testing.assert_allclose(peaks, [[4000, 2000], [-3000, -1500]], atol=50)
    assert not np.any([shape[:, [0, -1]] for shape in shapes])


@pytest.mark.parametrize("names", [["N"] * 9, ["N", "N", "up", "N", "down", "N"]])
def test_a_patient_whose_pvcs_do_not_recur_is_no_donor(names):
    assert shapes_of(names) == []


def test_every_label_has_a_beat_and_every_beat_a_label(strips):
    unfound = unlabelled = 0
    for wave, reference in strips:
        found_s = chain.extract([digitise(wave)]).samples / SENSOR_HZ
        distances_s = np.abs(found_s[:, None] - reference.times_s)
        unfound += np.sum(distances_s.min(axis=0) > 0.1)
        unlabelled += np.sum(distances_s.min(axis=1) > 0.1)
    # The detector misses the smallest PVCs, and fires on some of their T waves.
    assert max(unfound, unlabelled) < 0.02 * 60 * len(strips)


def test_grafts_hold_single_beats_couplets_and_runs(strips):
    labels = "".join("".join(reference.classes) for _, reference in strips)
    for pattern in ("NVN", "NVVN", "NVVV", "NVNVNVN", "NSN", "NSS"):
        assert pattern in labels


def test_pauses_are_mostly_full_after_a_pvc_and_not_after_an_atrial_beat(strips):
    full = {"V": [], "S": []}
    for _, reference in strips:
        labels, times_s = "".join(reference.classes), reference.times_s
        for at in range(len(labels) - 2):
            if labels[at : at + 3] in ("NVN", "NSN"):
                cycles = (times_s[at + 2] - times_s[at]) / INTERVAL_S
                assert times_s[at + 1] - times_s[at] < INTERVAL_S
                full[labels[at + 1]].append(abs(cycles - round(cycles)) < 0.01)
    assert np.mean(full["V"]) > 0.6
    assert np.mean(full["S"]) < 0.4


def test_a_pvc_leaves_the_sinus_p_wave_and_takes_its_qrs():
    wave, reference = draw(["N"] * 60)
    silent = [np.zeros((1, len(CLOCK_S)))]
    checked = 0
    for seed in range(30):
        grafted, labels = graft_ectopy(wave, reference, silent, np.random.default_rng(seed))
        pvcs_s = labels.times_s[labels.classes == "V"]
        if len(grafted) == len(wave) and "S" not in labels.classes and len(pvcs_s):
            blocked_s = np.setdiff1d(reference.times_s, labels.times_s)
            # Away from any part of the grafted beat that resembles the host's.
            is_clear = np.abs(blocked_s[:, None] - pvcs_s - 0.3).min(axis=1) < 0.05
            for beat in cut_beats(grafted, blocked_s[is_clear]):
                assert beat[BEFORE - round(P_BEFORE_S * SENSOR_HZ)] > 300
                assert beat[BEFORE] < 1000
                checked += 1
    assert checked > 10


def test_the_hosts_own_pvcs_and_signal_are_kept(pvcs):
    wave, reference = draw((["N"] * 7 + ["up"]) * 6 + ["N"])
    before = wave.copy()
    for seed in range(10):
        grafted, labels = graft_ectopy(wave, reference, pvcs, np.random.default_rng(seed))
        peaks = cut_beats(grafted, labels.times_s[labels.classes == "V"])[:, BEFORE]
        assert np.sum(np.abs(peaks - 4000) < 400) >= 6
    np.testing.assert_array_equal(wave, before)


def test_nothing_is_grafted_without_a_sinus_rhythm(pvcs):
    wave, reference = draw(["N", "up"] * 20)
    grafted, labels = graft_ectopy(wave, reference, pvcs, np.random.default_rng(0))
    assert grafted is wave
    assert labels is reference
