"""Reads a .tflite file, and refuses what the engines cannot run."""

from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from ectopy.errors import EctopyError
from ectopy_quantize.graph import (
    ARITHMETIC,
    CONVOLUTIONS,
    DEPTHWISE,
    POOLS,
    SUPPORTED,
    Graph,
    Operator,
    Tensor,
)

_DTYPES = {
    schema.TensorType.FLOAT32: "<f4",
    schema.TensorType.INT32: "<i4",
    schema.TensorType.INT8: "i1",
}
_RESHAPES = ("RESHAPE", "EXPAND_DIMS", "SQUEEZE")
_REDUCTIONS = ("MEAN", "REDUCE_MAX")
# The engines lack the last of these, which `simplify` rewrites.
_READABLE = (*SUPPORTED, *_RESHAPES, *_REDUCTIONS, "SUB", "SOFTMAX")
_ALONG_TIME = "use its 1-D form, along the samples"


class UnsupportedError(EctopyError):
    """`origin` names the operator's output, which tells what Keras layer it came from."""

    def __init__(self, problem: str, cure: str | None = None) -> None:
        super().__init__(f"the network {problem}" + (f"; {cure}" if cure else ""))
        self.problem, self.cure, self.origin = problem, cure, ""


def _name_of(enum: type, value: int) -> str:
    return next((name for name, code in vars(enum).items() if code == value), str(value))


def _require(kind: str) -> None:
    if kind not in _READABLE:
        raise UnsupportedError(f"needs the operator {kind}, which the engines do not have")


def _read_tensor(model: Any, stored: Any) -> Tensor:
    tensor = Tensor(() if stored.shape is None else tuple(map(int, stored.shape)))
    data = model.buffers[stored.buffer].data
    if data is not None and len(data) and stored.type in _DTYPES:
        tensor.data = np.frombuffer(bytes(data), _DTYPES[stored.type]).reshape(tensor.shape)
    if stored.quantization is not None and stored.quantization.scale is not None:
        tensor.scales = np.array(stored.quantization.scale, np.float32)
        tensor.zero_point = int(stored.quantization.zeroPoint[0])
    return tensor


def _read_windows(operator: Operator, options: Any) -> None:
    source = operator.inputs[0]
    if source.shape[:2] != (1, 1):
        raise UnsupportedError(f"works in two dimensions, on {source.shape[1:]}", _ALONG_TIME)
    if operator.kind in POOLS:
        operator.taps = options.filterWidth
    else:
        _, height, operator.taps, channels = operator.inputs[1].shape
        if height != 1:
            raise UnsupportedError("has a two-dimensional kernel", _ALONG_TIME)
        if options.dilationWFactor != 1:
            raise UnsupportedError("is dilated", "use strides or a longer kernel")
        if channels != source.channels and operator.kind != DEPTHWISE:
            raise UnsupportedError("has groups", "use DepthwiseConv1D or SeparableConv1D")
    operator.stride = options.strideW
    operator.same_padding = options.padding == schema.Padding.SAME


def _check_reduction(operator: Operator) -> None:
    source, axes = operator.inputs
    over_channels = (axes.values % len(source.shape) == len(source.shape) - 1).any()
    if over_channels or operator.output.size != source.channels:
        raise UnsupportedError("pools across channels", 'use data_format="channels_last"')


def _subtraction_as_sum(operator: Operator) -> None:
    source, subtrahend = operator.inputs
    if subtrahend.data is None:
        raise UnsupportedError("subtracts an activation", "use Add or Concatenate")
    operator.kind, operator.inputs = "ADD", [source, Tensor(subtrahend.shape, -subtrahend.data)]


def _order_operands(operator: Operator) -> None:
    """Puts first the operand that has the output's shape."""
    output = operator.output
    operator.inputs.sort(key=lambda tensor: (tensor.size != output.size, tensor.data is not None))
    first, second = operator.inputs
    if second.data is not None and second.size == 1:
        second = Tensor((output.channels,), np.full(output.channels, second.data.item(), "f4"))
        operator.inputs[1] = second
    repeats = second.size == second.channels == output.channels
    if first.size != output.size or not (repeats or second.size == output.size):
        raise UnsupportedError(
            f"joins the shapes {first.shape[1:]} and {second.shape[1:]}",
            "give both the same shape, or give one a single value for each channel",
        )


def _read_operator(kind: str, stored: Any, tensors: list[Tensor]) -> Operator:
    _require(kind)
    inputs = [tensors[index] for index in stored.inputs if index >= 0]
    operator = Operator(kind, inputs, tensors[stored.outputs[0]])
    options = stored.builtinOptions
    if fused := getattr(options, "fusedActivationFunction", schema.ActivationFunctionType.NONE):
        _require(activation := _name_of(schema.ActivationFunctionType, fused))
        operator.relu, operator.relu6 = True, activation == "RELU6"
    if kind in CONVOLUTIONS:
        if inputs[1].data is None:
            raise UnsupportedError("multiplies two activations as matrices", "use Dense")
        if len(inputs) == 2:
            outputs = inputs[1].shape[operator.channel_axis]
            inputs.append(Tensor((outputs,), np.zeros(outputs, np.float32)))
    if kind == "SUB":
        _subtraction_as_sum(operator)
    if kind in ("CONV_2D", DEPTHWISE, *POOLS):
        _read_windows(operator, options)
    elif operator.kind in ARITHMETIC:
        _order_operands(operator)
    elif kind == "CONCATENATION":
        operator.axis = options.axis
    elif kind in _REDUCTIONS:
        _check_reduction(operator)
        del inputs[1:]
    elif kind in _RESHAPES:
        operator.kind = "RESHAPE"
        del inputs[1:]
    return operator


def read_tflite(content: bytes) -> Graph:
    model = schema.ModelT.InitFromPackedBuf(content, 0)
    subgraph = model.subgraphs[0]
    names = [
        _name_of(schema.BuiltinOperator, max(code.builtinCode, code.deprecatedBuiltinCode))
        for code in model.operatorCodes or ()
    ]
    tensors = [_read_tensor(model, stored) for stored in subgraph.tensors]
    # The converter orders inputs as it likes. The window has more dimensions, or more values.
    inputs = sorted((tensors[i] for i in subgraph.inputs), key=lambda t: (-len(t.shape), -t.size))
    graph = Graph(inputs, tensors[subgraph.outputs[0]])
    for stored in subgraph.operators or ():
        try:
            graph.operators.append(_read_operator(names[stored.opcodeIndex], stored, tensors))
            after = subgraph.operators[len(graph.operators) :]
            is_last = all(names[each.opcodeIndex] in _RESHAPES for each in after)
            if graph.operators[-1].kind == "SOFTMAX" and not is_last:
                raise UnsupportedError("has a softmax before the end", "use a sigmoid there")
        except UnsupportedError as error:
            error.origin = (subgraph.tensors[stored.outputs[0]].name or b"").decode()
            raise
    return graph
