"""Writes an excerpt as a WFDB record, with the device's beats as its annotations."""

import os
import tempfile
from pathlib import Path

import numpy as np

from ectopy.analysis import SENSOR_HZ
from ectopy.errors import EctopyError
from ectopy.report.annotations import annotation_bytes
from ectopy.server.excerpt import Excerpt

# Format 24 because WFDB marks a missing sample with a format's lowest value, and the sensor can
# send the lowest of 16 bits.
_FORMAT = 24
_MISSING = -(2**23)
_COUNTS_PER_MV = 4096  # nominal: the BMD101's range is 16 mV


def export_wfdb(excerpt: Excerpt, folder: Path) -> Path:
    """Returns the record's path, without a suffix. Files appear only once all are complete."""
    name = f"recording-{excerpt.recording.id}"
    if excerpt.length < excerpt.recording.sample_count:
        name += f"-{excerpt.start}-{excerpt.end}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".") as drafts:
            draft = Path(drafts, name)
            first, checksum = _write_samples(excerpt, draft.with_suffix(".dat"))
            draft.with_suffix(".ect").write_bytes(annotation_bytes(excerpt.analysis, SENSOR_HZ))
            draft.with_suffix(".hea").write_text(
                f"{name} 1 {SENSOR_HZ} {excerpt.length} {excerpt.started:%H:%M:%S %d/%m/%Y}\n"
                f"{name}.dat {_FORMAT} {_COUNTS_PER_MV}(0)/mV 16 0 {first} {checksum} 0 ECG\n"
                "# Sensor counts as received. The gain is nominal, and the time is UTC.\n"
            )
            for suffix in (".dat", ".ect", ".hea"):
                draft.with_suffix(suffix).replace(folder / (name + suffix))
    except OSError as error:
        raise EctopyError(
            f"cannot write to {folder} ({error.strerror}): choose another folder with --out"
        ) from error
    return folder / name


def _write_samples(excerpt: Excerpt, path: Path) -> tuple[int, int]:
    """Returns the first value and the signed 16-bit sum, which the header holds."""
    firsts, total = [], 0
    with path.open("wb") as file:
        for samples, present in excerpt.blocks():
            values = np.where(present, samples.astype(np.int32), _MISSING).astype("<i4")
            firsts.append(int(values[0]))
            total += int(values.sum(dtype=np.int64))
            file.write(values.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
        file.flush()
        os.fsync(file.fileno())
    return firsts[0], (total + 2**15) % 2**16 - 2**15
