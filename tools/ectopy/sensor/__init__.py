"""Turns ECG of any unit and rate into the bytes that a BMD101 would have sent."""

from ectopy.sensor.conversion import (
    MAX_HZ,
    MIN_HZ,
    Source,
    check_rate,
    sensor_chunks,
    sensor_samples,
)

__all__ = ["MAX_HZ", "MIN_HZ", "Source", "check_rate", "sensor_chunks", "sensor_samples"]
