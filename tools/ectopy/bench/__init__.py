"""What the firmware costs: instructions or cycles, RAM and flash. See docs/performance.md."""

from pathlib import Path
from typing import Any

from ectopy import databases
from ectopy.bench.board import bench_board
from ectopy.bench.emulated import bench_emulated
from ectopy.bench.host import bench_host, bench_host_input
from ectopy.bench.workload import first_hours
from ectopy.device import DEFAULT_BAUD
from ectopy.device.baremetal import EMULATED_TARGETS
from ectopy.device.inputs import DEMO, is_database_record, open_input
from ectopy.device.targets import HOST
from ectopy.errors import EctopyError
from ectopy.model import Model
from ectopy.readers import open_recording

# Every result has these, with None for what its target cannot measure.
_ALWAYS = ("instructions_per_beat", "instructions_per_ecg_second", "ram_bytes", "flash_bytes")


def measure(
    target: str,
    *,
    model: Path | str | None = None,
    hours: float = 24,
    file_format: str = "wfdb",
    baud: int = DEFAULT_BAUD,
    recording: Path | str | None = None,
    lead: str | int | None = None,
    fs: float | None = None,
) -> dict[str, Any]:
    """What `ectopy bench --json` prints.

    `recording` is a file or a database record to measure instead of the demo ECG; firmware is fed
    its first `hours`. Without it, the host analyses `hours` of ECG in `file_format`.
    """
    if not 0 < hours <= 1000:
        raise EctopyError(f"cannot time {hours:g} hours; give more than 0 and at most 1,000")
    loaded = Model.load(model)
    name = DEMO if recording is None else str(recording)
    if recording is not None:
        loaded.check_fits_chain()
    if target == HOST and name == DEMO:
        figures = bench_host(loaded, hours, file_format)
    elif target == HOST:
        path = str(databases.record_path(name)) if is_database_record(name) else name
        options = [
            f"--{key}={value}" for key, value in (("lead", lead), ("fs", fs)) if value is not None
        ]
        figures = bench_host_input(loaded, open_recording(path, lead, fs), *options, "--", path)
    else:
        chunks = first_hours(open_input(name, lead, fs), hours)
        if target in EMULATED_TARGETS:
            figures = bench_emulated(target, loaded, chunks)
        else:
            figures = bench_board(target, loaded, baud, chunks)
    result = {"format_version": 1, "target": target, "model": loaded.hash, "input": name}
    return result | {"macs_per_beat": loaded.macs} | dict.fromkeys(_ALWAYS) | figures
