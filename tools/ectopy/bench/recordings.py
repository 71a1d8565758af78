"""Long recordings for the host's benchmark: the demo ECG over and over, in each format.

A day takes 0.1 GB as WFDB, 0.4 GB as a capture and 0.6 GB as CSV.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ectopy.bench.workload import demo_stream

FS = 360
REPEATS_AN_HOUR = 12


def write_wfdb(folder: Path, repeats: int) -> Path:
    counts = _demo_counts()
    with (folder / "long.dat").open("wb") as file:
        for _ in range(repeats):
            file.write(counts.repeat(2).tobytes())
    signals = "".join(f"long.dat 16 200/mV 16 0 0 0 0 {name}\n" for name in ("MLII", "V1"))
    (folder / "long.hea").write_text(f"long 2 {FS} {repeats * len(counts)}\n{signals}")
    return folder / "long"


def write_capture(folder: Path, repeats: int) -> Path:
    with (folder / "long.bin").open("wb") as file:
        for _ in range(repeats):
            file.write(demo_stream())
    return folder / "long.bin"


def write_edf(folder: Path, repeats: int) -> Path:
    import edfio

    signal = edfio.EdfSignal.from_digital(np.tile(_demo_counts(), repeats), FS, label="ECG")
    edfio.Edf([signal]).write(folder / "long.edf")
    return folder / "long.edf"


def write_csv(folder: Path, repeats: int) -> Path:
    values = [f"{count / 200:.3f}" for count in _demo_counts().tolist()]
    fractions = [f"{index / FS:.4f}"[1:] for index in range(FS)]
    # "@" stands for the whole seconds.
    seconds = [
        "".join(map("@{},{}\n".format, fractions, values[start : start + FS]))
        for start in range(0, len(values), FS)
    ]
    with (folder / "long.csv").open("w") as file:
        file.write("time,ecg\n")
        for second in range(repeats * len(seconds)):
            file.write(seconds[second % len(seconds)].replace("@", str(second)))
    return folder / "long.csv"


WRITERS: dict[str, Callable[[Path, int], Path]] = {
    "wfdb": write_wfdb,
    "capture": write_capture,
    "edf": write_edf,
    "csv": write_csv,
}


def _demo_counts() -> NDArray[np.int16]:
    from sleepecg.utils import get_toy_ecg

    return np.asarray((get_toy_ecg()[0] * 200).round(), "<i2")
