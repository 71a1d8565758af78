"""A network as a list of TFLite operators, in float or in int8."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

DEPTHWISE = "DEPTHWISE_CONV_2D"
CONVOLUTIONS = ("CONV_2D", DEPTHWISE, "FULLY_CONNECTED")
POOLS = ("AVERAGE_POOL_2D", "MAX_POOL_2D")
ARITHMETIC = ("ADD", "MUL")
LOOKUPS = ("LOGISTIC", "RELU", "RELU6", "QUANTIZE")
SUPPORTED = (*CONVOLUTIONS, *POOLS, *ARITHMETIC, *LOOKUPS, "RESHAPE", "CONCATENATION")


@dataclass(eq=False)
class Tensor:
    shape: tuple[int, ...]
    data: NDArray[Any] | None = None  # only for constants
    scales: NDArray[np.float32] | None = None  # None in float; weights have one for each output
    zero_point: int = 0
    span: tuple[float, ...] = ()  # values that its quantization must reach, even if never seen

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def channels(self) -> int:
        return self.shape[-1] if self.shape else 1

    @property
    def width(self) -> int:
        return self.size // self.channels

    @property
    def scale(self) -> float:
        assert self.scales is not None
        return float(self.scales[0])

    @property
    def values(self) -> NDArray[Any]:
        assert self.data is not None
        return self.data


@dataclass(eq=False)
class Operator:
    kind: str
    inputs: list[Tensor]  # for a convolution: the input, the weights and the bias
    output: Tensor
    relu: bool = False
    taps: int = 1
    stride: int = 1
    same_padding: bool = False
    axis: int = -1
    relu6: bool = False  # with `relu`: the output also stops at 6

    @property
    def operands(self) -> list[Tensor]:
        """The inputs that are not weights."""
        return self.inputs[:1] if self.kind in CONVOLUTIONS else self.inputs

    @property
    def channel_axis(self) -> int:
        """The axis of a convolution's weights that counts its outputs."""
        return 3 if self.kind == DEPTHWISE else 0

    @property
    def filters(self) -> NDArray[Any]:
        """A convolution's weights, as (outputs, taps, inputs that each output reads)."""
        weights = np.moveaxis(self.inputs[1].values, self.channel_axis, 0)
        return weights.reshape(len(weights), self.taps, -1)

    def as_weights(self, filters: NDArray[Any]) -> NDArray[Any]:
        """From a row for each output to the order and shape in which TFLite stores weights."""
        rows = filters.reshape(len(filters), -1)
        return np.reshape(rows.T if self.channel_axis else rows, self.inputs[1].shape)

    @property
    def pad(self) -> int:
        """How far the first window hangs over the input's start."""
        span = (self.output.width - 1) * self.stride + self.taps
        return max(span - self.inputs[0].width, 0) // 2 if self.same_padding else 0

    @property
    def macs(self) -> int:
        return self.output.width * self.inputs[1].size if self.kind in CONVOLUTIONS else 0


def constant(values: NDArray[Any]) -> Tensor:
    return Tensor(values.shape, np.ascontiguousarray(values, np.float32))


def dense(
    source: Tensor, weights: NDArray[Any], bias: NDArray[Any], *, relu: bool = False
) -> Operator:
    """`weights` has a row for each output."""
    inputs = [source, constant(weights), constant(bias)]
    return Operator("FULLY_CONNECTED", inputs, Tensor((1, len(bias))), relu)


def reshape(source: Tensor, *shape: int) -> Operator:
    return Operator("RESHAPE", [source], Tensor(shape))


@dataclass
class Graph:
    inputs: list[Tensor]  # the window, then the parameters if there are any
    output: Tensor
    operators: list[Operator] = field(default_factory=list)

    @property
    def input_size(self) -> int:
        return sum(tensor.size for tensor in self.inputs)

    @property
    def macs(self) -> int:
        return sum(operator.macs for operator in self.operators)

    @property
    def parameters(self) -> int:
        """Weights and biases, with batch normalisation folded in."""
        return sum(tensor.size for tensor in self.tensors if tensor.data is not None)

    @property
    def tensors(self) -> list[Tensor]:
        """Each one once, in the order of the .tflite file."""
        used = (tensor for op in self.operators for tensor in (*op.inputs, op.output))
        return list(dict.fromkeys((*self.inputs, *used)))

    @property
    def kinds(self) -> list[str]:
        return sorted({operator.kind for operator in self.operators})
