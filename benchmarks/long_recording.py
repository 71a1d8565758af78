"""Measures the CPU time and peak memory of `ectopy analyze --json` on long recordings.

The demo ECG is repeated to the length asked for and saved in each format, in a temporary folder.
A day takes 0.1 GB as WFDB, 0.4 GB as a capture and 0.6 GB as CSV.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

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
    from ectopy.readers import demo_recording

    stream = b"".join(demo_recording().sensor_chunks())
    with (folder / "long.bin").open("wb") as file:
        for _ in range(repeats):
            file.write(stream)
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
    from sleepecg import get_toy_ecg

    return (get_toy_ecg()[0] * 200).round().astype("<i2")


def count_beats(result: Path) -> int:
    return len(json.loads(result.read_text())["beats"])


def measure(form: str, hours: int) -> str:
    # A child's peak memory starts at its parent's, so all that is large is done in a worker.
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1) as worker:
        path = worker.submit(WRITERS[form], Path(name), hours * REPEATS_AN_HOUR).result()
        result = Path(name) / "result.json"
        command = [sys.executable, "-c", "from ectopy.cli import main; main()", "analyze"]
        with result.open("w") as output:
            process = subprocess.Popen([*command, str(path), "--json"], stdout=output)
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"analyze failed on {form}")
        beats = worker.submit(count_beats, result).result()
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    seconds = usage.ru_utime + usage.ru_stime
    return f"{form:8} {hours:4} h {beats:10,} beats {seconds:7.1f} s of CPU {megabytes:5.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--format", choices=WRITERS, action="append", help="default: all")
    arguments = parser.parse_args()
    for form in arguments.format or WRITERS:
        print(measure(form, arguments.hours), flush=True)


if __name__ == "__main__":
    main()
