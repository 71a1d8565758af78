"""The size of a network and the work of one inference."""

import math
from typing import Any

import keras
from keras import layers

_DENSE_LIKE = (layers.Dense, layers.Conv1D, layers.Conv2D, layers.DepthwiseConv2D)


def count_parameters(model: keras.Model) -> int:
    """Trained weights only: batch normalization's running statistics are left out."""
    weights = (weight for weight in model.weights if not weight.name.startswith("moving_"))
    return sum(math.prod(weight.shape) for weight in weights)


def count_macs(model: keras.Model) -> int:
    """Multiply-accumulates of the convolutions, dense and recurrent layers for one example.

    Taps on zero padding count. Normalization, pooling and elementwise work do not.
    """
    # A shared layer has a node for each use, and Keras has no public list of them.
    graph = model._functional if isinstance(model, keras.Sequential) else model
    return sum(_macs(node) for nodes in graph._nodes_by_depth.values() for node in nodes)


def _macs(node: Any) -> int:
    layer = node.operation
    if isinstance(layer, keras.Model):
        return count_macs(layer)
    if isinstance(layer, _DENSE_LIKE):
        return int(math.prod(layer.kernel.shape) * math.prod(node.outputs[0].shape[1:-1]))
    if isinstance(layer, layers.RNN):
        kernels = (layer.cell.kernel, layer.cell.recurrent_kernel)
        steps = node.input_tensors[0].shape[1]
        return int(steps * sum(math.prod(kernel.shape) for kernel in kernels))
    return 0
