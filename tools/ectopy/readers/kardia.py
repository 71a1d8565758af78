"""AliveCor's ATC files, which Kardia recorders make.

After a signature and a version come blocks: an identifier, a length, the data, and the sum of all
those bytes. Numbers are little-endian.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from ectopy.errors import EctopyError
from ectopy.readers.leads import Lead
from ectopy.readers.recording import Recording, check_size
from ectopy.readers.series import Series, open_series
from ectopy.sensor.gaps import Signal

MAX_BYTES = 16 << 20  # the longest recording, five minutes of six leads, takes 1 MiB

_SIGNATURE = b"ALIVE\0"
_FIRST_BLOCK = 12
_BLOCK_START = struct.Struct("<4sI")
_CHECKSUM_BYTES = 4
_FORMAT = struct.Struct("<BHH")  # the samples' type, their rate, and nanovolts a step
_INT16 = 1
_NO_SAMPLE = 32_767
_DATE_BYTES = 19  # the local time, without the zone, which old apps misspell
_LEADS = {
    b"ecg ": "I",
    b"ecg2": "II",
    b"ecg3": "III",
    b"ecg4": "aVR",
    b"ecg5": "aVL",
    b"ecg6": "aVF",
}


def is_atc(head: bytes) -> bool:
    return head.startswith(_SIGNATURE)


def open_atc(name: str, path: Path, lead: Lead, fs: float | None) -> Recording:
    check_size(path.stat().st_size, MAX_BYTES, "an ATC file", "check the file")
    notes: list[str] = []
    blocks = dict(_blocks(path.read_bytes(), notes))
    if len(blocks.get(b"fmt ", b"")) < _FORMAT.size:
        raise EctopyError("the ATC file has no format block; export it again")
    kind, rate, nanovolts = _FORMAT.unpack_from(blocks[b"fmt "])
    if kind != _INT16:
        raise EctopyError(f"the ATC file's samples are of the unknown type {kind}; export it again")
    series = [
        Series(title, len(data) // 2, partial(_read, data), rate or None, nanovolts / 1e6 or None)
        for key, title in _LEADS.items()
        if (data := blocks.get(key))
    ]
    started = None
    with suppress(ValueError):
        started = datetime.fromisoformat(blocks.get(b"info", b"")[:_DATE_BYTES].decode("ascii"))
    return open_series(name, "Kardia ATC", series, lead, fs, started=started, notes=notes)


def _blocks(contents: bytes, notes: list[str]) -> Iterator[tuple[bytes, bytes]]:
    """Those that we read."""
    at = _FIRST_BLOCK
    while at + _BLOCK_START.size <= len(contents):
        key, size = _BLOCK_START.unpack_from(contents, at)
        start, end = at + _BLOCK_START.size, at + _BLOCK_START.size + size
        if key in _LEADS or key in (b"fmt ", b"info"):
            checksum = contents[end : end + _CHECKSUM_BYTES]
            total = np.frombuffer(contents[at:end], np.uint8).sum(dtype=np.uint32)
            block = f"{key.decode().strip()} block"
            note = None
            if len(checksum) < _CHECKSUM_BYTES:
                note = f"The file is cut short in its {block}."
            elif total != int.from_bytes(checksum, "little"):
                note = f"The {block} fails its checksum, so it may be damaged."
            notes += [note] if note and note not in notes else []
            yield key, contents[start:end]
        at = end + _CHECKSUM_BYTES


def _read(data: bytes, start: int, end: int) -> Signal:
    samples = np.frombuffer(data, "<i2", end - start, 2 * start)
    return np.where(samples == _NO_SAMPLE, np.nan, samples)
