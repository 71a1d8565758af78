"""Packs the native engine's table."""

import hashlib
import struct
import zlib
from collections.abc import Sequence

from ectopy.errors import EctopyError
from ectopy.model.table_format import (
    HEADER_BYTES,
    LAYER,
    MAGIC,
    MAX_CLASSES,
    MAX_DIMENSION,
    SEAL,
    SELF_TEST,
    SUMMARY,
    VERSION,
)
from ectopy_quantize.arena import plan_native_arena
from ectopy_quantize.graph import Graph
from ectopy_quantize.layers import Layer, lower

SelfTest = tuple[int, bytes]  # a seed and its logits


def seal(table: bytes) -> bytes:
    """The table, with its checksum brought up to date."""
    body = table[SEAL.size :]
    return SEAL.pack(MAGIC, VERSION, zlib.crc32(body)) + body


def _constants(layer: Layer) -> bytes:
    content = layer.constants
    if layer.operands:
        offsets = [place.offset for place in layer.operands]
        steps = [place.channels if place.width > 1 else 0 for place in layer.operands]
        content = struct.pack("<2I2H", *offsets, *steps) + content
    return content + bytes(-len(content) % 4)


def _pack_layer(layer: Layer, constants_offset: int) -> bytes:
    source, output = layer.input, layer.output
    dimensions = (source.width, source.channels, output.width, output.channels)
    windows = (layer.taps, layer.stride, layer.pad)
    if max(*dimensions, *windows) > MAX_DIMENSION:
        raise EctopyError(f"a layer has a dimension above {MAX_DIMENSION}: make it smaller")
    zeros = (layer.in_zero, layer.out_zero, layer.out_min)
    offsets = (source.offset, output.offset, layer.scratch.offset, constants_offset)
    return LAYER.pack(layer.kind, *zeros, *windows, *dimensions, *offsets)


def build_table(
    graph: Graph, tflite: bytes, feature_layout: int, self_tests: Sequence[SelfTest] = ()
) -> bytes:
    """`tflite` is the int8 `graph` as a file, whose hash names the model."""
    program = lower(graph)
    arena_bytes = plan_native_arena(program)
    constants_start = HEADER_BYTES + len(program.layers) * LAYER.size
    layers = constants = b""
    for layer in program.layers:
        layers += _pack_layer(layer, constants_start + len(constants))
        constants += _constants(layer)
    summary = SUMMARY.pack(
        constants_start + len(constants),
        hashlib.sha256(tflite).digest(),
        feature_layout,
        min(graph.output.size, MAX_CLASSES),  # only tests of single layers have more
        graph.input_size,
        round(graph.output.scale * 65536),
        graph.macs,
        arena_bytes,
        program.input.offset,
        program.output.offset,
        len(program.layers),
    )
    tests = b"".join(SELF_TEST.pack(*test) for test in self_tests)
    header = (bytes(SEAL.size) + summary + tests).ljust(HEADER_BYTES, b"\0")
    return seal(header + layers + constants)
