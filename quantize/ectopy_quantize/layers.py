"""Lowers int8 operators to the native engine's layers. `ect_table.h` describes their constants."""

import math
import struct
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from ectopy.errors import EctopyError
from ectopy.model.table_format import Kind
from ectopy_quantize.fixed_point import Integers, Multiplier, logistic
from ectopy_quantize.graph import (
    ARITHMETIC,
    CONVOLUTIONS,
    DEPTHWISE,
    LOOKUPS,
    POOLS,
    Graph,
    Operator,
    Tensor,
)

_ADD_LEFT_SHIFT = 20
_ADD_FRACTION_BITS = 20
_SCALE = struct.Struct("<iI")
_LARGEST_SUM = 2**29
_LARGEST_FOLDED_BIAS = 2**26
_BYTES = np.arange(256, dtype=np.int64)


@dataclass(eq=False)
class Buffer:
    """A stretch of the arena."""

    size: int
    offset: int = 0


@dataclass(frozen=True)
class Place:
    """Where a tensor lies, as rows of channels."""

    buffer: Buffer
    width: int
    channels: int
    start: int = 0

    @property
    def offset(self) -> int:
        return self.buffer.offset + self.start


@dataclass
class Layer:
    kind: Kind
    input: Place
    output: Place
    constants: bytes = b""  # for arithmetic: what follows the operands' offsets and steps
    in_zero: int = 0
    out_zero: int = 0
    out_min: int = 0
    taps: int = 1
    stride: int = 1
    pad: int = 0
    operands: tuple[Place, ...] = ()  # the factor and the addend
    scratch: Buffer = field(default_factory=lambda: Buffer(0))


@dataclass
class Program:
    input: Buffer
    output: Buffer
    layers: list[Layer]


def _zero(tensor: Tensor) -> int:
    return tensor.zero_point + 128


def _min(operator: Operator) -> int:
    return _zero(operator.output) if operator.relu or operator.kind in ("RELU", "RELU6") else 0


def _max(operator: Operator) -> int:
    if not operator.relu6 and operator.kind != "RELU6":
        return 255
    steps = float(np.float32(6) / np.float32(operator.output.scale))  # as TFLM divides
    return min(_zero(operator.output) + math.floor(steps + 0.5), 255)


