"""What the benchmarks feed the firmware."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ectopy.analysis.chain import FEATURE_LAYOUT, extract
from ectopy.errors import EctopyError
from ectopy.model import CALIBRATION, Model, read_calibration
from ectopy.readers import demo_recording


@cache
def demo_stream() -> bytes:
    return b"".join(demo_recording().sensor_chunks())


def is_fed_by_chain(model: Model) -> bool:
    return model.feature_layout == FEATURE_LAYOUT


def features_for(model: Model, count: int) -> NDArray[np.int8]:
    """Up to `count` real inputs, since the engine's work depends on them."""
    if is_fed_by_chain(model):
        rows = extract([demo_stream()]).features
    elif (model.folder / CALIBRATION).exists():
        rows = read_calibration(model.folder / CALIBRATION)
    else:
        raise EctopyError(
            f"the signal chain does not make this model's features, and {model.folder} has no "
            f"{CALIBRATION}; train the model again"
        )
    return rows[:: -(-len(rows) // count)]
