"""Recognises an input's format by its content, and opens it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ectopy import sensor
from ectopy.errors import EctopyError
from ectopy.readers import capture, edf, wfdb_record
from ectopy.readers.leads import Lead
from ectopy.readers.recording import Recording

_HEAD_BYTES = 1 << 20

_UNPACK = "unpack it and name the recording inside"
_SPREADSHEET = "save the sheet as CSV"
_PICTURE = "it is a picture of the ECG, so export the samples as CSV or EDF"
_CONVERT = "export it as CSV, EDF or WFDB"
_FOREIGN = (
    (b"%PDF", "a PDF", _PICTURE),
    (b"\x89PNG", "a PNG image", _PICTURE),
    (b"\xff\xd8\xff", "a JPEG image", _PICTURE),
    (b"PK\x03\x04", "a zip archive", _UNPACK),
    (b"\x1f\x8b", "a gzip file", _UNPACK),
    (b"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (b"\xd0\xcf\x11\xe0", "an Excel or Office file", _SPREADSHEET),
    (b"MATLAB", "a damaged MATLAB file", "save it again"),
    (b"\x89HDF", "an HDF5 file", _CONVERT),
    (b"\x80\x04\x95", "a Python pickle, which is unsafe to load", "save it with numpy.save"),
    (b"RIFF", "a WAV or other media file", _CONVERT),
)
_NPY = b"\x93NUMPY"
_NPZ = re.compile(rb"PK\x03\x04.{26}[^\0]{1,255}\.npy", re.DOTALL)  # by its first member's name
_CONTAINERS = (_NPY, *(magic for magic, _, _ in _FOREIGN))  # which might hold a capture's bytes


def open_recording(
    path: str | os.PathLike[str], lead: Lead = None, fs: float | None = None
) -> Recording:
    """Opens one lead of a recording. docs/recordings.md lists the formats.

    `lead` is a name or an index from zero. `fs` is the rate in Hz of a file that does not tell.
    A bad file raises EctopyError, here or, if the fault lies deep in it, while streaming.
    """
    name = os.fspath(path)
    if fs is not None:
        sensor.check_rate(fs)
    with _naming(name):
        recording = _open(name, Path(name), lead, fs)
    if fs is not None and abs(fs / recording.fs - 1) > 0.001:
        recording.notes.append(
            f"--fs {fs:g} was not used, since the file gives its rate as {recording.fs:g} Hz."
        )

    def sensor_chunks() -> Iterator[bytes]:
        with _naming(name):
            yield from recording.sensor_chunks()

    return replace(recording, sensor_chunks=sensor_chunks)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except EctopyError as error:
        raise EctopyError(f"{name}: {error}") from error
    except OSError as error:
        raise EctopyError(f"{name}: cannot be read: {error.strerror or error}") from error


def _open(name: str, path: Path, lead: Lead, fs: float | None) -> Recording:
    if header := wfdb_record.find_header(path):
        return wfdb_record.open_wfdb(name, header, lead)
    head = _read_head(path)
    if edf.is_edf(head):
        return edf.open_edf(name, path, lead)
    if capture.is_capture(head) and not head.startswith(_CONTAINERS):
        return capture.open_capture(name, path, lead)

    # These bring in pandas, which a capture or an EDF file can do without.
    from ectopy.readers import kardia, matlab, numpy_file, text

    if kardia.is_atc(head):
        return kardia.open_atc(name, path, lead, fs)
    if matlab.is_matlab(head):
        return matlab.open_matlab(name, path, lead, fs)
    if path.suffix == ".info" and path.with_suffix(".mat").is_file():
        return _open(name, path.with_suffix(".mat"), lead, fs)
    if head.startswith(_NPY):
        return numpy_file.open_npy(name, path, lead, fs)
    if _NPZ.match(head):
        return numpy_file.open_npz(name, path, lead, fs)
    _refuse_foreign(head)
    if capture.is_hex_dump(head):
        return capture.open_hex_dump(name, path, lead)
    if encoding := text.find_encoding(head):
        return text.open_text(name, path, encoding, lead, fs)
    if path.with_suffix(".hea").is_file():
        raise EctopyError(f"this is not a signal file; name the record, {path.with_suffix('')}")
    if path.suffix == ".dat":
        raise EctopyError(f"no BMD101 frames are in it; if it is WFDB, {path.stem}.hea is missing")
    raise EctopyError(f"this is not WFDB, EDF, text or another format that is read; {_CONVERT}")


def _read_head(path: Path) -> bytes:
    if path.is_dir():
        raise EctopyError(f"this is a folder; name the recordings in it, such as {path / '*.csv'}")
    if not path.exists():
        raise EctopyError("there is no such file or WFDB record; check the path")
    if not path.is_file():
        raise EctopyError("this is a pipe or a device; save its data to a file and name that")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise EctopyError("the file is empty; record or export it again")
    return head


def _refuse_foreign(head: bytes) -> None:
    if head.startswith(b"PK\x03\x04") and (b"xl/work" in head or b"document.spreadsheet" in head):
        raise EctopyError(f"this is a spreadsheet workbook; {_SPREADSHEET}")
    for magic, kind, cure in _FOREIGN:
        if head.startswith(magic):
            raise EctopyError(f"this is {kind}; {cure}")
