"""EDF, EDF+ and BDF files, continuous or not."""

import math
import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers.leads import Lead, check_channel_count, choose_lead
from ectopy.readers.recording import Recording, check_duration
from ectopy.readers.units import millivolts
from ectopy.sensor.gaps import Signal, gap
from ectopy.sensor.scaling import GainLog

MAX_RECORD_BYTES = 256 << 20

_READ_BYTES = 2 << 20
_FIELD_BLOCK = 256  # the fixed header's size, and that of each signal's share after it
_HEADER_SIZE = slice(184, 192)
_RECORD_COUNT = slice(236, 244)
_SIGNAL_COUNT = slice(252, 256)
_SAMPLE_COUNTS_AT = 216  # times the number of signals, after the fixed header
_BDF_VERSION = b"\xffBIOSEMI"
_ONSET = re.compile(rb"[+-]\d+(?:\.\d*)?(?=\x14)")
_DAMAGED = "the EDF header is damaged; export the file again"


def is_edf(head: bytes) -> bool:
    version, signals = head[:8], head[_SIGNAL_COUNT].strip()
    return version in (b"0       ", _BDF_VERSION) and signals.isdigit() and b"\n" not in head[:88]


class _File:
    """Hands edfio a few data records at a time, since it would map or load all of them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            fixed = file.read(_FIELD_BLOCK)
            count = int(fixed[_SIGNAL_COUNT])
            check_channel_count(count)
            fields = file.read(_FIELD_BLOCK * count)
        self._header = fixed + fields
        self.is_bdf = fixed.startswith(_BDF_VERSION)
        self.announced = int(fixed[_RECORD_COUNT])
        at = _SAMPLE_COUNTS_AT * count
        sizes = [
            int(fields[at + 8 * index : at + 8 * index + 8]) * (3 if self.is_bdf else 2)
            for index in range(count)
        ]
        self._record_bytes = sum(sizes)
        if min(sizes) < 0 or not 0 < self._record_bytes <= MAX_RECORD_BYTES:
            raise ValueError("the size of a data record")
        self.records = (path.stat().st_size - len(self._header)) // self._record_bytes
        self.records_per_read = max(_READ_BYTES // self._record_bytes, 1)
        # EDF+ starts each record's first annotation signal with the record's own time.
        self._onset_at = next(
            (
                sum(sizes[:index])
                for index in range(count)
                if fields[16 * index + 1 : 16 * index + 15] == b"DF Annotations"
            ),
            None,
        )

    def read(self, first: int, count: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(len(self._header) + first * self._record_bytes)
            return file.read(min(count, self.records - first) * self._record_bytes)

    def parse(self, records: bytes) -> Any:
        import edfio

        header = bytearray(self._header)
        header[_HEADER_SIZE] = b"%-8d" % len(header)
        header[_RECORD_COUNT] = b"%-8d" % (len(records) // self._record_bytes)
        read = edfio.read_bdf if self.is_bdf else edfio.read_edf
        return read(bytes(header) + records, header_encoding="latin-1")

    def onsets(self, records: bytes) -> list[float]:
        starts = range(self._onset_at or 0, len(records), self._record_bytes)
        found = [onset for at in starts if (onset := _ONSET.match(records, at))]
        if self._onset_at is None or len(found) < len(records) // self._record_bytes:
            raise EctopyError("a data record of this EDF+D file has no time; export it again")
        return [float(onset[0]) for onset in found]


def open_edf(name: str, path: Path, lead: Lead) -> Recording:
    try:
        file = _File(path)
        if file.records < 1:
            raise EctopyError("the EDF file ends before its first data record; copy it again")
        edf = file.parse(file.read(0, 1))
        names = [signal.label for signal in edf.signals]
        channel = choose_lead(names, [signal.physical_dimension for signal in edf.signals], lead)
        signal = edf.signals[channel]
        fs = float(signal.sampling_frequency)
        # The chain is free of scale, so of the calibration, often wrong, only the sign is used.
        polarity = -1.0 if signal.physical_max < signal.physical_min else 1.0
        record_s = float(edf.data_record_duration)
    except (ValueError, IndexError, ZeroDivisionError, UnboundLocalError) as error:
        raise EctopyError(_DAMAGED) from error
    sensor.check_rate(fs)

    discontinuous = edf.reserved[3:5] == "+D"
    start_s, duration_s = 0.0, file.records * record_s
    if discontinuous:
        start_s = file.onsets(file.read(0, 1))[0]
        duration_s = abs(file.onsets(file.read(file.records - 1, 1))[0] - start_s) + record_s

    def blocks() -> Iterator[Signal]:
        position = 0
        for first in range(0, file.records, file.records_per_read):
            records = file.read(first, file.records_per_read)
            values = file.parse(records).signals[channel].digital * polarity
            if not discontinuous:
                yield values
                continue
            onsets = file.onsets(records)
            for onset, record in zip(onsets, values.reshape(len(onsets), -1), strict=True):
                missing = round((onset - start_s) * fs) - position
                if missing < -1:
                    raise EctopyError(f"EDF+ data records overlap at {onset:g} s; export again")
                if missing > 1:
                    check_duration(onset - start_s)
                    yield from gap(missing)
                    position += missing
                yield record
                position += len(record)

    notes = []
    if file.announced > file.records:
        notes.append(
            f"The file is cut short: it has {file.records:,} of {file.announced:,} data records."
        )
    gains = GainLog()
    return Recording(
        name,
        ("BDF" if file.is_bdf else "EDF") + ("+" if edf.reserved[3:4] == "+" else ""),
        names[channel],
        fs,
        duration_s,
        lambda: sensor.sensor_chunks(blocks(), fs, gains=gains),
        started=_started(edf),
        notes=notes,
        millivolts_per_unit=_millivolts_per_step(signal),
        gains=gains,
    )


def _millivolts_per_step(signal: Any) -> float | None:
    try:
        unit = millivolts(signal.physical_dimension)
        step = (signal.physical_max - signal.physical_min) / (
            signal.digital_max - signal.digital_min
        )
    except (ValueError, ZeroDivisionError):
        return None
    return unit * abs(step) if unit and 0 < abs(step) < math.inf else None


def _started(edf: Any) -> datetime | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return datetime.combine(edf.startdate, edf.starttime)
    except (ValueError, IndexError):  # anonymised or malformed
        return None
