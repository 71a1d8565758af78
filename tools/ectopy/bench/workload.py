"""What the benchmarks feed the firmware."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis.chain import extract
from ectopy.errors import EctopyError
from ectopy.model import CALIBRATION, Model, read_calibration
from ectopy.readers import Recording, demo_recording
from ectopy.sensor.bmd101 import BYTES_PER_SECOND


@cache
def demo_stream() -> bytes:
    return b"".join(demo_recording().sensor_chunks())


def first_hours(recording: Recording, hours: float) -> Iterator[bytes]:
    remaining = round(hours * 3600 * BYTES_PER_SECOND)
    for chunk in recording.sensor_chunks():
        yield chunk[:remaining]
        remaining -= len(chunk)
        if remaining <= 0:
            return


def is_fed_by_chain(model: Model) -> bool:
    try:
        model.check_fits_chain()
    except EctopyError:
        return False
    return True


def features_for(model: Model, count: int) -> NDArray[np.int8]:
    """Up to `count` real inputs, since the engine's work depends on them."""
    if is_fed_by_chain(model):
        rows = extract([demo_stream()]).features[:, : model.input_size]
    elif (model.folder / CALIBRATION).exists():
        rows = read_calibration(model.folder / CALIBRATION)
    else:
        raise EctopyError(
            f"the signal chain does not make this model's features, and {model.folder} has no "
            f"{CALIBRATION}; train the model again"
        )
    return rows[:: -(-len(rows) // count)]
