"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

import zipfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError
from ectopy.readers.fields import find_series
from ectopy.readers.leads import Lead
from ectopy.readers.library import blaming
from ectopy.readers.recording import MAX_LOADED_BYTES, Recording, check_size
from ectopy.readers.series import open_series
from ectopy.readers.stored_array import StoredArray

_HEADER_BYTES = 4096
_PICKLED = "it holds Python objects, which are unsafe to load; save the samples as a plain array"
_DAMAGED = "the NumPy file is damaged or cut short; save it again"


def open_npy(name: str, path: Path, lead: Lead, fs: float | None) -> Recording:
    with path.open("rb") as file:
        if _has_objects(file.read(_HEADER_BYTES)):
            raise EctopyError(_PICKLED)
    with _mapped(path, None) as array:
        shape, dtype = array.shape, array.dtype
    stored = {
        key or "": StoredArray(shape, dtype[key] if key else dtype, partial(_mapped, path, key))
        for key in dtype.names or [None]
    }
    if not any(each.dtype.kind in "iuf" for each in stored.values()):
        raise EctopyError(f"the array holds {dtype.name}, and an ECG needs real numbers")
    if sum(size > 1 for size in shape) > 2:
        raise EctopyError(f"the array has shape {shape}; save one recording, in 1 or 2 dimensions")
    return open_series(name, "NumPy", find_series(stored), lead, fs)


def open_npz(name: str, path: Path, lead: Lead, fs: float | None) -> Recording:
    arrays: dict[str, Any] = {}
    with blaming(_DAMAGED), zipfile.ZipFile(path) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        size = sum(member.file_size for member in members)
        check_size(size, MAX_LOADED_BYTES, "unpacked arrays", "save the ECG as .npy")
        for member in members:
            with archive.open(member) as file:
                if not _has_objects(file.read(_HEADER_BYTES)):
                    file.seek(0)
                    array = np.lib.format.read_array(file, allow_pickle=False)
                    arrays[member.filename.removesuffix(".npy")] = array
    if members and not arrays:
        raise EctopyError(_PICKLED)
    return open_series(name, "NumPy", find_series(arrays), lead, fs)


def _has_objects(head: bytes) -> bool:
    return b"'|O'" in head.partition(b"\n")[0]


def _mapped(path: Path, key: str | None) -> Any:
    with blaming(_DAMAGED):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    return nullcontext(array[key] if key else array)
