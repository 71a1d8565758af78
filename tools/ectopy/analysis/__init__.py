"""A recording's beats, signal states and rhythm, from the firmware's own C run on this computer."""

from ectopy.analysis.result import (
    BEAT_DTYPE,
    EPISODE_DTYPE,
    LABELS,
    SENSOR_HZ,
    STATE_DTYPE,
    TRACE_HZ,
    Analysis,
    SignalState,
)

__all__ = [
    "BEAT_DTYPE",
    "EPISODE_DTYPE",
    "LABELS",
    "SENSOR_HZ",
    "STATE_DTYPE",
    "TRACE_HZ",
    "Analysis",
    "SignalState",
]
