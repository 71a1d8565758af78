"""What the firmware costs: instructions or cycles, RAM and flash. See docs/performance.md."""

from pathlib import Path
from typing import Any

from ectopy.bench.board import bench_board
from ectopy.bench.emulated import bench_emulated
from ectopy.bench.host import bench_host
from ectopy.device import DEFAULT_BAUD
from ectopy.device.baremetal import EMULATED_TARGETS
from ectopy.device.targets import HOST
from ectopy.model import Model

# Every result has these, with None for what its target cannot measure.
_ALWAYS = ("instructions_per_beat", "instructions_per_ecg_second", "ram_bytes", "flash_bytes")


def measure(
    target: str,
    *,
    model: Path | str | None = None,
    hours: float = 24,
    file_format: str = "wfdb",
    baud: int = DEFAULT_BAUD,
) -> dict[str, Any]:
    """What `ectopy bench --json` prints.

    `hours` and `file_format` are for the host, and `baud` is for a board.
    """
    loaded = Model.load(model)
    if target in EMULATED_TARGETS:
        figures = bench_emulated(target, loaded)
    elif target == HOST:
        figures = bench_host(loaded, hours, file_format)
    else:
        figures = bench_board(target, loaded, baud)
    result = {"format_version": 1, "target": target, "model": loaded.hash}
    return result | {"macs_per_beat": loaded.macs} | dict.fromkeys(_ALWAYS) | figures
