"""TensorFlow Lite Micro itself, from the `tflite-micro` wheel: the oracle for both engines."""

import importlib.util

import numpy as np
from numpy.typing import NDArray

from ectopy.model import split_input
from ectopy_quantize.arena import tflm_arena_bytes
from ectopy_quantize.tflite_reader import read_tflite


def tflm_is_installed() -> bool:
    """The wheel is built for Linux only."""
    return importlib.util.find_spec("tflite_micro") is not None


def tflm_logits(tflite: bytes, features: NDArray[np.int8]) -> NDArray[np.int8]:
    from tflite_micro.python.tflite_micro.runtime import Interpreter

    graph = read_tflite(tflite)
    # The wheel has 64-bit pointers, and records its allocations.
    interpreter = Interpreter.from_bytes(tflite, arena_size=8 * tflm_arena_bytes(graph))
    parts = split_input(features, [tensor.shape for tensor in graph.inputs])
    logits = np.empty((len(features), graph.output.size), np.int8)
    for row in range(len(features)):
        for index, part in enumerate(parts):
            interpreter.set_input(part[row], index)
        interpreter.invoke()
        logits[row] = interpreter.get_output(0).ravel()
    return logits
