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
from ectopy.readers import Recording

# A child inherits its parent's peak memory, so a small process of its own starts `analyze`.
# Windows does not tell what a child used.
_LAUNCHER = """
import json, subprocess, sys
with open(sys.argv[1], "wb") as output:
    figures = [subprocess.call(sys.argv[2:], stdout=output), None, None]
if sys.platform != "win32":
    import resource
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    figures[1:] = round(usage.ru_utime + usage.ru_stime, 2), peak
print(json.dumps(figures))
"""


def _time_analyze(model: Model, *arguments: str) -> dict[str, Any]:
    """The whole command, from its start-up to its last line of JSON."""
    analyze = [sys.executable, "-m", "ectopy", "analyze", "--json", "--model", str(model.folder)]
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "result.json")
        command = [sys.executable, "-c", _LAUNCHER, str(output), *analyze, *arguments]
        start = time.monotonic()
        child = subprocess.run(command, capture_output=True, text=True, check=False)
        wall_seconds = time.monotonic() - start
        status, cpu_seconds, peak_bytes = json.loads(child.stdout or "[1, 0, 0]")
        if status != 0:
            cause = (child.stderr.splitlines() or [f"exit status {status}"])[-1]
            raise EctopyError(f"`ectopy analyze` failed: {cause.removeprefix('error: ')}")
        return {
            "beats": output.read_bytes().count(b'"label"'),
            "cpu_seconds": cpu_seconds,
            "wall_seconds": round(wall_seconds, 2),
            "peak_memory_bytes": peak_bytes,
        }


def bench_host_input(model: Model, recording: Recording, *arguments: str) -> dict[str, Any]:
    """`arguments` name the recording to `ectopy analyze`."""
    described = {"format": recording.format, "ecg_hours": round(recording.duration_s / 3600, 4)}
    return {"analyze": described | _time_analyze(model, *arguments)}


def bench_host(model: Model, hours: float, file_format: str) -> dict[str, Any]:
    if file_format not in WRITERS:
        raise EctopyError(f"there is no format {file_format!r}; choose from {', '.join(WRITERS)}")
    repeats = max(round(hours * REPEATS_AN_HOUR), 1)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            figures = _time_analyze(model, str(WRITERS[file_format](Path(scratch), repeats)))
    except OSError as error:
        raise EctopyError(
            f"cannot write the recording: {error.strerror}; set TMPDIR or give fewer --hours"
        ) from None
    described = {"format": file_format, "ecg_hours": round(repeats / REPEATS_AN_HOUR, 4)}
    return {"analyze": described | figures}
