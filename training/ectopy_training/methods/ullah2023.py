"""Ullah et al. 2023: ResNet-18 on a picture of one beat tells normal from PVC."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import keras
import numpy as np

from ectopy.databases import DS1, DS2, SEEN_IN_DS1, read_lead
from ectopy.errors import EctopyError
from ectopy_training.methods import Run, Trained
from ectopy_training.papers import resnet18
from ectopy_training.papers.drawing import autoscale, draw, interpolate
from ectopy_training.papers.examples import (
    Examples,
    Floats,
    Inputs,
    aami_symbols,
    gather,
    hold_out,
    read_beats,
)
from ectopy_training.papers.figures import class_figures
from ectopy_training.papers.fitting import Fit, fit, predict
from ectopy_training.papers.protocols import Split, train_and_test
from ectopy_training.settings import require_at_least, require_share

CLASSES = ("N", "V")
# Of the unpaced records that have normal beats, the 22 with the most PVCs.
_PVC_RICH = (
    "105 106 108 114 116 119 123 200 201 202 203 205 208 210 213 215 219 221 223 228 233 234"
)
MITDB = tuple(f"mitdb/{name}" for name in _PVC_RICH.split())
INCART = tuple(f"incartdb/I{number:02}" for number in range(1, 76))
TRACE_POINTS = 256
_JITTER = 0.1  # The most that augmentation shifts or zooms, as a share of the image.


@dataclass(frozen=True)
class Settings:
    fit: Fit
    image_size: int
    channels: int
    protocol: Literal["paper", "ds1-ds2", "mitdb-incart", "incart-mitdb"] = "paper"
    folds: int = 0
    """Of the paper's protocol. 0 leaves out one subject at a time."""
    validation_share: float = 0.1
    augment: bool = True
    initial_weights: str = ""

    def __post_init__(self) -> None:
        require_at_least(32, self, "image_size")
        require_at_least(1, self, "channels")
        require_share(self, "validation_share")
        if self.folds and not 2 <= self.folds < len(MITDB):
            raise EctopyError(f"'folds' is {self.folds}; it must be 0, or 2 to {len(MITDB) - 1}")


def train(settings: Settings, run: Run) -> Trained:
    model = _build(settings)  # First, so that a bad weights file is refused at once.
    render = partial(_render, settings=settings)

    def read(records: Sequence[str]) -> Examples:
        return gather(records, lambda record: _cut(record, settings, run), run)

    def with_validation(beats: Examples) -> tuple[Examples, Examples]:
        return hold_out(beats, round(settings.validation_share * len(beats)), run.rng)

    if settings.protocol != "paper":
        pairs = {
            "ds1-ds2": (DS1, DS2),
            "mitdb-incart": (MITDB, INCART),
            "incart-mitdb": (INCART, MITDB),
        }
        source, target = map(read, pairs[settings.protocol])
        split = Split(*with_validation(source.labelled()), target)
        scoring: Literal["paper", "ds1-ds2"] = (
            "ds1-ds2" if settings.protocol == "ds1-ds2" else "paper"
        )
        return train_and_test(model, CLASSES, split, scoring, settings.fit, run, render)

    beats = read(MITDB).labelled()
    predicted = np.empty_like(beats.labels)
    folds = subject_folds(MITDB, settings.folds, run.rng)
    for number, fold in enumerate(folds):
        run.progress.note(f"Fold {number + 1}/{len(folds)} tests {', '.join(fold)}")
        model = _build(settings) if number else model
        held = np.isin(beats.records, fold)
        fit(model, *with_validation(beats[~held]), settings.fit, run, render)
        predicted[held] = predict(model, beats[held], run, render)
    # The figures pool all folds; the model and its records are the last fold's.
    records = {"train": beats[~held].record_names(), "test": folds[-1]}
    figures = class_figures(beats.labels, predicted, CLASSES)
    return Trained(model, CLASSES, records, figures, details={"folds": folds})


def subject_folds(records: Sequence[str], count: int, rng: np.random.Generator) -> list[list[str]]:
    """Deal the subjects at random into `count` folds, or one fold each if that is 0."""
    subjects = ["mitdb/201" if record == SEEN_IN_DS1 else record for record in records]
    order = rng.permutation(sorted(set(subjects)))
    return [
        [record for record, subject in zip(records, subjects, strict=True) if subject in fold]
        for fold in np.array_split(order, count or len(order))
    ]


def beat_traces(signal: Floats, peaks: np.ndarray) -> Floats:
    """Each beat from halfway to the one before to halfway to the one after, at a fixed length."""
    halves = np.pad(np.diff(peaks), 1, "edge") / 2
    positions = np.linspace(peaks - halves[:-1], peaks + halves[1:], TRACE_POINTS, axis=1)
    return np.asarray(np.interp(positions, np.arange(len(signal)), signal))


def _build(settings: Settings) -> keras.Model:
    model = resnet18.build(settings.image_size, settings.channels, len(CLASSES))
    if settings.initial_weights:
        resnet18.load_initial_weights(model, Path(settings.initial_weights).expanduser())
    return model


def _cut(record: str, settings: Settings, run: Run) -> Examples:
    beats = read_beats(record, run)
    lead = read_lead(record, "II" if record in INCART else "MLII", run.data)
    traces = autoscale(beat_traces(lead.millivolts, beats.samples)).astype(np.float32)
    # EC57 scores every beat, so for it the network must also have seen blocks and atrial beats.
    symbols = map(aami_symbols, ("NS", "V")) if settings.protocol == "ds1-ds2" else CLASSES
    return Examples.of_record(record, {"trace": traces}, beats.labels(symbols), beats.times_s)


def _render(inputs: Inputs, rng: np.random.Generator | None, settings: Settings) -> Inputs:
    traces = inputs["trace"]
    if rng is not None and settings.augment:
        shift, zoom, lift, gain = rng.uniform(-_JITTER, _JITTER, (4, len(traces), 1))
        across = 0.5 + shift + (1 + zoom) * np.linspace(-0.5, 0.5, TRACE_POINTS)
        traces = 0.5 + lift + (1 + gain) * (interpolate(traces, across * (TRACE_POINTS - 1)) - 0.5)
    white = 1 - draw(traces, settings.image_size, settings.image_size)[..., np.newaxis]
    return {"image": (white - resnet18.IMAGENET_MEAN) / resnet18.IMAGENET_DEVIATION}
