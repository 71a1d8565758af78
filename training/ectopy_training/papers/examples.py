"""Labelled examples cut from records at their reference beats."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy.databases import AAMI_CLASS_OF_SYMBOL, read_annotations
from ectopy.errors import EctopyError
from ectopy_training.methods import Run

Inputs = dict[str, NDArray[Any]]
Indices = NDArray[np.intp]
Floats = NDArray[np.float64]

UNLABELLED = -1
"""The label of a beat that is in none of a method's classes: scored by EC57, never trained on."""


@dataclass(frozen=True, eq=False)
class Examples:
    inputs: Inputs
    labels: Indices
    times_s: Floats
    records: NDArray[np.str_]
    weights: NDArray[np.float32] | None = None
    """Of each example in the loss, if they differ."""

    @classmethod
    def of_record(cls, record: str, inputs: Inputs, labels: Indices, times_s: Floats) -> "Examples":
        return cls(inputs, labels, times_s, np.full(len(labels), record))

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Indices | NDArray[np.bool_]) -> "Examples":
        inputs = {name: values[rows] for name, values in self.inputs.items()}
        weights = None if self.weights is None else self.weights[rows]
        return Examples(inputs, self.labels[rows], self.times_s[rows], self.records[rows], weights)

    def labelled(self) -> "Examples":
        return self[self.labels != UNLABELLED]

    def record_names(self) -> list[str]:
        return [str(record) for record in np.unique(self.records)]


@dataclass(frozen=True, eq=False)
class Beats:
    samples: NDArray[np.int64]
    symbols: NDArray[np.str_]
    rate_hz: float

    @property
    def times_s(self) -> Floats:
        return self.samples / self.rate_hz

    def labels(self, symbols_by_class: Iterable[str]) -> Indices:
        labels = np.full(len(self.symbols), UNLABELLED, np.intp)
        for label, symbols in enumerate(symbols_by_class):
            labels[np.isin(self.symbols, list(symbols))] = label
        return labels


def read_beats(record: str, run: Run, also: str = "") -> Beats:
    """The record's reference beats, and the annotations whose symbol is in `also`."""
    annotations = read_annotations(record, run.data)
    kept = np.isin(annotations.symbols, [*AAMI_CLASS_OF_SYMBOL, *also])
    if kept.sum() < 2:
        raise EctopyError(f"{record} has fewer than two reference beats; fetch the database again")
    return Beats(annotations.samples[kept], annotations.symbols[kept], annotations.rate_hz)


def aami_symbols(classes: str) -> str:
    """Every beat symbol of the given AAMI classes."""
    return "".join(symbol for symbol, name in AAMI_CLASS_OF_SYMBOL.items() if name in classes)


def gather(records: Collection[str], cut: Callable[[str], Examples], run: Run) -> Examples:
    parts = [cut(record) for record in run.progress.track(records, "Reading records")]
    return Examples(
        {name: np.concatenate([part.inputs[name] for part in parts]) for name in parts[0].inputs},
        np.concatenate([part.labels for part in parts]),
        np.concatenate([part.times_s for part in parts]),
        np.concatenate([part.records for part in parts]),
    )


def cut_windows(signal: Floats, starts: NDArray[np.int64], length: int) -> Floats:
    """One row for each start. Beyond its ends the signal holds its first and last value."""
    return signal.take(starts[:, np.newaxis] + np.arange(length), mode="clip")


def draw_by_class(
    examples: Examples, counts: Sequence[int], rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Mark `counts[label]` examples of each class at random, or all of a class that has fewer."""
    drawn = np.zeros(len(examples), np.bool_)
    for label, count in enumerate(counts):
        drawn[rng.permutation(np.flatnonzero(examples.labels == label))[:count]] = True
    return drawn


def hold_out(examples: Examples, count: int, rng: np.random.Generator) -> tuple[Examples, Examples]:
    """Split at random into the rest and `count` examples."""
    held = rng.permutation(len(examples)) < count
    return examples[~held], examples[held]
