"""Fits the device's network to examples."""

from collections.abc import Iterator
from dataclasses import dataclass

import keras
import numpy as np
from keras import ops
from numpy.typing import NDArray

from ectopy_training.examples import Examples, network_inputs
from ectopy_training.methods import Run
from ectopy_training.settings import require_at_least

# For each label, the classes that count as right. The coarse view does not tell N from S.
_FINE = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 1, 1, 0]], "f4")
_COARSE = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 1, 1, 0]], "f4")
_FINE_WEIGHT = 0.3
_LOGIT_PENALTY = 2e-4  # small logits leave int8 more steps where the decisions are
_MISLABELLED = 1e-3  # bounds the loss of a beat that cannot be told in this lead

_STEPS_AT_ONCE = 20

Batch = tuple[tuple[NDArray[np.float32], ...], NDArray[np.int32]]


@dataclass(frozen=True)
class Schedule:
    epochs: int = 10
    steps: int = 1000  # in each epoch
    batch_size: int = 256
    learning_rate: float = 4e-3
    weight_decay: float = 0.12

    def __post_init__(self) -> None:
        require_at_least(1, self, "epochs", "steps", "batch_size")
        require_at_least(0, self, "learning_rate", "weight_decay")


def fit(
    model: keras.Model,
    examples: Examples,
    schedule: Schedule,
    run: Run,
    description: str,
) -> None:
    total = schedule.epochs * schedule.steps
    rate = keras.optimizers.schedules.CosineDecay(
        0.0, total - total // 20, warmup_target=schedule.learning_rate, warmup_steps=total // 20
    )
    optimizer = keras.optimizers.AdamW(rate, weight_decay=schedule.weight_decay)
    optimizer.exclude_from_weight_decay(var_names=["bias", "beta", "gamma"])
    at_once = _STEPS_AT_ONCE if schedule.steps % _STEPS_AT_ONCE == 0 else 1
    # A twin over the same layers, so that the saved model holds no optimizer and no custom loss.
    twin = keras.Model(model.inputs, model.outputs[0])
    twin.compile(optimizer, _loss, steps_per_execution=at_once, jit_compile=False)
    with run.progress.fitting(description) as callback:
        twin.fit(
            _batches(examples, schedule.batch_size, np.random.default_rng(run.seed)),
            epochs=schedule.epochs,
            steps_per_epoch=schedule.steps,
            shuffle=False,
            verbose=0,
            callbacks=[callback],
        )


def predict(model: keras.Model, features: NDArray[np.int8]) -> NDArray[np.float32]:
    return np.asarray(model.predict_on_batch(network_inputs(features)))


def _batches(examples: Examples, size: int, rng: np.random.Generator) -> Iterator[Batch]:
    count = len(examples.labels)
    while True:
        order = np.resize(rng.permutation(count), (max(count // size, 1), size))
        for rows in order:
            batch = examples.select(rows)
            yield tuple(network_inputs(batch.features)), batch.labels.astype(np.int32)


def _loss(labels: keras.KerasTensor, logits: keras.KerasTensor) -> keras.KerasTensor:
    labels = ops.cast(ops.reshape(labels, (-1,)), "int32")
    probabilities = ops.softmax(logits)

    def surprise(right_classes: NDArray[np.float32]) -> keras.KerasTensor:
        right = ops.take(right_classes, labels, axis=0)
        return -ops.log(ops.sum(probabilities * right, axis=-1) + _MISLABELLED)

    penalty = _LOGIT_PENALTY * ops.sum(ops.square(logits), axis=-1)
    return _FINE_WEIGHT * surprise(_FINE) + (1 - _FINE_WEIGHT) * surprise(_COARSE) + penalty
