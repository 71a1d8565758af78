"""Building blocks of the papers' residual networks."""

from typing import TypeAlias

import keras
from keras import layers

Tensor: TypeAlias = keras.KerasTensor
Size = int | tuple[int, int]


def batch_norm(name: str | None = None) -> layers.Layer:
    """With PyTorch's constants: Keras's slower average is still far off after a short run."""
    return layers.BatchNormalization(momentum=0.9, epsilon=1e-5, name=name)


def conv_norm(
    x: Tensor, channels: int, kernel: Size, stride: Size = 1, dilation: int = 1
) -> Tensor:
    convolution = layers.Conv2D(
        channels, kernel, stride, "same", dilation_rate=dilation, use_bias=False
    )
    return batch_norm()(convolution(x))


def add_shortcut(x: Tensor, residual: Tensor, stride: Size) -> Tensor:
    """Close a residual block that began at `x`, projecting `x` if the shapes differ."""
    if x.shape != residual.shape:
        x = conv_norm(x, residual.shape[-1], 1, stride)
    return layers.ReLU()(layers.Add()([x, residual]))
