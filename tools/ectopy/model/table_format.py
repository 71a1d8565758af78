"""The records of the native engine's table. `ect_table.h` is their specification."""

import struct
from enum import IntEnum
from typing import NamedTuple

MAGIC = b"ECTM"
VERSION = 1
SELF_TESTS = 8
MAX_CLASSES = 16
MAX_DIMENSION = 1 << 14

SEAL = struct.Struct("<4sII")
SUMMARY = struct.Struct("<I8sHHIiIIIII")
SELF_TEST = struct.Struct(f"<I{MAX_CLASSES}s")
LAYER = struct.Struct("<4B7H2x4I")

HEADER_BYTES = SEAL.size + SUMMARY.size + SELF_TESTS * SELF_TEST.size


class Kind(IntEnum):
    CONV = 0
    AVERAGE_POOL = 1
    MAX_POOL = 2
    LOOKUP = 3
    MUL = 4
    ADD = 5
    MUL_ADD = 6
    COPY = 7
    CONSTANT = 8
    DEPTHWISE = 9


class Shape(NamedTuple):
    """A layer's record, less its offsets."""

    kind: Kind
    in_zero: int
    out_zero: int
    out_min: int
    taps: int
    stride: int
    pad: int
    in_width: int
    in_channels: int
    out_width: int
    out_channels: int

    @property
    def macs(self) -> int:
        inputs = {Kind.CONV: self.in_channels, Kind.DEPTHWISE: 1}.get(self.kind, 0)
        return self.out_width * self.out_channels * self.taps * inputs


def layer_shapes(table: bytes) -> list[Shape]:
    layer_count = SUMMARY.unpack_from(table, SEAL.size)[-1]
    records = LAYER.iter_unpack(table[HEADER_BYTES : HEADER_BYTES + layer_count * LAYER.size])
    return [Shape(Kind(kind), *fields[: len(Shape._fields) - 1]) for kind, *fields in records]
