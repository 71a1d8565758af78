"""Captures of a BMD101's serial line: the bytes themselves, or a terminal's hex dump of them."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ectopy.readers.leads import Lead, possible_leads
from ectopy.readers.recording import Recording
from ectopy.sensor.bmd101 import BYTES_PER_SECOND, SAMPLE_PREFIX, SENSOR_HZ

_READ_BYTES = 1 << 20
_MIN_FRAMES = 4  # chance does not give this many prefixes of five bytes
_HEX_PREFIX = re.compile(rb"\s+".join(b"%02x" % byte for byte in SAMPLE_PREFIX), re.IGNORECASE)
_HEX_BYTE = re.compile(rb"(?<![^\s\]])[0-9A-Fa-f]{2}(?!\S)")


def is_capture(head: bytes) -> bool:
    return head.count(SAMPLE_PREFIX) >= _MIN_FRAMES


def is_hex_dump(head: bytes) -> bool:
    return len(_HEX_PREFIX.findall(head[: 1 << 16])) >= _MIN_FRAMES


def open_capture(name: str, path: Path, lead: Lead) -> Recording:
    return _recording(name, "BMD101 capture", lead, path.stat().st_size, lambda: _read(path))


def open_hex_dump(name: str, path: Path, lead: Lead) -> Recording:
    size = path.stat().st_size // len("AA ")
    return _recording(name, "BMD101 hex dump", lead, size, lambda: _read_hex(path))


def _recording(
    name: str, form: str, lead: Lead, size: int, chunks: Callable[[], Iterator[bytes]]
) -> Recording:
    possible_leads(["ECG"], lead)
    return Recording(name, form, "ECG", SENSOR_HZ, size / BYTES_PER_SECOND, chunks)


def _read(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_READ_BYTES):
            yield chunk


def _read_hex(path: Path) -> Iterator[bytes]:
    """Words other than pairs of hex digits, such as times, are skipped."""
    with path.open("rb") as file:
        while text := file.read(_READ_BYTES):
            while (
                not text[-1:].isspace() and len(text) < _READ_BYTES + 64 and (more := file.read(1))
            ):
                text += more
            yield bytes.fromhex(b"".join(_HEX_BYTE.findall(text)).decode())
