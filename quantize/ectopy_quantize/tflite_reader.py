"""Reads a .tflite file, and refuses what the engines cannot run."""

from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from ectopy.errors import EctopyError
from ectopy_quantize.graph import (
    ARITHMETIC,
    CONVOLUTIONS,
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
_SHAPE_CURE = "use Conv2D with (1, k) kernels and fixed shapes"
_CURES = {
    "MEAN": "use AveragePooling2D in place of global pooling",
    "SOFTMAX": "let the network end in logits",
    **dict.fromkeys(("EXPAND_DIMS", "PACK", "SHAPE", "STRIDED_SLICE"), _SHAPE_CURE),
}


def _name_of(enum: type, value: int) -> str:
    return next((name for name, code in vars(enum).items() if code == value), str(value))


def _refuse_unsupported(kinds: list[str]) -> None:
    if unsupported := sorted(set(kinds) - set(SUPPORTED)):
        cures = sorted({_CURES[kind] for kind in unsupported if kind in _CURES})
        raise EctopyError(
            f"the network needs {', '.join(unsupported)}, which the engines do not have: "
            + "; ".join(cures or [f"build it from {', '.join(SUPPORTED)}"])
        )


def _read_tensor(model: Any, stored: Any) -> Tensor:
    tensor = Tensor(() if stored.shape is None else tuple(map(int, stored.shape)))
    data = model.buffers[stored.buffer].data
    if data is not None and len(data):
        tensor.data = np.frombuffer(bytes(data), _DTYPES[stored.type]).reshape(tensor.shape)
    if stored.quantization is not None and stored.quantization.scale is not None:
        tensor.scales = np.array(stored.quantization.scale, np.float32)
        tensor.zero_point = int(stored.quantization.zeroPoint[0])
    return tensor


def _read_windows(operator: Operator, options: Any) -> None:
    source = operator.inputs[0]
    if source.shape[:2] != (1, 1):
        raise EctopyError(f"{operator.kind} has an input of shape {source.shape}: {_SHAPE_CURE}")
    if operator.kind in POOLS:
        operator.taps = options.filterWidth
    else:
        _, height, operator.taps, channels = operator.inputs[1].shape
        if height != 1 or options.dilationWFactor != 1 or channels != source.channels:
            raise EctopyError(f"CONV_2D is dilated, grouped or two-dimensional: {_SHAPE_CURE}")
    operator.stride = options.strideW
    operator.same_padding = options.padding == schema.Padding.SAME


def _order_operands(operator: Operator) -> None:
    """Puts first the operand that has the output's shape."""
    output = operator.output
    operator.inputs.sort(key=lambda tensor: tensor.size != output.size)
    first, second = operator.inputs
    if second.data is not None and second.size == 1:
        second = Tensor((output.channels,), np.full(output.channels, second.data.item(), "f4"))
        operator.inputs[1] = second
    repeats = second.size == second.channels == output.channels
    if first.size != output.size or not (repeats or second.size == output.size):
        raise EctopyError(
            f"{operator.kind} joins the shapes {first.shape} and {second.shape}: give both the "
            "same shape, or give one a single value for each channel"
        )


def _read_operator(kind: str, stored: Any, tensors: list[Tensor]) -> Operator:
    inputs = [tensors[index] for index in stored.inputs if index >= 0]
    operator = Operator(kind, inputs, tensors[stored.outputs[0]])
    options = stored.builtinOptions
    activation = getattr(options, "fusedActivationFunction", schema.ActivationFunctionType.NONE)
    if activation != schema.ActivationFunctionType.NONE:
        _refuse_unsupported([_name_of(schema.ActivationFunctionType, activation)])
        operator.relu = True
    if kind in CONVOLUTIONS:
        if inputs[1].data is None:
            raise EctopyError(f"{kind} has weights that are not constant: use Dense or Conv2D")
        if len(inputs) == 2:
            inputs.append(Tensor(inputs[1].shape[:1], np.zeros(inputs[1].shape[0], np.float32)))
    if kind == "CONV_2D" or kind in POOLS:
        _read_windows(operator, options)
    elif kind in ARITHMETIC:
        _order_operands(operator)
    elif kind == "CONCATENATION":
        operator.axis = options.axis
    elif kind == "RESHAPE":
        del inputs[1:]
    return operator


def read_tflite(content: bytes) -> Graph:
    model = schema.ModelT.InitFromPackedBuf(content, 0)
    subgraph = model.subgraphs[0]
    names = [
        _name_of(schema.BuiltinOperator, max(code.builtinCode, code.deprecatedBuiltinCode))
        for code in model.operatorCodes
    ]
    _refuse_unsupported(names)
    tensors = [_read_tensor(model, stored) for stored in subgraph.tensors]
    # The converter orders inputs as it likes. The window is the one with more dimensions.
    inputs = sorted((tensors[i] for i in subgraph.inputs), key=lambda tensor: -len(tensor.shape))
    operators = [_read_operator(names[op.opcodeIndex], op, tensors) for op in subgraph.operators]
    return Graph(inputs, tensors[subgraph.outputs[0]], operators)
