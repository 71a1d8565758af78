"""How fast `ectopy analyze` is on this computer, and how much memory it takes."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from ectopy.bench.recordings import REPEATS_AN_HOUR, WRITERS
from ectopy.errors import EctopyError
from ectopy.model import Model

# A child inherits its parent's peak memory, so a small process of its own starts `analyze`.
_LAUNCHER = """
import json, resource, subprocess, sys
with open(sys.argv[1], "wb") as output:
    status = subprocess.call(sys.argv[2:], stdout=output)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss]))
"""


def bench_host(model: Model, hours: float, file_format: str) -> dict[str, Any]:
    """The whole command, from its start-up to its last line of JSON."""
    if not 0 < hours <= 1000:
        raise EctopyError(f"cannot time {hours:g} hours; give more than 0 and at most 1,000")
    if file_format not in WRITERS:
        raise EctopyError(f"there is no format {file_format!r}; choose from {', '.join(WRITERS)}")
    repeats = max(round(hours * REPEATS_AN_HOUR), 1)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            record = WRITERS[file_format](Path(scratch), repeats)
            output = Path(scratch, "result.json")
            analyze = [
                "-m",
                "ectopy",
                "analyze",
                str(record),
                "--json",
                "--model",
                str(model.folder),
            ]
            command = [sys.executable, "-c", _LAUNCHER, str(output), sys.executable, *analyze]
            start = time.monotonic()
            child = subprocess.run(command, capture_output=True, text=True, check=False)
            wall_seconds = time.monotonic() - start
            status, cpu_seconds, peak = json.loads(child.stdout or "[1, 0, 0]")
            if status != 0:
                cause = (child.stderr.splitlines() or [f"exit status {status}"])[-1]
                raise EctopyError(f"`ectopy analyze` failed: {cause.removeprefix('error: ')}")
            beats = output.read_bytes().count(b'"label"')
    except OSError as error:
        raise EctopyError(
            f"cannot write the recording: {error.strerror}; set TMPDIR or give fewer --hours"
        ) from None
    return {
        "analyze": {
            "format": file_format,
            "ecg_hours": round(repeats / REPEATS_AN_HOUR, 4),
            "beats": beats,
            "cpu_seconds": round(cpu_seconds, 2),
            "wall_seconds": round(wall_seconds, 2),
            "peak_memory_bytes": peak * (1 if sys.platform == "darwin" else 1024),
        }
    }
