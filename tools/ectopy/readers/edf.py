"""EDF, EDF+ and BDF files, continuous or not."""

import math
import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers.channels import Channel, choose_channel, take_excerpt
from ectopy.readers.leads import Lead, check_channel_count
from ectopy.readers.library import blaming
from ectopy.readers.recording import Recording, channel_recording, check_duration
from ectopy.readers.units import millivolts
from ectopy.sensor.gaps import Signal, gap

MAX_RECORD_BYTES = 256 << 20

_READ_BYTES = 2 << 20
_FIELD_BLOCK = 256  # the fixed header's size, and that of each signal's share after it
_VERSION = slice(0, 8)
_HEADER_SIZE = slice(184, 192)
_RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
# Times the number of signals, after the fixed header. Each such field takes eight bytes.
_RANGES_AT = 104
_SAMPLE_COUNTS_AT = 216
_EDF_VERSION = b"0       "
_BDF_VERSION = b"\xffBIOSEMI"
_START = re.compile(rb"(?:[ \d]\d\D){2}[ \d]\d(?:[ \d]\d\D){2}[ \d]\d")  # date and time
_ONSET = re.compile(rb"[+-]\d+(?:\.\d*)?(?=\x14)")
_DAMAGED = "the EDF header is damaged; export the file again"


def is_edf(head: bytes) -> bool:
    """Where the version is odd, the header's other fields must bear it out."""
    fixed = head[:_FIELD_BLOCK].replace(b"\0", b" ")
    signals, size = fixed[_SIGNAL_COUNT].strip(), fixed[_HEADER_SIZE].strip()
    if b"\n" in fixed[:88]:
        return False
    sized = signals.isdigit() and size == b"%d" % (_FIELD_BLOCK * (int(signals) + 1))
    dated = _START.fullmatch(fixed[168:184]) is not None and b"\n" not in fixed
    if fixed[_VERSION] in (_EDF_VERSION, _BDF_VERSION):
        return signals.isdigit() or dated
    return sized and (dated or b"\n" not in fixed)


def _number(field: bytes, name: str, least: float = -math.inf) -> float:
    try:
        value = float(field.replace(b",", b"."))
    except ValueError:
        value = math.nan
    if not least <= value < 1e99:
        text = field.decode("latin-1").strip()
        raise EctopyError(f"the EDF header is damaged: its {name} is {text!r}; export it again")
    return value


