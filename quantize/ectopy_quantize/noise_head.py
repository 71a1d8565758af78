"""A very small network that tells a beat from a false detection by its parameters.

The device judges signal quality by the X output, so a model that has none is given this one.
`quantize/fit_noise_head.py` fits it to imitate the shipped model."""

import json
from pathlib import Path

import numpy as np

from ectopy_quantize.graph import Operator, Tensor, dense

PATH = Path(__file__).with_suffix(".json")
PARAM_COUNT = 48  # the first ones, which every model with parameters has


def noise_head(params: Tensor) -> list[Operator]:
    """The last one's output is the natural log of the odds that the detection is no beat."""
    operators = []
    layers = json.loads(PATH.read_bytes())["layers"]
    for layer in layers:
        weights = np.array(layer["weights"])
        weights = np.pad(weights, ((0, 0), (0, params.size - weights.shape[1])))
        operators.append(
            dense(params, weights, np.array(layer["bias"]), relu=layer is not layers[-1])
        )
        params = operators[-1].output
        params.span = tuple(layer["span"])  # a user's calibration may hold no noise at all
    return operators
