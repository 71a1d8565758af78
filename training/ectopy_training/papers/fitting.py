"""Fitting a classifier to examples, and predicting with it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import keras
import numpy as np

from ectopy.errors import EctopyError
from ectopy_training.methods import Run
from ectopy_training.papers.epochs import Epochs
from ectopy_training.papers.examples import Examples, Indices, Inputs
from ectopy_training.settings import require_at_least

Render = Callable[[Inputs, np.random.Generator | None], Inputs]
"""Turns a batch as stored into the network's inputs. Only in training is there a generator."""

_PREDICTION_BATCH = 128


@dataclass(frozen=True)
class Fit:
    epochs: int
    batch_size: int
    learning_rate: float
    optimizer: Literal["adam", "sgd"] = "adam"
    schedule: Literal["constant", "cosine", "plateau"] = "constant"
    """`plateau` divides the rate by ten when the validation loss has stalled for five epochs."""
    patience: int = 0
    """Stop, and keep the best weights, after so many epochs with no better validation loss."""
    examples_per_epoch: int = 0
    """0 means as many as there are."""
    balanced: bool = False
    """Draw the classes equally often, and weight the loss by each class's rarity in its batch."""
    keep_most_accurate: bool = False
    """Keep the weights of the epoch with the best validation accuracy."""

    def __post_init__(self) -> None:
        require_at_least(1, self, "epochs", "batch_size")
        require_at_least(0, self, "learning_rate", "patience", "examples_per_epoch")


def as_stored(inputs: Inputs, rng: np.random.Generator | None) -> Inputs:
    return inputs


def fit(
    model: keras.Model,
    train: Examples,
    validation: Examples,
    settings: Fit,
    run: Run,
    render: Render = as_stored,
    name: str = "fit",
) -> list[float]:
    """Returns each epoch's validation accuracy. `name` tells a run's several fits apart."""
    if not len(train) or not len(validation):
        raise EctopyError(
            f"these settings leave {len(train)} examples for training and {len(validation)} for "
            "validation; change the counts so that both have some"
        )
    batches = _TrainingBatches(train, render, settings, run.rng.spawn(1)[0])
    model.compile(
        _optimizer(settings, len(batches)),
        keras.losses.SparseCategoricalCrossentropy(from_logits=True),
        metrics=["accuracy"],
        jit_compile=False,
    )
    history = Epochs(
        patience=settings.patience,
        slow_on_plateau=settings.schedule == "plateau",
        keep_most_accurate=settings.keep_most_accurate,
        checkpoint=run.checkpoints / f"{name}.npz" if run.checkpoints else None,
    )
    done = history.resume(model)
    for _ in range(done):  # so that the epochs to come draw what they would have drawn
        batches.on_epoch_begin()
    if done:
        run.progress.note(f"Going on after epoch {done}")
    if done < settings.epochs and not history.has_stalled:
        with run.progress.fitting() as display:
            model.fit(
                batches,
                validation_data=_OrderedBatches(validation, render),
                initial_epoch=done,
                epochs=settings.epochs,
                callbacks=[history, display],
                shuffle=False,
                verbose=0,
            )
    history.restore_best(model)
    return history.accuracies


def predict(
    model: keras.Model, examples: Examples, run: Run, render: Render = as_stored
) -> Indices:
    """The most likely class of each example."""
    batches = _OrderedBatches(examples, render)
    classes = [np.empty(0, np.intp)]
    for index in run.progress.track(range(len(batches)), "Testing batches"):
        inputs, _ = batches[index]
        classes.append(model.predict_on_batch(inputs).argmax(axis=1))
    return np.concatenate(classes)


def balanced_draw(labels: Indices, count: int, rng: np.random.Generator) -> Indices:
    """Rows drawn with replacement so that every class is equally likely."""
    weights = 1 / np.bincount(labels)[labels]
    return rng.choice(len(labels), count, p=weights / weights.sum())


def rarity_weights(labels: Indices) -> Any:
    """One less the share of its own class in the batch, for each example."""
    return (1 - np.bincount(labels)[labels] / len(labels)).astype(np.float32)


def _optimizer(settings: Fit, steps_per_epoch: int) -> keras.optimizers.Optimizer:
    rate = settings.learning_rate
    if settings.schedule == "cosine":
        rate = keras.optimizers.schedules.CosineDecay(rate, settings.epochs * steps_per_epoch)
    if settings.optimizer == "sgd":
        return keras.optimizers.SGD(rate, momentum=0.9)
    return keras.optimizers.Adam(rate)


class _OrderedBatches(keras.utils.PyDataset):  # type: ignore[misc]
    def __init__(self, examples: Examples, render: Render) -> None:
        super().__init__()
        self._examples, self._render = examples, render

    def __len__(self) -> int:
        return math.ceil(len(self._examples) / _PREDICTION_BATCH)

    def __getitem__(self, index: int) -> tuple[Inputs, Indices]:
        start = index * _PREDICTION_BATCH
        batch = self._examples[
            np.arange(start, min(start + _PREDICTION_BATCH, len(self._examples)))
        ]
        return self._render(batch.inputs, None), batch.labels


class _TrainingBatches(keras.utils.PyDataset):  # type: ignore[misc]
    def __init__(
        self, examples: Examples, render: Render, settings: Fit, rng: np.random.Generator
    ) -> None:
        super().__init__()
        self._examples, self._render, self._settings, self._rng = examples, render, settings, rng
        self.on_epoch_begin()

    def on_epoch_begin(self) -> None:
        count = self._settings.examples_per_epoch or len(self._examples)
        if self._settings.balanced:
            rows = balanced_draw(self._examples.labels, count, self._rng)
        else:
            rows = np.resize(self._rng.permutation(len(self._examples)), count)
        self._batches = np.array_split(rows, math.ceil(count / self._settings.batch_size))
        # A seed for each batch, because Keras reads ahead on another thread.
        self._seeds = self._rng.integers(2**63, size=len(self._batches))

    def __len__(self) -> int:
        return len(self._batches)

    def __getitem__(self, index: int) -> tuple[Any, ...]:
        batch = self._examples[self._batches[index]]
        inputs = self._render(batch.inputs, np.random.default_rng(self._seeds[index]))
        if self._settings.balanced:
            return inputs, batch.labels, rarity_weights(batch.labels)
        if batch.weights is not None:
            return inputs, batch.labels, batch.weights
        return inputs, batch.labels
