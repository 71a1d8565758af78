"""MATLAB files of versions 4, 5 to 7 and 7.3, and the .info file that PhysioNet adds to one."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError
from ectopy.readers.fields import find_series
from ectopy.readers.leads import Lead
from ectopy.readers.library import blaming
from ectopy.readers.matlab_elements import HEADER_BYTES, MAX_VARIABLES, check_elements
from ectopy.readers.recording import Recording
from ectopy.readers.series import Series, open_series
from ectopy.readers.stored_array import StoredArray
from ectopy.readers.text import cells
from ectopy.readers.units import millivolts
from ectopy.sensor.gaps import Signal

_DAMAGED = "the MATLAB file is damaged or cut short; save it again"

_V4_HEADER_BYTES = 20  # the type, rows, columns, whether complex, and the name's length
_V4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_V4_NAME = re.compile(rb"[A-Za-z][\w.]{0,62}\0+")
_V5_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}  # the header's end: its version and byte order
_V73_MARK = b"\0\2IM"

_INFO_BYTES = 1 << 16
_INFO_RATE = re.compile(r"Sampling frequency: *(\d+\.?\d*) *Hz", re.IGNORECASE)
# A signal's number, name, gain, base and unit, between tabs or spaces. The name may have spaces.
_INFO_ROW = re.compile(
    r"^ *\d+[ \t](.*)[ \t](-?\d[\d.e+-]*)[ \t]+-?[\d.]+[ \t]+(\S*).*$", re.MULTILINE
)
_WFDB_INVALID = -32_768


def is_matlab(head: bytes) -> bool:
    return head[124:HEADER_BYTES] in (*_V5_ORDERS, _V73_MARK) or _v4_header(head) is not None


def open_matlab(name: str, path: Path, lead: Lead, fs: float | None) -> Recording:
    with path.open("rb") as file:
        mark = file.read(HEADER_BYTES)[124:]
    if mark in _V5_ORDERS:
        variables = _load_v5(path, _V5_ORDERS[mark])
    else:
        variables = _list_v73(path) if mark == _V73_MARK else _list_v4(path)
    series = find_series(variables)
    notes: list[str] = []
    if (info := path.with_suffix(".info")).is_file():
        series = _describe(series, info, notes)
    return open_series(name, "MATLAB", series, lead, fs, notes=notes)


def _v4_header(head: bytes) -> tuple[str, np.dtype[Any], tuple[int, int], bool, int] | None:
    """A variable's name, type and shape, whether it is complex, and where its values start."""
    for order, first_kind in (("<", 0), (">", 1000)):
        fields = struct.unpack_from(f"{order}5I", head.ljust(_V4_HEADER_BYTES, b"\0"))
        kind, rows, columns, is_complex, name_bytes = fields
        precision, form = divmod(kind - first_kind, 10)
        name = head[_V4_HEADER_BYTES:][:name_bytes]
        known = 0 <= precision < len(_V4_TYPES) and form < 3 and is_complex < 2
        if known and len(name) == name_bytes and _V4_NAME.fullmatch(name):
            title = "" if form else name.rstrip(b"\0").decode()  # text and sparse get none
            dtype = np.dtype(order + _V4_TYPES[precision])
            return title, dtype, (rows, columns), bool(is_complex), _V4_HEADER_BYTES + name_bytes
    return None


def _list_v4(path: Path) -> dict[str, Any]:
    """SciPy would load each array whole, and PhysioNet's can last for days."""
    variables, at, size = {}, 0, path.stat().st_size
    with path.open("rb") as file:
        for _ in range(MAX_VARIABLES):
            file.seek(at)
            if (header := _v4_header(file.read(HEADER_BYTES))) is None:
                break
            name, dtype, shape, is_complex, start = header
            offset = at + start
            at = offset + shape[0] * shape[1] * dtype.itemsize * (1 + is_complex)
            if at > size:
                raise EctopyError(_DAMAGED)
            if name and not is_complex and 0 not in shape:
                variables[name] = StoredArray(
                    shape, dtype, partial(_map, path, dtype, offset, shape)
                )
    return variables


def _map(path: Path, dtype: np.dtype[Any], offset: int, shape: tuple[int, int]) -> Any:
    return nullcontext(np.memmap(path, dtype, "r", offset, shape, "F"))


def _load_v5(path: Path, order: str) -> dict[str, Any]:
    from scipy.io import loadmat

    with blaming(_DAMAGED), path.open("rb") as file:
        check_elements(file, order)
        file.seek(0)
        variables: dict[str, Any] = loadmat(file, simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _list_v73(path: Path) -> dict[str, Any]:
    import h5py

    variables: dict[str, Any] = {}

    def add(key: str, item: Any) -> None:
        # HDF5 lets a dataset stand for the bytes of some other file.
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return
        if item.shape and not key.startswith("#") and item.attrs.get("MATLAB_class") != b"char":
            *groups, name = key.split("/")
            fields = variables
            for group in groups:
                fields = fields.setdefault(group, {})
            fields[name] = StoredArray(item.shape, item.dtype, partial(_dataset, path, key))

    with blaming(_DAMAGED), h5py.File(path, "r") as file:
        file.visititems(add)
    return variables


@contextmanager
def _dataset(path: Path, key: str) -> Iterator[Any]:
    import h5py

    with blaming(_DAMAGED), h5py.File(path, "r") as file:
        yield file[key]


def _describe(series: list[Series], info: Path, notes: list[str]) -> list[Series]:
    with info.open(encoding="utf-8", errors="replace") as file:
        text = file.read(_INFO_BYTES)
    rate, rows = _INFO_RATE.search(text), _INFO_ROW.findall(text)
    if rate:
        series = [replace(each, fs=float(rate[1]) or None) for each in series]
    if len(rows) != len(series):
        notes.append(f"{info.name} lists {len(rows)} signals of {len(series)}, so it named none.")
        return series
    described = []
    for each, (name, gain, unit) in zip(series, rows, strict=True):
        size, steps = millivolts(unit), cells.number(gain) or 0
        read = partial(_read_valid, each, -1 if steps < 0 else 1)
        scale = size / abs(steps) if size and steps else None
        title = name.strip() or each.name
        described.append(Series(title, each.length, read, each.fs, scale))
    return described


def _read_valid(series: Series, sign: int, start: int, end: int) -> Signal:
    values = series.read(start, end)
    return np.where(values == _WFDB_INVALID, np.nan, sign * values)
