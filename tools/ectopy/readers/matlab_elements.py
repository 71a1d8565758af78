"""Checks the elements of a MATLAB file of version 5 to 7 before SciPy reads them.

SciPy trusts their type codes, and a wrong one crashes the process. An element is a type, a length
and data. A matrix's data is more elements: flags, dimensions, a name, and its values or members.
"""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

from ectopy.errors import EctopyError
from ectopy.readers.recording import MAX_LOADED_BYTES, check_size

HEADER_BYTES = 128
MAX_VARIABLES = 4096

_TAG_BYTES = 8
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CHAR, _SPARSE, _LAST_NUMERIC, _OPAQUE = 4, 5, 15, 17  # classes of matrix
_COMPLEX = 0x800
_MAX_DEPTH = 64


def check_elements(file: BinaryIO, order: str) -> None:
    """Raises EctopyError past a limit, and some other exception for damage."""
    variables, unpacked = [], 0
    file.seek(HEADER_BYTES)
    while len(tag := file.read(_TAG_BYTES)) == _TAG_BYTES:
        kind, stored = struct.unpack(f"{order}2I", tag)
        start, length = file.tell(), stored
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(file.read(4096), _TAG_BYTES)
            length = struct.unpack(f"{order}2I", tag)[1]
        variables.append((kind, start, stored, length))
        unpacked += max(length, stored)
        check_size(unpacked, MAX_LOADED_BYTES, "unpacked variables", "save it with -v7.3")
        if len(variables) > MAX_VARIABLES:
            raise EctopyError(f"it has over {MAX_VARIABLES:,} variables; save the ECG on its own")
        file.seek(start + stored)
    for kind, start, stored, length in variables:
        file.seek(start)
        data = memoryview(file.read(stored))
        if kind == _COMPRESSED:
            data = memoryview(zlib.decompressobj().decompress(data, _TAG_BYTES + length))
            data = data[_TAG_BYTES:]
        _check_matrix(data, order, 0)


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    if not data and depth:  # an empty member
        return
    elements = _elements(data, order)
    (_, flags), (_, dimensions), _ = islice(elements, 3)
    (bits,) = struct.unpack_from(f"{order}I", flags)
    form = bits & 0xFF
    if len(flags) != 8 or (len(dimensions) < 4 and form != _OPAQUE) or depth > _MAX_DEPTH:
        raise ValueError("a matrix has no shape, or lies too deep")
    if _CHAR <= form <= _LAST_NUMERIC:
        kinds = [kind for kind, _ in islice(elements, 5)]
        expected = (3 if form == _SPARSE else 1) + (form != _CHAR and bool(bits & _COMPLEX))
        if len(kinds) != expected or not _PLAIN_TYPES.issuperset(kinds):
            raise ValueError("a matrix has the wrong parts")
    for kind, member in elements:
        if kind == _MATRIX:
            _check_matrix(member, order, depth + 1)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + _TAG_BYTES <= len(data):
        kind, length = struct.unpack_from(f"{order}2I", data, at)
        if kind >> 16:  # up to four bytes of data share the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += _TAG_BYTES
        else:
            yield kind, data[at + _TAG_BYTES : at + _TAG_BYTES + length]
            at += _TAG_BYTES + length + -length % 8
