"""The recordings that tests and benchmarks play to firmware."""

from pathlib import Path

from ectopy import databases
from ectopy.readers import Recording, demo_recording, open_recording, signal_recording
from ectopy.readers.leads import Lead

DEMO = "demo"


def is_database_record(name: str) -> bool:
    """Such as `mitdb/100`, where no file of the user's has that name."""
    path = Path(name)
    is_own = path.exists() or Path(f"{name}.hea").exists()
    return len(path.parts) == 2 and not path.suffix and not is_own


def open_input(name: str, lead: Lead = None, fs: float | None = None) -> Recording:
    """`demo`, a database record or a file."""
    if name == DEMO:
        return demo_recording()
    if not is_database_record(name):
        return open_recording(name, lead, fs)
    if lead is not None:
        return open_recording(databases.record_path(name), lead, fs)
    signal = databases.read_lead(name)
    return signal_recording(signal.millivolts, signal.rate_hz, name=name)
