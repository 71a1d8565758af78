"""The known vectors that a device runs at boot."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ectopy.model.table_format import SELF_TESTS
from ectopy_quantize.table import SelfTest

_CANDIDATES = 256


def seeded_inputs(seeds: NDArray[np.int64], size: int) -> NDArray[np.int8]:
    """Noise whose level and smoothness depend on the seed, as `ect_model.c` makes it."""
    state, quietness, smoothness = seeds.astype(np.uint32), seeds & 3, (seeds >> 2) & 3
    value = np.zeros(len(seeds), np.int64)
    inputs = np.empty((len(seeds), size), np.int8)
    for column in range(size):
        state = state * np.uint32(1664525) + np.uint32(1013904223)
        value += ((state.view(np.int32) >> (24 + quietness)) - value) >> smoothness
        inputs[:, column] = value
    return inputs


def choose_self_tests(
    run: Callable[[NDArray[np.int8]], NDArray[np.int8]], input_size: int
) -> list[SelfTest]:
    """Picks outputs that lie far apart, and avoids saturated ones, which would hide a fault."""
    seeds = np.arange(_CANDIDATES, dtype=np.int64) * 2654435761 % 2**32
    logits = run(seeded_inputs(seeds, input_size))
    points = logits.astype(np.int64)
    merit = 1e-6 ** np.isin(points, (-128, 127)).mean(axis=1)
    distance, chosen = np.full(_CANDIDATES, np.inf), list[int]()
    for _ in range(SELF_TESTS):
        chosen.append(int(np.argmax(merit * distance if chosen else merit)))
        distance = np.minimum(distance, np.abs(points - points[chosen[-1]]).sum(axis=1))
    return [(int(seeds[index]), logits[index].tobytes()) for index in chosen]
