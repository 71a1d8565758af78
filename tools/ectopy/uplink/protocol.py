"""The body of an upload and of its reply. docs/uplink.md gives the bytes."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from enum import IntEnum

from ectopy import _uplink
from ectopy.errors import EctopyError
from ectopy.uplink.chunks import NewerFormatError

PATH = _uplink.PATH
CONTENT_TYPE = "application/octet-stream"
VERSION = 1
MAX_BODY_BYTES = 64 * 1024

_REQUEST = struct.Struct("<2sBB6sII")
_REPLY = struct.Struct("<2sBB4sIII")
_LENGTH_BYTES = 2
_SEAL_BYTES = 4


class BadMessageError(EctopyError):
    """A body that was damaged on its way, or never was one of ours."""


class Verdict(IntEnum):
    """Each is final: the device lets go of the chunk."""

    STORED = 0  # now or before
    DELETED = 1  # it belongs to a recording that was deleted
    REFUSED = 2


@dataclass(frozen=True)
class Upload:
    chunks: Sequence[bytes]
    lost_samples: int = 0
    lost_notes: int = 0
    waiting_chunks: int = 0  # beside these


@dataclass(frozen=True)
class Totals:
    beats: int
    pvcs: int
    events: int


@dataclass(frozen=True)
class Reply:
    verdicts: Sequence[Verdict]
    totals: Totals


def pack_upload(upload: Upload) -> bytes:
    header = _REQUEST.pack(
        b"EU",
        VERSION,
        len(upload.chunks),
        upload.lost_samples.to_bytes(6, "little"),
        upload.lost_notes,
        upload.waiting_chunks,
    )
    parts = (len(chunk).to_bytes(_LENGTH_BYTES, "little") + chunk for chunk in upload.chunks)
    return _seal(header + b"".join(parts))


def parse_upload(body: bytes) -> Upload:
    content = _unseal(body, b"EU", _REQUEST.size)
    _, _, count, lost_samples, lost_notes, waiting = _REQUEST.unpack_from(content)
    chunks = []
    end = _REQUEST.size
    for _ in range(count):
        start = end + _LENGTH_BYTES
        end = start + int.from_bytes(content[end:start], "little")
        chunks.append(content[start:end])
    if end != len(content):
        raise BadMessageError("the lengths of the chunks do not add up to the body's")
    return Upload(chunks, int.from_bytes(lost_samples, "little"), lost_notes, waiting)


def pack_reply(reply: Reply, request_body: bytes) -> bytes:
    totals = (min(total, 2**32 - 1) for total in astuple(reply.totals))
    header = _REPLY.pack(b"ER", VERSION, len(reply.verdicts), request_body[-_SEAL_BYTES:], *totals)
    return _seal(header + bytes(reply.verdicts))


def parse_reply(body: bytes) -> Reply:
    content = _unseal(body, b"ER", _REPLY.size)
    totals = Totals(*_REPLY.unpack_from(content)[-3:])
    return Reply([Verdict(byte) for byte in content[_REPLY.size :]], totals)


def _seal(content: bytes) -> bytes:
    return content + zlib.crc32(content).to_bytes(_SEAL_BYTES, "little")


def _unseal(body: bytes, magic: bytes, header_size: int) -> bytes:
    content = body[:-_SEAL_BYTES]
    if len(content) <= len(magic) or not content.startswith(magic):
        raise BadMessageError("the body is not an Ectopy message")
    if _seal(content) != body:
        raise BadMessageError("the body fails its checksum")
    if content[len(magic)] > VERSION:
        raise NewerFormatError("message")
    if content[len(magic)] != VERSION or len(content) < header_size:
        raise BadMessageError("the body's header is malformed")
    return content