class _File:
    """Hands edfio a few data records at a time, since it would map or load all of them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            fixed = bytearray(file.read(_FIELD_BLOCK).replace(b"\0", b" "))
            count = int(_number(bytes(fixed[_SIGNAL_COUNT]), "number of signals", 1))
            check_channel_count(count)
            fields = bytearray(file.read(_FIELD_BLOCK * count).replace(b"\0", b" "))
        if len(fields) < _FIELD_BLOCK * count:
            raise EctopyError("the EDF file ends within its header; copy it again")
        self.is_bdf = fixed.startswith(_BDF_VERSION[:1])
        self.version = fixed[_VERSION].decode("latin-1").strip()
        self.announced = int(_number(bytes(fixed[_RECORD_COUNT]).strip() or b"-1", "record count"))
        _number(bytes(fixed[_RECORD_DURATION]), "record duration", 1e-6)
        starts = range(_SAMPLE_COUNTS_AT * count, (_SAMPLE_COUNTS_AT + 8) * count, 8)
        counts = [
            _number(bytes(fields[at : at + 8]), f"sample count of signal {signal}", 0)
            for signal, at in enumerate(starts, 1)
        ]
        sizes = [int(each) * (3 if self.is_bdf else 2) for each in counts]
        self._record_bytes = sum(sizes)
        if not 0 < self._record_bytes <= MAX_RECORD_BYTES:
            raise EctopyError(
                f"the EDF header gives a data record {self._record_bytes:,} bytes, and the limit "
                f"is {MAX_RECORD_BYTES >> 20} MiB; export the file again"
            )
        # Some programs write their locale's decimal comma.
        ranges = slice(_RANGES_AT * count, (_RANGES_AT + 32) * count)
        fields[ranges] = fields[ranges].replace(b",", b".")
        fixed[_RECORD_DURATION] = fixed[_RECORD_DURATION].replace(b",", b".")
        fixed[_VERSION] = _BDF_VERSION if self.is_bdf else _EDF_VERSION
        self._header = bytes(fixed + fields)

        stored = path.stat().st_size - len(self._header)
        self.records = stored // self._record_bytes
        # Some recorders never correct the count, but others add something of their own.
        if 0 < self.announced < self.records and stored % self._record_bytes:
            self.records = self.announced
        self.trailing_bytes = stored - self.records * self._record_bytes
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
        self.is_plus = self._onset_at is not None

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
        with blaming(_DAMAGED):
            return read(bytes(header) + records, header_encoding="latin-1")

    def excerpt(self, channel: int, per_record: int, record_s: float) -> Signal:
        def read(start: int, end: int) -> Signal:
            last = math.ceil(end / per_record)
            parts = [
                self.parse(self.read(first, min(self.records_per_read, last - first)))
                .signals[channel]
                .digital.astype(np.float64)
                for first in range(start // per_record, last, self.records_per_read)
            ]
            return np.concatenate(parts)[start % per_record :][: end - start]

        return take_excerpt(read, self.records * per_record, per_record / record_s)

    def notes(self) -> list[str]:
        notes = []
        if not self.is_bdf and self.version != "0":
            version = repr(self.version) if self.version else "blank"
            notes.append(f"The EDF version field is {version} rather than '0'.")
        if self.announced > self.records:
            share = f"{self.records:,} of {self.announced:,}"
            notes.append(f"The file is cut short: it has {share} data records.")
        elif self.trailing_bytes:
            notes.append(f"Bytes after the last data record were ignored: {self.trailing_bytes:,}.")
        elif 0 < self.announced < self.records:
            notes.append(
                f"The header announces {self.announced:,} data records, but all {self.records:,} "
                "were read."
            )
        return notes

    def onsets(self, records: bytes) -> list[float]:
        starts = range(self._onset_at or 0, len(records), self._record_bytes)
        found = [onset for at in starts if (onset := _ONSET.match(records, at))]
        if self._onset_at is None or len(found) < len(records) // self._record_bytes:
            raise EctopyError("a data record of this EDF+ file has no time; export it again")
        return [float(onset[0]) for onset in found]


def read_annotations(path: Path) -> list[tuple[float, str]]:
    """The time in seconds and the text of each annotation of an EDF+ file."""
    file = _File(path)
    found = []
    with blaming("its EDF+ annotations are damaged; export the file again"):
        for first in range(0, file.records, file.records_per_read):
            records = file.read(first, file.records_per_read)
            # edfio counts time from the first record that it is given.
            shift = file.onsets(records)[0] - file.onsets(file.read(0, 1))[0] if file.is_plus else 0
            found += [(each.onset + shift, each.text) for each in file.parse(records).annotations]
    return found


def open_edf(name: str, path: Path, lead: Lead) -> Recording:
    file = _File(path)
    if file.records < 1:
        raise EctopyError("the EDF file ends before its first data record; copy it again")
    notes = file.notes()
    with blaming(_DAMAGED):
        edf = file.parse(file.read(0, 1))
        record_s = float(edf.data_record_duration)
        channels = [
            Channel(
                signal.label,
                float(signal.sampling_frequency),
                partial(file.excerpt, index, signal.samples_per_data_record, record_s),
                _millivolts_per_step(signal),
            )
            for index, signal in enumerate(edf.signals)
        ]
    channel = choose_channel(channels, lead, notes)
    fs = channels[channel].fs or 0.0
    sensor.check_rate(fs)
    # The chain is free of scale, so of the calibration, often wrong, it needs only the sign.
    polarity = -1.0 if _step(edf.signals[channel]) < 0 else 1.0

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

    form = ("BDF" if file.is_bdf else "EDF") + ("+" if edf.reserved[3:4] == "+" else "")
    return channel_recording(
        name, form, channels, channel, fs, duration_s, blocks, started=_started(edf), notes=notes
    )


def _step(signal: Any) -> float:
    """The physical size of a digital step, or zero if the header does not tell it."""
    try:
        physical = signal.physical_max - signal.physical_min
        step = float(physical / (signal.digital_max - signal.digital_min))
    except (ValueError, ZeroDivisionError):
        return 0.0
    return step if math.isfinite(step) else 0.0


def _millivolts_per_step(signal: Any) -> float | None:
    return (millivolts(signal.physical_dimension) or 0) * abs(_step(signal)) or None


def _started(edf: Any) -> datetime | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return datetime.combine(edf.startdate, edf.starttime)
    except (ValueError, IndexError):  # anonymised or malformed
        return None
