"""Writes a graph as a .tflite file. The same graph always gives the same bytes."""

from dataclasses import replace
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from ectopy_quantize.graph import DEPTHWISE, POOLS, Graph, Operator, Tensor

_SCHEMA_VERSION = 3
_TYPES = {
    "float32": schema.TensorType.FLOAT32,
    "int32": schema.TensorType.INT32,
    "int8": schema.TensorType.INT8,
}
_OPTIONS = {
    "ADD": "AddOptions",
    "CONCATENATION": "ConcatenationOptions",
    "CONV_2D": "Conv2DOptions",
    DEPTHWISE: "DepthwiseConv2DOptions",
    "FULLY_CONNECTED": "FullyConnectedOptions",
    "MUL": "MulOptions",
    **dict.fromkeys(POOLS, "Pool2DOptions"),
}


class _AlignedBuffer(schema.BufferT):  # type: ignore[misc]
    """The schema asks for data at multiples of 16 bytes, which its Python code does not give."""

    def Pack(self, builder: flatbuffers.Builder) -> Any:
        builder.Prep(16, len(self.data))
        return super().Pack(builder)


def _stored_operator(operator: Operator, graph: Graph, index: dict[Tensor, int]) -> Any:
    stored = schema.OperatorT()
    stored.opcodeIndex = graph.kinds.index(operator.kind)
    stored.inputs = [index[tensor] for tensor in operator.inputs]
    stored.outputs = [index[operator.output]]
    if name := _OPTIONS.get(operator.kind):
        stored.builtinOptionsType = getattr(schema.BuiltinOptions, name)
        # Each kind of options packs only the fields that it has.
        options = stored.builtinOptions = getattr(schema, f"{name}T")()
        activation = "RELU6" if operator.relu6 else "RELU" if operator.relu else "NONE"
        options.fusedActivationFunction = getattr(schema.ActivationFunctionType, activation)
        options.depthMultiplier = operator.output.channels // operator.inputs[0].channels
        options.padding = schema.Padding.SAME if operator.same_padding else schema.Padding.VALID
        options.strideH, options.strideW = 1, operator.stride
        options.filterHeight, options.filterWidth = 1, operator.taps
        options.axis = operator.axis
        options.keepNumDims = len(operator.output.shape) > 2
    return stored


def _stored_tensor(tensor: Tensor, name: str | None, buffers: list[Any]) -> Any:
    stored = schema.TensorT()
    stored.name, stored.shape = name, list(tensor.shape)
    stored.type = _TYPES["float32" if tensor.scales is None else "int8"]
    if tensor.data is not None:
        stored.type, stored.buffer = _TYPES[tensor.data.dtype.name], len(buffers)
        buffers.append(_AlignedBuffer(np.frombuffer(tensor.data.tobytes(), np.uint8)))
    if tensor.scales is not None:
        stored.quantization = schema.QuantizationParametersT()
        stored.quantization.scale = tensor.scales
        stored.quantization.zeroPoint = np.full(len(tensor.scales), tensor.zero_point, np.int64)
    return stored


def write_tflite(graph: Graph) -> bytes:
    """A tensor's index in the file is its index in `graph.tensors`."""
    tensors, operators = graph.tensors, []
    for operator in graph.operators:
        inputs = operator.inputs
        if operator.kind == "RESHAPE":
            shape = np.array(operator.output.shape, np.int32)
            tensors.append(Tensor(shape.shape, shape))
            inputs = [*inputs, tensors[-1]]
        operators.append(replace(operator, inputs=inputs))
    index = {tensor: position for position, tensor in enumerate(tensors)}
    names = dict(zip(graph.inputs, ("window", "params"), strict=False)) | {graph.output: "logits"}

    model, subgraph = schema.ModelT(), schema.SubGraphT()
    model.version, model.description = _SCHEMA_VERSION, "Ectopy"
    model.subgraphs, model.buffers, model.operatorCodes = [subgraph], [schema.BufferT()], []
    for kind in graph.kinds:
        code = schema.OperatorCodeT()
        code.builtinCode = code.deprecatedBuiltinCode = getattr(schema.BuiltinOperator, kind)
        model.operatorCodes.append(code)
    subgraph.tensors = [_stored_tensor(each, names.get(each), model.buffers) for each in tensors]
    for operator in operators:
        if operator.kind == DEPTHWISE and operator.inputs[1].scales is not None:
            weights = subgraph.tensors[index[operator.inputs[1]]]
            weights.quantization.quantizedDimension = operator.channel_axis
    subgraph.operators = [_stored_operator(operator, graph, index) for operator in operators]
    subgraph.inputs = [index[tensor] for tensor in graph.inputs]
    subgraph.outputs = [index[graph.output]]

    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())
