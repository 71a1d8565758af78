"""Keras to float TFLite operators. The only step of an export that needs TensorFlow."""

import logging
import os
from pathlib import Path
from typing import Any

from ectopy.errors import EctopyError
from ectopy_quantize.graph import Graph
from ectopy_quantize.tflite_reader import read_tflite


def _check_signature(model: Any, path: Path) -> None:
    ranks = {tensor.name: len(tensor.shape) for tensor in model.inputs}
    fixed = all(None not in tensor.shape[1:] for tensor in model.inputs)
    if not fixed or not (ranks == {"window": 4, "params": 2} or list(ranks.values()) in ([4], [2])):
        raise EctopyError(
            f"{path} has other inputs than the engines feed: give the network `window` "
            "(1, samples, channels) and, if it needs them, `params` (count,)"
        )
    if len(model.outputs) != 1:
        raise EctopyError(f"{path} has {len(model.outputs)} outputs: give it one, of logits")


def convert_keras(path: Path) -> Graph:
    """TensorFlow's converter folds batch normalisation into the weights and fuses each ReLU."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    try:
        import keras
        import tensorflow as tf
    except ImportError:
        raise EctopyError("exporting needs TensorFlow: pip install 'ectopy[train]'") from None
    logging.getLogger("absl").setLevel(logging.ERROR)

    try:
        model = keras.saving.load_model(path, compile=False)
    except Exception as error:  # Keras raises whatever its archive and layer code meets.
        reason = (str(error).splitlines() or [type(error).__name__])[0]
        raise EctopyError(f"cannot load {path} ({reason}): train the model again") from None
    _check_signature(model, path)

    def infer(*inputs: Any) -> Any:
        if len(inputs) == 1 and isinstance(model, keras.Sequential):
            return model(inputs[0], training=False)
        structured = keras.tree.pack_sequence_as(model.input, list(inputs))
        return model(structured, training=False)

    # A fixed batch of one keeps shape arithmetic out of the graph.
    specs = [tf.TensorSpec((1, *tensor.shape[1:]), name=tensor.name) for tensor in model.inputs]
    function = tf.function(infer, autograph=False).get_concrete_function(*specs)
    converter = tf.lite.TFLiteConverter.from_concrete_functions([function])
    # So that an operator which TFLite lacks comes out, to be refused by name, and not as a crash.
    converter.allow_custom_ops = True
    return read_tflite(converter.convert())
