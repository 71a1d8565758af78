"""Float to int8, by TFLite's scheme: weights symmetric for each output channel, activations
affine for each tensor.

TensorFlow's own quantizer takes every range from the calibration. The firmware needs more: inputs
in the signal chain's scale, logits with a zero point of zero, and multipliers below a half."""

from dataclasses import replace

import numpy as np
from ai_edge_litert.interpreter import Interpreter, OpResolverType
from numpy.typing import NDArray

from ectopy.analysis.chain import FEATURE_ONE
from ectopy.errors import EctopyError
from ectopy.model import split_input
from ectopy_quantize.graph import CONVOLUTIONS, DEPTHWISE, POOLS, Graph, Operator, Tensor
from ectopy_quantize.tflite_writer import write_tflite

Floats = NDArray[np.float32]
Quantization = tuple[float, int]  # a scale and a zero point

# TFLM's kernels for these cannot rescale. Its lone RELU can, but versions differ in the rounding.
_UNSCALED = (*POOLS, "RESHAPE", "CONCATENATION", "RELU", "RELU6")
_INPUT: Quantization = (1 / FEATURE_ONE, 0)
_SIGMOID: Quantization = (1 / 256, -128)
_SIGMOID_REACH = 6.25  # beyond this an int8 sigmoid no longer changes
_NARROWEST_RANGE = 1e-3
_LARGEST_BIAS = 2**22
_FINEST_STEP = 2.01  # in steps of the sums: the native engine only ever shifts them right


def _observe(graph: Graph, features: NDArray[np.int8]) -> dict[Tensor, Floats]:
    """Every activation of the float network, with a row for each input."""
    interpreter = Interpreter(
        model_content=write_tflite(graph),
        experimental_op_resolver_type=OpResolverType.BUILTIN_REF,
        experimental_preserve_all_tensors=True,
    )
    interpreter.allocate_tensors()
    index = {tensor: at for at, tensor in enumerate(graph.tensors) if tensor.data is None}
    seen = {tensor: np.empty((len(features), *tensor.shape), np.float32) for tensor in index}
    parts = split_input(features / np.float32(FEATURE_ONE), [each.shape for each in graph.inputs])
    for row in range(len(features)):
        for tensor, part in zip(graph.inputs, parts, strict=True):
            interpreter.set_tensor(index[tensor], part[row])
        interpreter.invoke()
        for tensor, at in index.items():
            seen[tensor][row] = interpreter.get_tensor(at)
    seen |= {tensor: tensor.data for tensor in graph.tensors if tensor.data is not None}
    if not all(np.isfinite(values).all() for values in seen.values()):
        raise EctopyError(
            "the network gives NaN or infinity: its training diverged, so train again"
        )
    return seen


def _covering(values: Floats) -> Quantization:
    """The whole range: clipping it gains little, and doubles the worst error on new people."""
    low, high = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
    scale = max(high - low, _NARROWEST_RANGE) / 255
    return scale, round(-low / scale) - 128


def _for_logits(logits: Floats, spanned: int, span: Floats) -> Quantization:
    """Spans the best classes of each input. Those far behind may saturate."""
    rivals = np.sort(logits.reshape(len(logits), -1), axis=1)[:, -spanned:]
    reach = float(np.quantile(np.abs(rivals), 0.999))
    return max(reach, float(np.abs(span).max(initial=0)), _NARROWEST_RANGE) / 127, 0


def _sharing(graph: Graph) -> dict[Tensor, list[Tensor]]:
    """For each activation, all those that must have its quantization."""
    groups = {tensor: [tensor] for op in graph.operators for tensor in (*op.operands, op.output)}
    groups |= {tensor: [tensor] for tensor in graph.inputs}
    for operator in graph.operators:
        if operator.kind in _UNSCALED:
            members = (each for t in (*operator.inputs, operator.output) for each in groups[t])
            merged = list(dict.fromkeys(members))
            groups |= dict.fromkeys(merged, merged)
    return groups


def _fixed(graph: Graph) -> dict[Tensor, Quantization]:
    sigmoids = [operator.output for operator in graph.operators if operator.kind == "LOGISTIC"]
    return dict.fromkeys(graph.inputs, _INPUT) | dict.fromkeys(sigmoids, _SIGMOID)


def _free_concatenations(graph: Graph, seen: dict[Tensor, Floats]) -> Graph:
    """Requantizes what has a fixed scale before it is joined to values of another range."""
    fixed, operators = set(_fixed(graph)), []
    for operator in graph.operators:
        inputs = list(operator.inputs)
        if operator.kind == "CONCATENATION":
            for at, tensor in enumerate(inputs):
                if tensor in fixed:
                    inputs[at] = Tensor(tensor.shape)
                    seen[inputs[at]] = seen[tensor]
                    operators.append(Operator("QUANTIZE", [tensor], inputs[at]))
        elif operator.kind in _UNSCALED and inputs[0] in fixed:
            fixed.add(operator.output)
        operators.append(replace(operator, inputs=inputs))
    return replace(graph, operators=operators)


