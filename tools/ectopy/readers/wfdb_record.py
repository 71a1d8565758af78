"""WFDB records, of one segment or many."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers.channels import Channel, choose_channel, take_excerpt
from ectopy.readers.leads import Lead
from ectopy.readers.library import blaming
from ectopy.readers.recording import Recording, channel_recording
from ectopy.readers.units import millivolts
from ectopy.readers.wfdb_header import MAX_HEADER_BYTES, NO_FILE, read_header
from ectopy.sensor.gaps import Signal, gap

_READ_VALUES = 1 << 20  # of all channels together, since they share a file
_DIFFERENCE_FORMAT = "8"


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names: itself, its stem, or one of its signal files."""
    if not path.name:
        return None
    if not path.is_file():
        header = path.with_name(path.name + ".hea")
        return header if header.is_file() else None
    header = path.with_suffix(".hea")
    if header == path:
        return header
    if header.is_file():
        with header.open("rb") as file:
            lines = file.read(MAX_HEADER_BYTES).splitlines()[1:]
        if any(line.split()[:1] == [path.name.encode(errors="replace")] for line in lines):
            return header
    return None


class _Record:
    """One header, and the signal files that it names."""

    def __init__(self, path: Path) -> None:
        import wfdb

        self.path = path
        self._header = read_header(path)
        self.started = self._header.started
        invalid = f"{path.name} is not a valid WFDB header; check the file"
        with self._for_library() as record, blaming(invalid):
            self.fields: Any = wfdb.rdheader(record)
        self.segments: list[tuple[str, int]] = []
        if hasattr(self.fields, "seg_name"):
            self.segments = list(zip(self.fields.seg_name, self.fields.seg_len, strict=True))
        names = self.fields.sig_name or []
        self.names = [(name or f"signal {index}").strip() for index, name in enumerate(names)]

    def segment(self, name: str) -> "_Record":
        segment = _Record(self.path.with_name(f"{name}.hea"))
        if segment.segments:
            raise EctopyError(f"the segment {name} has segments of its own; check the header")
        return segment

    def read(self, channel: int) -> Iterator[Signal]:
        spans: list[tuple[int, int | None]] = [(0, None)]
        if self._is_seekable(channel):
            frames = self.fields.sig_len
            step = max(_READ_VALUES // sum(each or 1 for each in self.fields.samps_per_frame), 1)
            spans = [(at, min(at + step, frames)) for at in range(0, frames, step)]
        with self._for_library(channel) as record:
            for start, end in spans:
                yield self._read_frames(record, channel, start, end)

    def excerpt(self, channel: int) -> Signal:
        with self._for_library(channel) as record:
            read = partial(self._read_frames, record, channel)
            if self._is_seekable(channel):
                return take_excerpt(read, self.fields.sig_len, self.fields.fs)
            values = read(0, None)
        return take_excerpt(lambda start, end: values[start:end], len(values), self.fields.fs)

    def _is_seekable(self, channel: int) -> bool:
        """The library can start midway only if it knows the length, and values stand alone."""
        self._file(channel)
        return self.fields.sig_len is not None and self.fields.fmt[channel] != _DIFFERENCE_FORMAT

    def _file(self, channel: int) -> Path:
        with blaming(f"{self.path.name} lacks the record's signal {channel}; check the file"):
            file = self.path.with_name(self._header.files[self.fields.file_name[channel]])
        if not file.is_file():
            raise EctopyError(f"{file.name} is missing; put it beside {self.path.name}")
        return file

    def _read_frames(self, record: str, channel: int, start: int, end: int | None) -> Signal:
        import wfdb

        file = self._file(channel)
        damaged = f"{file.name} is cut short or does not match {self.path.name}; copy both again"
        with blaming(damaged):
            part = wfdb.rdrecord(record, start, end, [channel], smooth_frames=False)
        values: Signal = part.e_p_signal[0]
        if end is not None and len(values) != (end - start) * (part.samps_per_frame[0] or 1):
            raise EctopyError(damaged)
        return values

    @contextmanager
    def _for_library(self, channel: int | None = None) -> Iterator[str]:
        """The record's name. The library reads headers only from disk, beside their signals."""
        if not self._header.respelt:
            if channel is not None:
                self._file(channel)
            yield str(self.path.with_suffix(""))
            return
        with tempfile.TemporaryDirectory(prefix="ectopy-") as folder:
            Path(folder, "record.hea").write_text(self._header.text, encoding="utf-8")
            # It finds a length that is not given from the first signal's file.
            for index in () if channel is None else {0, channel}:
                _link(self._file(index), Path(folder, self.fields.file_name[index]))
            yield str(Path(folder, "record"))


def _link(source: Path, target: Path) -> None:
    """Windows lets few users make symbolic links, and no system links across volumes."""
    for make in (os.symlink, os.link):
        with suppress(OSError):
            make(source, target)
    if not target.exists():
        shutil.copyfile(source, target)


def open_wfdb(name: str, header_path: Path, lead: Lead) -> Recording:
    record = layout = _Record(header_path.absolute())
    header = record.fields
    if record.segments:
        # A variable layout lists every signal in a first segment, which has no samples.
        first = next((each for each, _ in record.segments if each != NO_FILE), None)
        if first is None:
            raise EctopyError("the recording holds no signals")
        layout = record.segment(first)

    def find(segment_name: str, channel: int) -> tuple[_Record, int] | None:
        segment = record.segment(segment_name)
        if header.layout != "variable":
            return segment, channel
        wanted = layout.names[channel]
        return (segment, segment.names.index(wanted)) if wanted in segment.names else None

    @cache
    def excerpt(channel: int) -> Signal:
        if not record.segments:
            return record.excerpt(channel)
        for segment_name, frames in sorted(record.segments, key=lambda each: -each[1]):
            if frames and segment_name != NO_FILE and (found := find(segment_name, channel)):
                return found[0].excerpt(found[1])
        return np.empty(0)

    per_frame = [count or 1 for count in layout.fields.samps_per_frame or []]
    channels = [
        Channel(title, float(header.fs * count), partial(excerpt, index), millivolts(unit))
        for index, (title, count, unit) in enumerate(
            zip(layout.names, per_frame, layout.fields.units or [], strict=True)
        )
    ]
    notes: list[str] = []
    channel = choose_channel(channels, lead, notes)
    fs = float(header.fs * per_frame[channel])
    sensor.check_rate(fs)

    def blocks() -> Iterator[Signal]:
        if not record.segments:
            yield from record.read(channel)
        for segment_name, frames in record.segments:
            if frames and segment_name != NO_FILE and (found := find(segment_name, channel)):
                yield from found[0].read(found[1])
            else:
                yield from gap(frames * per_frame[channel])

    frames = sum(length for _, length in record.segments) if record.segments else header.sig_len
    if frames is None:
        frames = sum(len(block) for block in blocks()) // per_frame[channel]
    duration_s = frames / header.fs
    return channel_recording(
        name, "WFDB", channels, channel, fs, duration_s, blocks, started=record.started, notes=notes
    )
