"""Opens ECG recordings, whose format is recognised by content."""

from ectopy.readers.opening import open_recording
from ectopy.readers.recording import Recording, demo_recording, signal_recording

__all__ = ["Recording", "demo_recording", "open_recording", "signal_recording"]
