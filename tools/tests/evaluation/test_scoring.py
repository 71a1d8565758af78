from dataclasses import astuple

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from ectopy import databases
from ectopy.databases import Reference
from ectopy.evaluation.scoring import UNPAIRED, Tally, average, pair_beats, pool, score_beats
from ectopy.evaluation.sets import SETS

# The reference classes and labels behind each count in a line of `bxb -l`.
BXB_CELLS = [
    (rows, columns)
    for columns in ("NSQ", "V", "O")
    for rows in ("NS", "V", "FQ", "O")
    if (rows, columns) != ("O", "O")
]


def reference(times_s, classes=None, flutter=()):
    classes = classes or "N" * len(times_s)
    return Reference(np.array(times_s, float), np.array(list(classes), str), 1000.0, flutter)


def pairs(beats_s, detections_s, **options):
    pairing = pair_beats(reference(beats_s, **options), detections_s)
    return list(zip(pairing.reference_index, pairing.detection_index, strict=True))


def figures(score):
    ratios = (r for tally in (score.qrs, score.v) for r in (tally.sensitivity, tally.predictivity))
    return ["-" if ratio is None else f"{100 * ratio:.2f}" for ratio in ratios]


@pytest.mark.slow
def test_reproduces_bxb_on_osea(data_dir):
    table = data_dir / "osea" / "bxb.txt"
    if not table.exists():
        pytest.skip(f"needs OSEA's annotations and bxb's table for them in {table.parent}")
    scores = {}
    for name, *expected in (line.split() for line in table.read_text().splitlines()[1:]):
        record = f"mitdb/{name}"
        osea = wfdb.rdann(str(table.parent / name), "osea")
        labels = [databases.AAMI_CLASS_OF_SYMBOL[symbol] for symbol in osea.symbol]
        score = score_beats(databases.read_reference(record), osea.sample / 360, labels)
        false_rate = score.v.false / (score.cells("NSFQO", "NSQ") + score.v.false)
        assert [
            *(str(score.cells(*cell)) for cell in BXB_CELLS),
            *figures(score),
            f"{100 * false_rate:.3f}",
        ] == expected, record
        scores[record] = score

    assert len(scores) == 48
    ds2 = pool(scores[record] for record in databases.DS2)
    assert ds2.qrs.true + ds2.qrs.missed == 41_515
    assert ds2.v == Tally(true=2571, missed=115, false=87)

    for subject in SETS:
        if subject.osea and subject.records[0] in scores:
            gross = pool(scores[record] for record in subject.records)
            assert [f"{figure:.2f}" for figure in astuple(subject.osea)] == figures(gross)


def test_window_is_150_ms_inclusive():
    assert pairs([400], [400 + 54 / 360]) == [(0, 0)]
    assert pairs([400], [400 - 54 / 360]) == [(0, 0)]
    assert pairs([400], [400 + 55 / 360]) == [(0, UNPAIRED), (UNPAIRED, 0)]


def test_closer_partner_wins():
    assert pairs([400], [399.9, 400.02]) == [(UNPAIRED, 0), (0, 1)]
    assert pairs([399.9, 400.02], [400]) == [(0, UNPAIRED), (1, 0)]


def test_learning_period_is_not_scored():
    assert pairs([100, 400], [200, 400]) == [(1, 1)]
    assert pairs([300.05], [299.95]) == [(0, 0)]
    assert pairs([299.95, 301], [300.05, 301]) == [(1, 1)]


def test_detections_in_flutter_are_not_counted():
    assert pairs([400], [400, 450, 470], flutter=((440, 460),)) == [(0, 0), (UNPAIRED, 2)]


def test_which_cells_count_for_each_class():
    beats = reference(range(400, 410), "VVVNSFQSFQ")
    times_s = [400, 401, 403, 404, 405, 406, 407, 408, 409, 420]
    score = score_beats(beats, times_s, list("VQVVVVSSSV"))
    assert score.qrs == Tally(true=9, missed=1, false=1)
    assert score.v == Tally(true=1, missed=2, false=3)
    assert score.s == Tally(true=1, missed=1, false=1)
    assert score.v.f1 == pytest.approx(2 / 7)


def test_undefined_figures_are_left_out_of_the_average():
    nothing = score_beats(reference([]), [], [])
    assert nothing.v.sensitivity is None
    assert average([None, 0.5, 1.0]) == 0.75
    assert average([None]) is None


@pytest.mark.parametrize(
    ("times_s", "labels"), [([2, 1], "NN"), ([np.nan], "N"), ([1], "NN"), ([400], "X")]
)
def test_bad_detections_are_refused(times_s, labels):
    with pytest.raises(ValueError, match=r"detection|label"):
        score_beats(reference([400]), times_s, list(labels))


crowded_times = st.sets(st.integers(0, 600)).map(lambda ticks: 400 + np.array(sorted(ticks)) / 128)


@settings(derandomize=True, deadline=None)
@given(crowded_times, crowded_times)
def test_every_beat_is_counted_once(beats_s, detections_s):
    found = pairs(beats_s, detections_s)
    assert [b for b, _ in found if b != UNPAIRED] == list(range(len(beats_s)))
    assert [d for _, d in found if d != UNPAIRED] == list(range(len(detections_s)))
    assert all(abs(beats_s[b] - detections_s[d]) <= 0.15 for b, d in found if min(b, d) >= 0)
