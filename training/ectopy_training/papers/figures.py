"""The figures that a reproduction reports."""

from dataclasses import replace
from typing import Any

import numpy as np

from ectopy.databases import read_reference
from ectopy.evaluation.scoring import LEARNING_PERIOD_S, Tally, pool, score_beats, to_ticks
from ectopy_training.methods import Run
from ectopy_training.papers.examples import Examples, Indices


def class_figures(labels: Indices, predicted: Indices, classes: tuple[str, ...]) -> dict[str, Any]:
    """As the papers count: every example once, V against all other classes. Rows are the truth."""
    confusion = np.zeros((len(classes), len(classes)), np.int64)
    np.add.at(confusion, (labels, predicted), 1)
    v = classes.index("V")
    true = int(confusion[v, v])
    tally = Tally(true, int(confusion[v].sum()) - true, int(confusion[:, v].sum()) - true)
    others = len(labels) - true - tally.missed
    return {
        "examples": len(labels),
        "accuracy": int(confusion.trace()) / len(labels) if len(labels) else None,
        "v_sensitivity": tally.sensitivity,
        "v_predictivity": tally.predictivity,
        "v_specificity": 1 - tally.false / others if others else None,
        "confusion": confusion.tolist(),
    }


def scored_by_ec57(beats: Examples) -> Examples:
    return beats[beats.times_s >= LEARNING_PERIOD_S]


def ec57_figures(
    beats: Examples, predicted: Indices, classes: tuple[str, ...], run: Run
) -> dict[str, Any]:
    """As the shipped model is scored, but with the reference positions as the detections.

    Only the given beats count, so they may be a sample of each record's.
    """
    labels = np.where(predicted == classes.index("V"), "V", "N")
    scores = {}
    for record in beats.record_names():
        own = beats.records == record
        reference = read_reference(record, run.data)
        given = np.isin(to_ticks(reference.times_s), to_ticks(beats.times_s[own]))
        reference = replace(
            reference, times_s=reference.times_s[given], classes=reference.classes[given]
        )
        scores[record] = score_beats(reference, beats.times_s[own], labels[own])
    tally = pool(scores.values()).v
    return {
        "examples": len(beats),
        "v_sensitivity": tally.sensitivity,
        "v_predictivity": tally.predictivity,
        "v_f1": tally.f1,
        "v_by_record": {record: vars(score.v) for record, score in scores.items()},
    }