def _choose(graph: Graph, seen: dict[Tensor, Floats], spanned: int) -> dict[Tensor, Quantization]:
    fixed, chosen = _fixed(graph), dict[Tensor, Quantization]()
    for tensor, group in _sharing(graph).items():
        if tensor in chosen:
            continue
        span = np.array([value for member in group for value in member.span], np.float32)
        values = np.concatenate([span, *(seen[member].ravel() for member in group)])
        readers = {op.kind for op in graph.operators if set(op.operands) & set(group)}
        if forced := [fixed[member] for member in group if member in fixed]:
            quantization = forced[0]
        elif graph.output in group:
            quantization = _for_logits(seen[graph.output], spanned, span)
        elif readers == {"LOGISTIC"}:
            quantization = _covering(np.clip(values, -_SIGMOID_REACH, _SIGMOID_REACH))
        else:
            quantization = _covering(values)
        chosen |= dict.fromkeys(group, quantization)
    return chosen


def _activation(tensor: Tensor, scale: float, zero_point: int) -> Tensor:
    result = Tensor(tensor.shape, None, np.array([scale], np.float32), zero_point)
    if tensor.data is not None:
        result.data = np.clip(np.rint(tensor.data / scale) + zero_point, -128, 127).astype(np.int8)
    return result


def _weights_and_bias(operator: Operator, input_scale: float, inputs: Floats) -> list[Tensor]:
    _, weights, bias = operator.inputs
    filters = operator.filters.reshape(bias.size, -1).astype(float)
    # A channel whose weights have died keeps a scale at which its bias still fits.
    smallest = np.maximum(np.abs(bias.values) / (input_scale * _LARGEST_BIAS), 1e-12)
    scales = np.maximum(np.abs(filters).max(axis=1) / 127, smallest).astype(np.float32)
    rounded = np.rint(filters / scales[:, None])
    # Rounding the weights shifts each output's mean, which the bias takes back.
    if operator.kind == DEPTHWISE:
        channels = operator.inputs[0].channels
        means = inputs.reshape(-1, channels).mean(axis=0, dtype=float)
        means = means.repeat(bias.size // channels)[:, None]
    else:
        means = np.tile(
            inputs.reshape(-1, weights.channels).mean(axis=0, dtype=float), operator.taps
        )
    shift = ((rounded * scales[:, None] - filters) * means).sum(axis=1)
    bias_scales = scales * np.float32(input_scale)
    return [
        Tensor(weights.shape, operator.as_weights(rounded.astype(np.int8)), scales),
        Tensor(bias.shape, np.rint((bias.values - shift) / bias_scales).astype("i4"), bias_scales),
    ]


def _finest_scale(operator: Operator) -> float:
    """An output has no use for steps much finer than those of its integer sums."""
    first, *others = operator.inputs
    if operator.kind in CONVOLUTIONS or operator.kind == "MUL":
        assert others[0].scales is not None
        return _FINEST_STEP * first.scale * float(others[0].scales.max())
    if operator.kind == "ADD":
        return max(first.scale, others[0].scale) / 2**10
    return 0


def _apply(graph: Graph, chosen: dict[Tensor, Quantization], seen: dict[Tensor, Floats]) -> Graph:
    int8 = {tensor: _activation(tensor, *how) for tensor, how in chosen.items()}
    operators = []
    for operator in graph.operators:
        inputs = [int8[tensor] for tensor in operator.operands]
        if operator.kind in CONVOLUTIONS:
            inputs += _weights_and_bias(operator, inputs[0].scale, seen[operator.inputs[0]])
        operators.append(replace(operator, inputs=inputs, output=int8[operator.output]))
    return Graph([int8[tensor] for tensor in graph.inputs], int8[graph.output], operators)


def quantize(graph: Graph, calibration: NDArray[np.int8], spanned: int = 2) -> Graph:
    """The logits' range spans the `spanned` largest outputs of each input."""
    seen = _observe(graph, calibration)
    graph = _free_concatenations(graph, seen)
    chosen, groups = _choose(graph, seen, spanned), _sharing(graph)
    if chosen[graph.output][1] != 0:
        raise EctopyError("the network has no layer that computes logits; end it with Dense")
    # An output that hardly varied gets coarser steps, which may call for the same further on.
    for _ in graph.operators:
        result, settled = _apply(graph, chosen, seen), True
        for operator, int8 in zip(graph.operators, result.operators, strict=True):
            if int8.output.scale < _finest_scale(int8):
                coarser = 1.1 * _finest_scale(int8), int8.output.zero_point
                chosen |= dict.fromkeys(groups[operator.output], coarser)
                settled = False
        if settled:
            break
    return result
