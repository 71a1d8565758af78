"""WFDB records, of one segment or many."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers.leads import Lead, choose_lead
from ectopy.readers.recording import Recording
from ectopy.readers.units import millivolts
from ectopy.sensor.gaps import Signal, gap
from ectopy.sensor.scaling import GainLog

MAX_HEADER_BYTES = 4 << 20

_READ_VALUES = 1 << 20  # of all channels together, since they share a file
_NO_SEGMENT = "~"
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


def open_wfdb(name: str, header_path: Path, lead: Lead) -> Recording:
    record = header_path.absolute().with_suffix("")
    header = layout = _read_header(record)
    segments = []
    if hasattr(header, "seg_name"):
        segments = list(zip(header.seg_name, header.seg_len, strict=True))
        # A variable layout lists every signal in a first segment, which has no samples.
        first = next((each for each, _ in segments if each != _NO_SEGMENT), None)
        if first is None:
            raise EctopyError("the recording holds no signals")
        layout = _read_segment_header(record.with_name(first))
    names = _signal_names(layout)
    channel = choose_lead(names, layout.units or [], lead)
    per_frame = layout.samps_per_frame[channel] or 1
    fs = float(header.fs * per_frame)
    sensor.check_rate(fs)

    def blocks() -> Iterator[Signal]:
        if not segments:
            yield from _read_signal(record, header, channel)
        for segment_name, frames in segments:
            index = None
            if frames and segment_name != _NO_SEGMENT:
                segment = record.with_name(segment_name)
                segment_header = _read_segment_header(segment)
                index = channel
                if header.layout == "variable":
                    present = _signal_names(segment_header)
                    index = present.index(names[channel]) if names[channel] in present else None
            if index is None:
                yield from gap(frames * per_frame)
            else:
                yield from _read_signal(segment, segment_header, index)

    frames = sum(length for _, length in segments) if segments else header.sig_len
    if frames is None:
        frames = sum(len(block) for block in blocks()) // per_frame
    gains = GainLog()
    return Recording(
        name,
        "WFDB",
        names[channel],
        fs,
        frames / header.fs,
        lambda: sensor.sensor_chunks(blocks(), fs, gains=gains),
        started=header.base_datetime,
        millivolts_per_unit=millivolts(layout.units[channel]),
        gains=gains,
    )


def _signal_names(header: Any) -> list[str]:
    return [(name or f"signal {index}").strip() for index, name in enumerate(header.sig_name or [])]


def _read_header(record: Path) -> Any:
    import wfdb

    path = Path(f"{record}.hea")
    if not path.is_file():
        raise EctopyError(f"{path.name} is missing; put it beside the record's other files")
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise EctopyError(f"{path.name} is too large for a WFDB header; check the file")
    with _blaming(f"{path.name} is not a valid WFDB header; check the file"):
        header = wfdb.rdheader(str(record))
    if not hasattr(header, "seg_name") and header.n_sig != len(header.file_name or []):
        raise EctopyError(f"{path.name} does not list the signals it announces; check the file")
    return header


def _read_segment_header(segment: Path) -> Any:
    header = _read_header(segment)
    if hasattr(header, "seg_name"):
        raise EctopyError(f"the segment {segment.name} has segments of its own; check the header")
    return header


def _read_signal(record: Path, header: Any, channel: int) -> Iterator[Signal]:
    import wfdb

    with _blaming(f"{record.name}.hea lacks the record's signal {channel}; check the file"):
        file_name = header.file_name[channel]
    if not record.with_name(file_name).is_file():
        raise EctopyError(f"{file_name} is missing; put it beside {record.name}.hea")

    # The library can start in the middle only if it knows the length, and values stand alone.
    spans: list[tuple[int, int | None]] = [(0, None)]
    if header.sig_len is not None and header.fmt[channel] != _DIFFERENCE_FORMAT:
        step = max(_READ_VALUES // sum(count or 1 for count in header.samps_per_frame), 1)
        spans = [(at, min(at + step, header.sig_len)) for at in range(0, header.sig_len, step)]
    damaged = f"{file_name} is cut short or does not match {record.name}.hea; copy both again"
    for start, end in spans:
        with _blaming(damaged):
            part = wfdb.rdrecord(str(record), start, end, [channel], smooth_frames=False)
        values = part.e_p_signal[0]
        if end is not None and len(values) != (end - start) * (part.samps_per_frame[0] or 1):
            raise EctopyError(damaged)
        yield values


@contextmanager
def _blaming(message: str) -> Iterator[None]:
    """The library answers a bad file with whichever exception it happens to meet."""
    try:
        yield
    except PermissionError:
        raise
    except Exception as error:
        raise EctopyError(message) from error
