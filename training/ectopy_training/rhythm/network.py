"""The rhythm network, and how it is fitted."""

from collections.abc import Iterator
from dataclasses import dataclass

import keras
import numpy as np
from keras import layers, ops
from numpy.typing import NDArray

from ectopy.analysis import chain
from ectopy.errors import EctopyError
from ectopy.model import split_input
from ectopy_training.examples import Examples
from ectopy_training.fitting import Schedule
from ectopy_training.methods import Run
from ectopy_training.resuming import fit_resumably
from ectopy_training.settings import require_at_least

_INPUT_SHAPES = (chain.RHYTHM_WINDOW_SHAPE, (chain.RHYTHM_PARAM_COUNT,))

# For each label, the classes that count as right. The coarse view takes the two kinds as one.
_FINE = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1]], "f4")
_COARSE = np.array([[1, 0, 0], [0, 1, 1], [0, 1, 1], [0, 1, 1]], "f4")
_FINE_WEIGHT = 0.2
_MISLABELLED = 2e-3  # bounds the loss: an episode's marks also span its breaks and its shocks
_LOGIT_PENALTY = 1e-4
_PARAM_JITTER = 0.15  # so that no rule rests on a fine detail of the QRS detector


@dataclass(frozen=True)
class Network:
    channels: tuple[int, ...] = (8, 12, 16, 16)  # each convolution but the first halves the length
    hidden: int = 24

    def __post_init__(self) -> None:
        require_at_least(1, self, "hidden")
        if not 1 <= len(self.channels) <= 5 or min(self.channels) < 1:
            raise EctopyError(f"channels is {list(self.channels)}; give 1 to 5 positive widths")


def build_network(network: Network) -> keras.Model:
    window = keras.Input(_INPUT_SHAPES[0], name="window")
    params = keras.Input(_INPUT_SHAPES[1], name="params")
    x = window
    for index, width in enumerate(network.channels):
        taps, stride = (4, 2) if index else (3, 1)
        x = layers.Conv2D(
            width,
            (1, taps),
            (1, stride),
            "same",
            activation="relu",
            kernel_initializer="he_uniform",
        )(x)
    pooled = layers.Flatten()(layers.AveragePooling2D((1, x.shape[2]))(x))
    context = layers.Dense(20, activation="relu")(params)
    joined = layers.Dense(network.hidden, activation="relu")(
        layers.Concatenate()([pooled, context])
    )
    logits = layers.Dense(len(chain.RHYTHM_CLASSES), name="logits")(joined)
    return keras.Model([window, params], logits)


def network_inputs(features: NDArray[np.int8]) -> list[NDArray[np.float32]]:
    return split_input(features.astype(np.float32) / np.float32(chain.FEATURE_ONE), _INPUT_SHAPES)


def fit(
    model: keras.Model, examples: Examples, schedule: Schedule, run: Run, description: str
) -> None:
    total = schedule.epochs * schedule.steps
    rate = keras.optimizers.schedules.CosineDecay(
        0.0, total - total // 20, warmup_target=schedule.learning_rate, warmup_steps=total // 20
    )
    optimizer = keras.optimizers.AdamW(rate, weight_decay=schedule.weight_decay)
    optimizer.exclude_from_weight_decay(var_names=["bias"])
    # A twin over the same layers, so that the saved model holds no optimizer and no custom loss.
    twin = keras.Model(model.inputs, model.outputs[0])
    twin.compile(
        optimizer, _loss, steps_per_execution=np.gcd(schedule.steps, 20).item(), jit_compile=False
    )
    batches = _batches(examples, schedule.batch_size, np.random.default_rng(run.seed))
    fit_resumably(twin, batches, run, description, epochs=schedule.epochs, steps=schedule.steps)


def _batches(
    examples: Examples, size: int, rng: np.random.Generator
) -> Iterator[tuple[tuple[NDArray[np.float32], ...], NDArray[np.int32]]]:
    while True:
        batch = examples.select(rng.integers(len(examples.labels), size=size))
        window, params = network_inputs(batch.features)
        window = window * rng.choice(np.array([-1, 1], np.float32), (size, 1, 1, 1), p=[0.2, 0.8])
        params = params + _PARAM_JITTER * rng.standard_normal(params.shape, np.float32)
        yield (window, params), batch.labels.astype(np.int32)


def _loss(labels: keras.KerasTensor, logits: keras.KerasTensor) -> keras.KerasTensor:
    labels = ops.cast(ops.reshape(labels, (-1,)), "int32")
    fine, coarse = (
        -ops.log(ops.sum(ops.softmax(logits) * ops.take(right, labels, axis=0), -1) + _MISLABELLED)
        for right in (_FINE, _COARSE)
    )
    penalty = _LOGIT_PENALTY * ops.sum(ops.square(logits), axis=-1)
    return _FINE_WEIGHT * fine + (1 - _FINE_WEIGHT) * coarse + penalty
