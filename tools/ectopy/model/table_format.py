"""The records of the native engine's table. `ect_table.h` is their specification."""

import struct
from enum import IntEnum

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


def layer_kinds(table: bytes) -> set[Kind]:
    layer_count = SUMMARY.unpack_from(table, SEAL.size)[-1]
    return {Kind(table[HEADER_BYTES + index * LAYER.size]) for index in range(layer_count)}
