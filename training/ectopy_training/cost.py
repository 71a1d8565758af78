"""The size of a network and the work of one inference."""

import math

import keras
from keras import layers

_DENSE_LIKE = (layers.Dense, layers.Conv1D, layers.Conv2D, layers.DepthwiseConv2D)


def count_parameters(model: keras.Model) -> int:
    """Trained weights only: batch normalization's running statistics are left out."""
    return int(model.count_params()) - sum(
        math.prod(weight.shape) for weight in _running_statistics(model)
    )


def count_macs(model: keras.Model) -> int:
    """Multiply-accumulates of the convolutions, dense and recurrent layers for one example.

    Taps on zero padding count. Normalization, pooling and elementwise work do not.
    """
    total = 0
    for layer in model.layers:
        if isinstance(layer, keras.Model):
            total += count_macs(layer)
        elif isinstance(layer, _DENSE_LIKE):
            total += math.prod(layer.kernel.shape) * math.prod(layer.output.shape[1:-1])
        elif isinstance(layer, layers.RNN):
            kernels = (layer.cell.kernel, layer.cell.recurrent_kernel)
            total += sum(math.prod(kernel.shape) for kernel in kernels) * layer.input.shape[1]
    return total


def _running_statistics(model: keras.Model) -> list[keras.Variable]:
    return [weight for weight in model.weights if weight.name.startswith("moving_")]
