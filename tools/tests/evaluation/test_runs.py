from dataclasses import astuple

import numpy as np
import pytest
import wfdb

from ectopy import databases
from ectopy.evaluation.runs import RunScore, RunTally, score_runs


def score(classes, labels, flutter=(), **options):
    """A beat or a space for each second."""

    def beats(letters):
        at = np.flatnonzero(np.array(list(letters)) != " ")
        return at.astype(float), np.array(list(letters))[at]

    reference = databases.Reference(*beats(classes), len(classes), flutter)
    return score_runs(reference, *beats(labels), start_s=0, **options)


def test_reproduces_rxr_on_osea(data_dir):
    """The counts are the sums of what WFDB's rxr prints for the 48 records."""
    total = RunScore()
    for record in databases.DS1 + databases.DS2 + databases.PACED:
        osea = wfdb.rdann(str(data_dir / record.replace("mitdb", "osea")), "osea")
        labels = [databases.AAMI_CLASS_OF_SYMBOL[symbol] for symbol in osea.symbol]
        total += score_runs(databases.read_reference(record), osea.sample / 360, labels)
    assert astuple(total) == ((534, 122, 558, 43), (23, 30, 29, 20), (8, 5, 18, 20))


@pytest.mark.parametrize(
    ("classes", "labels", "couplets", "runs"),
    [
        ("NVVN", "NVVN", (1, 0, 1, 0), (0, 0, 0, 0)),
        ("NVVN", "VVVN", (1, 0, 0, 0), (0, 0, 0, 1)),
        ("NVVVVVN", "NVVNVVN", (0, 0, 2, 0), (0, 1, 0, 0)),
        ("NVFVN", "NV VN", (0, 0, 1, 0), (0, 1, 0, 0)),
        ("NVVVVVV", "NVVVVVQ", (0, 0, 0, 0), (0, 1, 1, 0)),
    ],
)
def test_a_run_needs_a_match_of_its_class(classes, labels, couplets, runs):
    result = score(classes, labels)
    assert (result.couplets, result.runs) == (RunTally(*couplets), RunTally(*runs))


def test_unreadable_time_ends_a_run_and_fibrillation_is_one():
    assert score("NVNVN", "NV VN").couplets.false == 1
    assert score("NVNVN", "NV VN", unreadable_starts_s=[2]).couplets.false == 0
    assert score("N   N", "N   N", flutter=((1, 3),)).long_runs == RunTally(0, 1, 0, 0)
    found = score("N   N", "N   N", flutter=((1, 3),), fibrillation_spans_s=[(2, 3.5)])
    assert found.long_runs == RunTally(1, 0, 1, 0)
