"""Writes samples as the bytes that a BMD101 sends. The parser is the firmware's, in C."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

SENSOR_HZ = 512

SYNC = b"\xaa\xaa"
SAMPLE_PREFIX = SYNC + b"\x04\x80\x02"  # the payload's length, the row's code, the row's length
SAMPLE_FRAME_BYTES = 8
STATUS_FRAME_BYTES = 22
BYTES_PER_SECOND = SENSOR_HZ * SAMPLE_FRAME_BYTES + STATUS_FRAME_BYTES

_CONTACT_ON = 200
# Rows that a real chip adds and parsers skip. They keep the load on the line true to life.
_UNUSED_ROWS = bytes.fromhex("84 05 00 F9 00 03 44 08 39 85 03 FF FF FF")


def frame(payload: bytes) -> bytes:
    return SYNC + bytes([len(payload)]) + payload + bytes([~sum(payload) & 0xFF])


def status_frame(contact: bool = True, heart_rate: int = 0) -> bytes:
    return frame(bytes([0x02, _CONTACT_ON if contact else 0, 0x03, heart_rate]) + _UNUSED_ROWS)


@cache
def _sample_frames() -> NDArray[np.uint64]:
    """The frame of every 16-bit value, each as one word, so that encoding is one look-up."""
    high, low = np.divmod(np.arange(1 << 16), 256)
    frames = np.empty((1 << 16, SAMPLE_FRAME_BYTES), np.uint8)
    frames[:, :5] = list(SAMPLE_PREFIX)
    frames[:, 5] = high
    frames[:, 6] = low
    frames[:, 7] = ~(0x80 + 0x02 + high + low) & 0xFF
    return frames.view(np.uint64).ravel()


_STATUS_FRAMES = {contact: status_frame(contact) for contact in (False, True)}


class Encoder:
    """One stream: a frame for each sample, and a status frame after every 512th."""

    def __init__(self) -> None:
        self._since_status = 0

    def encode(self, samples: NDArray[np.int16], contact: bool | NDArray[np.bool_] = True) -> bytes:
        """`contact` is one value, or one for each sample; a status frame tells the latest."""
        if samples.dtype != np.int16 or samples.ndim != 1:
            raise TypeError("samples must be a one-dimensional int16 array")
        frames = _sample_frames().take(samples.view(np.uint16)).data
        contact = np.broadcast_to(contact, samples.shape)
        parts: list[bytes | memoryview] = []
        start = 0
        for end in range(SENSOR_HZ - self._since_status, len(samples) + 1, SENSOR_HZ):
            parts += frames[start:end], _STATUS_FRAMES[bool(contact[end - 1])]
            start = end
        parts.append(frames[start:])
        self._since_status = (self._since_status + len(samples)) % SENSOR_HZ
        return b"".join(parts)


def encode(samples: NDArray[np.int16], contact: bool | NDArray[np.bool_] = True) -> bytes:
    """A whole stream at once, from samples at 512 Hz."""
    return Encoder().encode(samples, contact)
