"""The compact MP-SE-ResNet that runs on the device.

It is built from Conv2D and AveragePooling2D because Conv1D and global pooling convert to
operators that TFLite Micro lacks or rounds differently. It is shallow enough to train without
batch normalisation, which would cost a quarter more time.
"""

from dataclasses import dataclass

import keras
from keras import layers

from ectopy.analysis.chain import CLASSES, PARAM_COUNT, WINDOW_CHANNELS, WINDOW_SAMPLES
from ectopy.errors import EctopyError
from ectopy_training.gate import channel_gate
from ectopy_training.settings import require_at_least, require_share

_SQUEEZED = 4  # channels inside each gate; the kernels work four at a time


@dataclass(frozen=True)
class Network:
    # The stem, then each residual block. Each halves the length.
    channels: tuple[int, ...] = (8, 8, 12, 16)
    hidden: int = 32
    dropout: float = 0.25

    def __post_init__(self) -> None:
        require_at_least(1, self, "hidden")
        require_share(self, "dropout")
        if min(self.channels, default=0) < 1:
            raise EctopyError(
                f"channels is {list(self.channels)}; give one or more positive widths"
            )


def build_network(network: Network) -> keras.Model:
    channels, hidden = network.channels, network.hidden
    window = keras.Input((1, WINDOW_SAMPLES, WINDOW_CHANNELS), name="window")
    params = keras.Input((PARAM_COUNT,), name="params")

    shape = _convolve(window, channels[0], taps=5, stride=2, activation="relu")
    for width in channels[1:]:
        shape = _residual_block(shape, width)
    shape = layers.Dropout(network.dropout)(layers.Flatten()(shape))
    rhythm = layers.Dense(hidden, activation="relu")(params)

    joined = layers.Dense(hidden, activation="relu")(layers.Concatenate()([shape, rhythm]))
    joined = layers.Dense(hidden, activation="relu")(joined)
    return keras.Model([window, params], layers.Dense(len(CLASSES), name="logits")(joined))


def _convolve(
    x: keras.KerasTensor, width: int, taps: int, stride: int = 1, activation: str | None = None
) -> keras.KerasTensor:
    return layers.Conv2D(
        width,
        (1, taps),
        strides=(1, stride),
        padding="same",
        activation=activation,
        kernel_initializer="he_uniform",
    )(x)


def _residual_block(x: keras.KerasTensor, width: int) -> keras.KerasTensor:
    branch = _convolve(x, width, taps=3, stride=2, activation="relu")
    branch = _convolve(branch, width, taps=3)
    gate = channel_gate(branch, _SQUEEZED)

    shortcut = layers.AveragePooling2D((1, 2))(x)
    if x.shape[-1] != width:
        shortcut = layers.Conv2D(width, 1)(shortcut)
    return layers.ReLU()(layers.Add()([layers.Multiply()([branch, gate]), shortcut]))
