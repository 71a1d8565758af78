"""The compact MP-SE-ResNet that runs on the device.

It is built from Conv2D and AveragePooling2D because Conv1D and global pooling convert to
operators that TFLite Micro lacks or rounds differently.
"""

import keras
from keras import layers

from ectopy.chain import CLASSES, PARAM_COUNT, WINDOW_CHANNELS, WINDOW_SAMPLES

_SE_REDUCTION = 4


def build_network(channels: tuple[int, ...], hidden: int, dropout: float) -> keras.Model:
    """`channels` gives the stem's width, then each residual block's. Each halves the length."""
    window = keras.Input((1, WINDOW_SAMPLES, WINDOW_CHANNELS), name="window")
    params = keras.Input((PARAM_COUNT,), name="params")

    shape = layers.ReLU()(_convolve(window, channels[0], taps=5, stride=2))
    for width in channels[1:]:
        shape = _residual_block(shape, width)
    shape = layers.Dropout(dropout)(layers.Flatten()(shape))
    rhythm = layers.Dense(hidden, activation="relu")(params)

    joined = layers.Dense(hidden, activation="relu")(layers.Concatenate()([shape, rhythm]))
    joined = layers.Dense(hidden, activation="relu")(joined)
    return keras.Model([window, params], layers.Dense(len(CLASSES), name="logits")(joined))


def _convolve(x: keras.KerasTensor, width: int, taps: int, stride: int = 1) -> keras.KerasTensor:
    x = layers.Conv2D(width, (1, taps), strides=(1, stride), padding="same", use_bias=False)(x)
    return layers.BatchNormalization(momentum=0.95)(x)


def _residual_block(x: keras.KerasTensor, width: int) -> keras.KerasTensor:
    branch = layers.ReLU()(_convolve(x, width, taps=3, stride=2))
    branch = _convolve(branch, width, taps=3)

    gate = layers.AveragePooling2D((1, branch.shape[2]))(branch)
    gate = layers.Conv2D(width // _SE_REDUCTION, 1, activation="relu")(gate)
    gate = layers.Conv2D(width, 1, activation="sigmoid")(gate)

    shortcut = _convolve(x, width, taps=1, stride=2)
    return layers.ReLU()(layers.Add()([layers.Multiply()([branch, gate]), shortcut]))
