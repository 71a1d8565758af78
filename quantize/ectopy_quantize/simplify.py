"""Rewrites the converter's float graph into fewer operators, all of which the engines have.

The converter wraps each 1-D layer in reshapes, which also keep it from fusing what follows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy_quantize.graph import (
    ARITHMETIC,
    CONVOLUTIONS,
    DEPTHWISE,
    Graph,
    Operator,
    Tensor,
    constant,
    reshape,
)


def _readers(graph: Graph, tensor: Tensor) -> int:
    return (tensor is graph.output) + sum(op.inputs.count(tensor) for op in graph.operators)


def _sole_source(graph: Graph, tensor: Tensor) -> Operator | None:
    """The operator that computes `tensor`, reshapes apart, if nothing else reads its result."""
    maker = next((op for op in graph.operators if op.output is tensor), None)
    if maker is None or _readers(graph, tensor) != 1:
        return None
    return _sole_source(graph, maker.inputs[0]) if maker.kind == "RESHAPE" else maker


def _pass_through(graph: Graph, operator: Operator) -> None:
    at = graph.operators.index(operator)
    graph.operators[at] = Operator("RESHAPE", operator.inputs[:1], operator.output)


def _replace_in_four_dimensions(graph: Graph, old: Operator, new: Operator) -> None:
    """`new` takes the place of `old`, between the reshapes that TFLite's windows need."""
    source = old.inputs[0]
    before = reshape(source, 1, 1, source.width, source.channels)
    new.inputs[0] = before.output
    new.output = Tensor((1, 1, old.output.size // source.channels, source.channels))
    at = graph.operators.index(old)
    graph.operators[at : at + 1] = [before, new, Operator("RESHAPE", [new.output], old.output)]


def _as_depthwise(old: Operator, weights: NDArray[Any], bias: NDArray[Any]) -> Operator:
    """`weights` has a row for each tap."""
    inputs = [old.inputs[0], constant(weights[None, None]), constant(bias)]
    return replace(old, kind=DEPTHWISE, inputs=inputs, taps=len(weights))


def _rewrite_global_pool(graph: Graph, pool: Operator) -> None:
    """A mean is far smaller than its inputs' range. As a convolution it gets steps of its own,
    which an average pool cannot have, and no runtime rounds it differently, as they do MEAN."""
    width, channels = pool.inputs[0].width, pool.inputs[0].channels
    if pool.kind == "MEAN":
        new = _as_depthwise(pool, np.full((width, channels), 1 / width), np.zeros(channels))
    else:
        new = Operator("MAX_POOL_2D", pool.inputs[:1], pool.output, taps=width)
    _replace_in_four_dimensions(graph, pool, new)


def _rewrite_scaling(graph: Graph, operator: Operator) -> None:
    """A gain or offset for each channel joins the convolution before it, or becomes one: as an
    int8 operand, a small gain would be lost beside a large one."""
    values = operator.inputs[1].values.ravel()
    gain = values if operator.kind == "MUL" else np.ones_like(values)
    offset = values if operator.kind == "ADD" else np.zeros_like(values)
    conv = _sole_source(graph, operator.inputs[0])
    if conv and conv.kind in CONVOLUTIONS and not conv.relu and conv.output.channels == len(gain):
        weights = conv.as_weights(conv.filters * gain[:, None, None])
        conv.inputs[1:] = [constant(weights), constant(conv.inputs[2].values * gain + offset)]
        conv.relu, conv.relu6 = operator.relu, operator.relu6
        _pass_through(graph, operator)
    else:
        _replace_in_four_dimensions(graph, operator, _as_depthwise(operator, gain[None], offset))


def _fuse_activation(graph: Graph, activation: Operator) -> None:
    source = _sole_source(graph, activation.inputs[0])
    if source and source.kind in (*CONVOLUTIONS, *ARITHMETIC):
        source.relu = True
        source.relu6 |= activation.kind == "RELU6"
        _pass_through(graph, activation)


def _is_scaling(operator: Operator) -> bool:
    if operator.kind not in ARITHMETIC:
        return False
    source, operand = operator.inputs
    return operand.data is not None and operand.size == source.channels == operand.channels


def _drop_needless_reshapes(graph: Graph) -> None:
    origins: dict[Tensor, Tensor] = {}  # of each reshaped tensor
    same: dict[Tensor, Tensor] = {}
    for operator in graph.operators:
        operator.inputs = [same.get(tensor, tensor) for tensor in operator.inputs]
        if operator.kind == "RESHAPE":
            origin = origins.get(operator.inputs[0], operator.inputs[0])
            operator.inputs, origins[operator.output] = [origin], origin
            if origin.shape == operator.output.shape:
                same[operator.output] = origin
    graph.output = same.get(graph.output, graph.output)
    for operator in graph.operators[::-1]:
        if not _readers(graph, operator.output):
            graph.operators.remove(operator)


def simplify(graph: Graph) -> Graph:
    """Changes `graph`. A final softmax or sigmoid is dropped, since the device works on logits."""
    last = _sole_source(graph, graph.output)
    if last and last.kind in ("SOFTMAX", "LOGISTIC"):
        _pass_through(graph, last)
    for operator in list(graph.operators):
        if operator.kind in ("MEAN", "REDUCE_MAX"):
            _rewrite_global_pool(graph, operator)
        elif operator.kind in ("RELU", "RELU6"):
            _fuse_activation(graph, operator)
        elif _is_scaling(operator):
            _rewrite_scaling(graph, operator)
    _drop_needless_reshapes(graph)
    return graph
