"""Frames on the console: a message and its CRC-32, escaped by SLIP. See docs/protocol.md."""

import zlib

END = b"\xc0"
_ESCAPE = b"\xdb"
_ESCAPED_END = b"\xdb\xdc"
_ESCAPED_ESCAPE = b"\xdb\xdd"
_CRC_BYTES = 4


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(_CRC_BYTES, "little")


def encode_frame(message: bytes) -> bytes:
    plain = message + _crc(message)
    return END + plain.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(END, _ESCAPED_END) + END


def decode_frame(piece: bytes) -> bytes | None:
    """The message in what lay between two delimiters, or None if that was no good frame."""
    plain = piece.replace(_ESCAPED_END, END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    message = plain[:-_CRC_BYTES]
    return message if message and plain[-_CRC_BYTES:] == _crc(message) else None
