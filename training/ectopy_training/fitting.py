"""Fits the device's network to examples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import keras
import numpy as np
from keras import ops
from numpy.typing import NDArray

from ectopy.analysis import chain
from ectopy.model import split_input
from ectopy_training.examples import Examples, X
from ectopy_training.methods import Run
from ectopy_training.resuming import fit_resumably
from ectopy_training.settings import require_at_least, require_share

# For each label, the classes that count as right. The coarse view does not tell N from S.
_VAGUE = [[1, 1, 1, 0], [1, 1, 0, 1]]  # ANY_BEAT and NO_PVC
_FINE = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], *_VAGUE], "f4")
_COARSE = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], *_VAGUE], "f4")
_LOGIT_PENALTY = 2e-4  # small logits leave int8 more steps where the decisions are
_LEAST_FLOOR = 1e-3

_STEPS_AT_ONCE = 20
_PREDICTED_AT_ONCE = 4096

Tensor: TypeAlias = keras.KerasTensor
Batch = tuple[tuple[NDArray[np.float32], ...], NDArray[np.generic]]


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


@dataclass(frozen=True)
class Loss:
    fine_share: float = 0.3  # the rest of the loss does not tell N from S
    floor: float = _LEAST_FLOOR  # added to the likelihood, for beats that this lead hides

    def __post_init__(self) -> None:
        require_share(self, "fine_share")
        require_share(self, "floor")


def fit(
    model: keras.Model,
    examples: Examples,
    schedule: Schedule,
    run: Run,
    description: str,
    loss: Loss | None = None,
) -> None:
    objective, labels = partial(_loss, loss or Loss()), examples.labels.astype(np.int32)
    minimise(objective, model, examples.features, labels, schedule, run, description)


def minimise(
    loss: Callable[[Tensor, Tensor], Tensor],
    model: keras.Model,
    features: NDArray[np.int8],
    targets: NDArray[np.generic],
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
    twin.compile(optimizer, loss, steps_per_execution=at_once, jit_compile=False)

    def batches() -> Iterator[Batch]:
        rng, size = np.random.default_rng(run.seed), schedule.batch_size
        while True:
            order = rng.permutation(len(targets))
            for rows in np.resize(order, (max(len(order) // size, 1), size)):
                yield tuple(_inputs(model, features[rows])), targets[rows]

    fit_resumably(twin, batches(), run, description, epochs=schedule.epochs, steps=schedule.steps)


def predict(model: keras.Model, features: NDArray[np.int8]) -> NDArray[np.float32]:
    outputs = np.empty((len(features), model.outputs[0].shape[-1]), np.float32)
    for at in range(0, len(features), _PREDICTED_AT_ONCE):
        rows = slice(at, at + _PREDICTED_AT_ONCE)
        outputs[rows] = model.predict_on_batch(_inputs(model, features[rows]))
    return outputs


def _inputs(model: keras.Model, features: NDArray[np.int8]) -> list[NDArray[np.float32]]:
    """A network of an older layout reads the first part of each row."""
    shapes = [tensor.shape[1:] for tensor in model.inputs]
    read = features[:, : sum(map(np.prod, shapes))]
    return split_input(read.astype(np.float32) / np.float32(chain.FEATURE_ONE), shapes)


def _loss(loss: Loss, labels: Tensor, logits: Tensor) -> Tensor:
    labels = ops.cast(ops.reshape(labels, (-1,)), "int32")
    probabilities = ops.softmax(logits)
    # No noise is excused, or the kinds that are most like beats would pass for them.
    floor = ops.where(ops.equal(labels, X), _LEAST_FLOOR, loss.floor)

    def surprise(right_classes: NDArray[np.float32]) -> Tensor:
        right = ops.take(right_classes, labels, axis=0)
        return -ops.log(ops.sum(probabilities * right, axis=-1) + floor)

    penalty = _LOGIT_PENALTY * ops.sum(ops.square(logits), axis=-1)
    return loss.fine_share * surprise(_FINE) + (1 - loss.fine_share) * surprise(_COARSE) + penalty
