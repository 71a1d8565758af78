"""Training on one set of examples and testing on another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import keras

from ectopy.databases import DS1, DS2
from ectopy_training.methods import Run, Trained
from ectopy_training.papers.examples import Examples
from ectopy_training.papers.figures import class_figures, ec57_figures, scored_by_ec57
from ectopy_training.papers.fitting import Fit, Render, as_stored, fit, predict

Protocol = Literal["paper", "paper-ds1", "ds1-ds2"]
"""The paper's own split and figures; the same within DS1, on which settings are chosen; or
training on DS1 and EC57 scoring on DS2."""


def records_of(protocol: str, records: Sequence[str] = DS1 + DS2) -> tuple[str, ...]:
    return tuple(record for record in records if protocol != "paper-ds1" or record in DS1)


@dataclass(frozen=True)
class Split:
    train: Examples
    validation: Examples
    """Watched during training. It shares people with `train`."""
    test: Examples


def train_and_test(
    model: keras.Model,
    classes: tuple[str, ...],
    split: Split,
    protocol: Protocol,
    settings: Fit,
    run: Run,
    render: Render = as_stored,
) -> Trained:
    accuracies = fit(model, split.train, split.validation, settings, run, render)
    if protocol != "ds1-ds2":
        test = split.test.labelled()
        figures = class_figures(test.labels, predict(model, test, run, render), classes)
    else:
        test = scored_by_ec57(split.test)
        figures = ec57_figures(test, predict(model, test, run, render), classes, run)
    records = {role: examples.record_names() for role, examples in vars(split).items()}
    return Trained(model, classes, records, figures, details={"epoch_accuracies": accuracies})
