from collections import Counter

import numpy as np
import pytest
import wfdb

from ectopy import databases
from ectopy.databases import download
from ectopy.errors import EctopyError


def test_labels_and_brackets_become_spans(tmp_path):
    wfdb.wrsamp("r", 100, ["mV"], ["II"], np.eye(1000, 1), fmt=["16"], write_dir=tmp_path)
    marks = [("+", "(NSR"), ("+", "(N"), ("+", "(VT\0"), ("[", ""), ("~", "(N"), ("~", "")]
    symbols, notes = map(list, zip(*marks, ("]", ""), ("+", "(VFIB"), strict=True))
    subtypes = np.array([0, 0, 0, 0, -1, 1, 0, 0])
    samples = np.arange(1, 9) * 100
    wfdb.wrann("r", "atr", samples, symbols, subtypes, aux_note=notes, write_dir=tmp_path)

    rhythms = databases.read_rhythms("r", tmp_path)
    expected = ((0, 1, ""), (1, 3, "N"), (3, 4, "VT"), (4, 7, "VF"), (7, 8, ""), (8, 10, "VF"))
    assert rhythms.spans == expected
    assert rhythms.spans_of("VT", "VF") == [(3, 7), (8, 10)]
    assert rhythms.unreadable_spans_s == ((5, 6),)
    assert rhythms.at(np.array([0, 3, 3.9, 10])).tolist() == ["", "VT", "VT", "VF"]


def test_recording_labels_are_those_of_the_chosen_third(tmp_path):
    (tmp_path / "cinc2017").mkdir()
    rows = [f"A{n // 1000:02}/A{n:05},{'NAO~'[n % 4]}\n" for n in range(1, 8529)]
    (tmp_path / "cinc2017/REFERENCE-v3.csv").write_text("".join(rows))
    labels = databases.read_recording_labels(tmp_path)
    assert tuple(labels) == databases.CINC2017
    assert list(labels.values())[:4] == ["other", "af", "normal", "noisy"]

    (tmp_path / "cinc2017/REFERENCE-v3.csv").write_text("".join(rows[:4]))
    with pytest.raises(EctopyError, match=r"A00005.*data fetch cinc2017"):
        databases.read_recording_labels(tmp_path)


@pytest.mark.parametrize("name", download.DATABASES)
@pytest.mark.slow
def test_every_named_file_exists(data_dir, name):
    present = {path.name for path in (data_dir / name).iterdir()}
    assert download.DATABASES[name].needed_files <= present


@pytest.mark.slow
def test_the_real_labels(data_dir):
    counts = Counter(databases.read_recording_labels(data_dir).values())
    assert counts == {"normal": 1667, "af": 238, "other": 846, "noisy": 92}
    assert databases.read_lead(databases.CINC2017[0], 0, data_dir).rate_hz == 300

    spans = [span for r in databases.VFDB for span in databases.read_rhythms(r, data_dir).spans]
    assert sum(span.rhythm == "VT" for span in spans) == 79
    without_signals = databases.read_rhythms("afdb/00735", data_dir)
    assert without_signals.duration_s == pytest.approx(36_000, abs=2)
    assert len(without_signals.spans_of("AFIB")) == 1