def _round_up_4(count: int) -> int:
    return -(-count // 4) * 4


def _scale(real: float) -> tuple[int, int]:
    """The multiplier and shift of an ect_scale_t."""
    significand, exponent = Multiplier.nearest(real)
    if significand == 0 or exponent < -29:  # every sum that fits rounds to zero
        return 0, 2
    if exponent >= 0:
        raise EctopyError("a layer's output has finer steps than its sums; export the model again")
    return significand, 1 - exponent


def _conv_constants(operator: Operator) -> bytes:
    source, weights, bias = operator.inputs
    assert weights.scales is not None
    filters = operator.filters.astype(np.int64)
    outputs = len(filters)
    if operator.kind == "FULLY_CONNECTED" and outputs == 1:
        # With a single scale, TFLM takes this product in single precision.
        products = [float(np.float32(source.scale) * weights.scales[0])]
    else:
        products = [source.scale * float(scale) for scale in weights.scales]
    biases = bias.values - _zero(source) * filters.sum(axis=(1, 2))
    largest = np.abs(bias.values.astype(np.int64)) + 255 * np.abs(filters).sum(axis=(1, 2))
    if max(largest) >= _LARGEST_SUM or max(np.abs(biases)) >= _LARGEST_FOLDED_BIAS:
        raise EctopyError(
            f"the sums of a layer with {filters[0].size:,} inputs could overflow; make it smaller"
        )
    channels = b""
    for product, folded in zip_longest(products + [0] * (-outputs % 4), biases, fillvalue=0):
        multiplier, shift = _scale(product / operator.output.scale)
        channels += struct.pack("<2i", multiplier, int(folded) << 5 | shift)
    if operator.kind == DEPTHWISE:
        return channels + filters.astype(np.int8).tobytes()

    padded = np.pad(filters, ((0, -outputs % 4), (0, 0), (0, -filters.shape[2] % 4)))
    blocks = padded.reshape(len(padded) // 4, 4, -1, 4).transpose(0, 2, 1, 3)
    return channels + blocks.astype(np.int8).tobytes()


def _conv_scratch(layer: Layer) -> Buffer:
    """Enough for either kernel, so that one table serves every processor."""
    channels = _round_up_4(layer.input.channels)
    depth = layer.taps * channels
    span = (layer.output.width - 1) * layer.stride + layer.taps
    return Buffer(max(4 * depth, 2 * (span * channels + depth) + 4 * layer.output.width))


def _lookup_constants(operator: Operator) -> bytes:
    source, output = operator.inputs[0], operator.output
    steps = _BYTES - _zero(source)
    if operator.kind == "LOGISTIC":
        results = logistic(steps, source.scale)
    else:
        results = Multiplier.nearest(source.scale / output.scale).apply(steps) + _zero(output)
    return np.clip(results, _min(operator), _max(operator)).astype(np.uint8).tobytes()


def _add_estimate(add: Operator, term: Tensor, addend: Tensor, exact: Integers) -> bytes:
    """The gains, offset and margin of ect_arithmetic_t, proven on all 65,536 pairs of bytes."""
    one = 1 << _ADD_FRACTION_BITS
    gains = [round(tensor.scale / add.output.scale * one) for tensor in (term, addend)]
    offset = _zero(add.output) * one + one // 2 - gains[0] * _zero(term) - gains[1] * _zero(addend)
    estimate = gains[0] * _BYTES[:, None] + gains[1] * _BYTES + offset
    wanted = np.clip(exact, _min(add), 255)
    # Raising the estimate turns every miss into one that lies just above a whole number.
    for lift in (1 << bits for bits in range(_ADD_FRACTION_BITS - 1)):
        lifted = (estimate + lift).astype(np.int32)  # wraps, as in the kernel
        missed = np.clip(lifted >> _ADD_FRACTION_BITS, _min(add), 255) != wanted
        margin = int((lifted[missed] % one).max(initial=-1)) + 1
        if margin <= 2 * lift:
            return np.array([*gains, offset + lift, margin]).astype("<u4").tobytes()
    return struct.pack("<4I", 0, 0, 0, one)


def _add_constants(add: Operator, term: Tensor, addend: Tensor) -> bytes:
    common = 2 * max(term.scale, addend.scale)
    reals = [term.scale / common, addend.scale / common]
    reals.append(common / (2**_ADD_LEFT_SHIFT * add.output.scale))
    first, second = (
        Multiplier.nearest(real).apply((_BYTES - _zero(tensor)) << _ADD_LEFT_SHIFT)
        for real, tensor in zip(reals, (term, addend), strict=False)
    )
    exact = Multiplier.nearest(reals[2]).apply(first[:, None] + second) + _zero(add.output)
    # One input is halved. For values this small and even, just under a half gives the same.
    scales = b"".join(_SCALE.pack(*_scale(min(real, 0.5 - 2**-32))) for real in reals[:2])
    scales += _SCALE.pack(*_scale(reals[2]))
    return scales + _add_estimate(add, term, addend, exact)


class _Lowering:
    def __init__(self, graph: Graph) -> None:
        self.layers: list[Layer] = []
        self.places: dict[Tensor, Place] = {}
        self.input = Buffer(graph.input_size)
        start = 0
        for tensor in graph.inputs:
            place = Place(self.input, tensor.width, tensor.channels, start)
            if start % 4:  # the kernels read whole words
                self.layers.append(Layer(Kind.COPY, place, self.allocate(tensor)))
            else:
                self.places[tensor] = place
            start += tensor.size

    def allocate(self, tensor: Tensor) -> Place:
        self.places[tensor] = Place(Buffer(tensor.size), tensor.width, tensor.channels)
        return self.places[tensor]

    def locate(self, tensor: Tensor, channels: int | None = None) -> Place:
        if tensor not in self.places:
            place = self.allocate(tensor)
            content = (tensor.values.astype(np.int16) + 128).astype(np.uint8).tobytes()
            self.layers.append(Layer(Kind.CONSTANT, place, place, content))
        place, channels = self.places[tensor], channels or tensor.channels
        return Place(place.buffer, tensor.size // channels, channels, place.start)

    def emit(
        self, kind: Kind, source: Tensor, last: Operator, channels: int | None = None
    ) -> Layer:
        layer = Layer(kind, self.locate(source, channels), self.allocate(last.output))
        layer.in_zero, layer.out_zero, layer.out_min = _zero(source), _zero(last.output), _min(last)
        layer.taps, layer.stride, layer.pad = last.taps, last.stride, last.pad
        self.layers.append(layer)
        return layer

    def arithmetic(self, mul: Operator | None, add: Operator | None) -> None:
        first, last = mul or add, add or mul
        assert first
        assert last
        source = first.inputs[0]
        term = mul.output if mul else source
        factor = mul.inputs[1] if mul else source
        addend = add.inputs[add.inputs[0] is term] if add else source
        operands = self.locate(factor), self.locate(addend)
        layer = self.emit(Kind.MUL_ADD if mul and add else Kind[last.kind], source, last)
        layer.operands = operands
        layer.constants = bytes([_zero(factor), _zero(addend), _zero(term), _min(first)])
        layer.constants += _SCALE.pack(
            *_scale(source.scale * factor.scale / term.scale if mul else 0)
        )
        layer.constants += (
            _add_constants(add, term, addend) if add else _SCALE.pack(*_scale(0)) * 3 + bytes(16)
        )

    def concatenate(self, operator: Operator) -> None:
        row = math.prod(operator.output.shape[operator.axis :])
        buffer, start = self.allocate(operator.output).buffer, 0
        for tensor in operator.inputs:
            source = self.locate(tensor, math.prod(tensor.shape[operator.axis :]))
            self.layers.append(Layer(Kind.COPY, source, Place(buffer, source.width, row, start)))
            start += source.channels

    def cap(self, operator: Operator) -> None:
        """A fused ReLU6, in place. Its output's range mostly ends by 6, and then needs none."""
        if operator.relu6 and _max(operator) < 255:
            place = self.locate(operator.output)
            outputs = np.minimum(_BYTES, _max(operator)).astype(np.uint8).tobytes()
            self.layers.append(Layer(Kind.LOOKUP, place, place, outputs))

    def lower(self, operator: Operator) -> None:
        source = operator.inputs[0]
        if operator.kind == DEPTHWISE:
            self.emit(Kind.DEPTHWISE, source, operator).constants = _conv_constants(operator)
        elif operator.kind in CONVOLUTIONS:
            layer = self.emit(Kind.CONV, source, operator, operator.inputs[1].channels)
            layer.constants, layer.scratch = _conv_constants(operator), _conv_scratch(layer)
        elif operator.kind in POOLS:
            self.emit(Kind[operator.kind.removesuffix("_2D")], source, operator)
        elif operator.kind in LOOKUPS:
            self.emit(Kind.LOOKUP, source, operator).constants = _lookup_constants(operator)
        elif operator.kind in ARITHMETIC:
            self.arithmetic(*((operator, None) if operator.kind == "MUL" else (None, operator)))
        elif operator.kind == "CONCATENATION":
            self.concatenate(operator)
        else:  # RESHAPE moves nothing
            self.places[operator.output] = self.locate(source)


def _fusions(graph: Graph) -> dict[Operator, Operator]:
    """For each ADD that alone reads a product of its own size, that MUL."""
    readers = Counter([graph.output, *(each for op in graph.operators for each in op.inputs)])
    products = {op.output: op for op in graph.operators if op.kind == "MUL" and not op.relu6}
    return {
        add: products[tensor]
        for add in graph.operators
        for tensor in add.inputs
        if add.kind == "ADD" and tensor in products
        if readers[tensor] == 1 and tensor.size == add.output.size
    }


def lower(graph: Graph) -> Program:
    lowering, fusions = _Lowering(graph), _fusions(graph)
    for operator in graph.operators:
        if operator in fusions:
            lowering.arithmetic(fusions[operator], operator)
        elif operator not in fusions.values():
            lowering.lower(operator)
        lowering.cap(operator)
    return Program(lowering.input, lowering.locate(graph.output).buffer, lowering.layers)
