"""The gate: a tiny network that answers for the beat network where that one would be sure.

It reads the parameters alone. Its outputs are stand-ins for the four logits, and one more, which
is positive when the stand-ins will do.
"""

from dataclasses import dataclass

import keras
import numpy as np
from keras import layers, ops
from numpy.typing import NDArray

from ectopy.analysis.chain import CLASSES, WINDOW_CHANNELS, WINDOW_SAMPLES
from ectopy_training.fitting import Schedule, Tensor, minimise, predict
from ectopy_training.methods import Run
from ectopy_training.settings import require_at_least

_SURE_MARGINS = (2.0, 3.5, 3.5)  # natural log odds of N over each of S, V and X
_STAND_IN_WEIGHT = 0.1
_MOST_ROWS = 200_000


@dataclass(frozen=True)
class Gate:
    hidden: int = 12  # 0 for no gate
    least_odds: float = 1.5  # natural log odds that the network would be sure, to spare it
    steps: int = 4000

    def __post_init__(self) -> None:
        require_at_least(0, self, "hidden")
        require_at_least(1, self, "steps")


def fit_gate(
    network: keras.Model, features: NDArray[np.int8], settings: Gate, run: Run, description: str
) -> keras.Model:
    features = features[:: -(-len(features) // _MOST_ROWS)]
    logits = predict(network, features)
    logits -= logits.mean(axis=1, keepdims=True)
    is_sure = (logits[:, :1] - logits[:, 1:] > _SURE_MARGINS).all(axis=1)

    params = keras.Input(network.inputs[1].shape[1:], name="params")
    output = layers.Dense(len(CLASSES) + 1, name="outputs")
    gate = keras.Model(params, output(layers.Dense(settings.hidden, activation="relu")(params)))
    rows = features[:, WINDOW_SAMPLES * WINDOW_CHANNELS :]
    targets = np.column_stack([logits, is_sure])
    schedule = Schedule(1, settings.steps, batch_size=512, learning_rate=1e-2, weight_decay=0.01)
    minimise(_loss, gate, rows, targets, schedule, run, description)

    kernel, bias = output.get_weights()
    bias[-1] -= settings.least_odds
    output.set_weights([kernel, bias])
    return gate


def _loss(targets: Tensor, outputs: Tensor) -> Tensor:
    is_sure = targets[:, -1]
    errors = ops.mean(ops.square(outputs[:, :-1] - targets[:, :-1]), axis=-1)
    decision = ops.binary_crossentropy(is_sure, outputs[:, -1], from_logits=True)
    return decision + _STAND_IN_WEIGHT * is_sure * errors
