"""Keras to float TFLite operators. The only step of an export that needs TensorFlow."""

import logging
import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ectopy.errors import EctopyError
from ectopy_quantize.graph import Graph
from ectopy_quantize.keras_layers import KerasLayer, read_layers, refuse_known_misfits
from ectopy_quantize.simplify import simplify
from ectopy_quantize.tflite_reader import UnsupportedError, read_tflite


def _first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


def _load(path: Path, layers: list[KerasLayer]) -> Any:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    try:
        import keras
        import tensorflow  # noqa: F401
    except ImportError:
        raise EctopyError("exporting needs TensorFlow: pip install 'ectopy[train]'") from None
    logging.getLogger("absl").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            return keras.saving.load_model(path, compile=False)
    except Exception as error:  # Keras raises whatever its archive and layer code meets.
        for layer in layers:
            if layer.is_custom:
                raise layer.refusal("is a custom one, which cannot be loaded") from None
        raise EctopyError(f"cannot load {path} ({_first_line(error)}); save it again") from None


def _check_signature(model: Any, path: Path) -> None:
    if not getattr(model, "inputs", None):
        raise EctopyError(f"{path} does not tell its inputs; start the model with `keras.Input`")
    shapes = sorted((tuple(tensor.shape[1:]) for tensor in model.inputs), key=len, reverse=True)
    is_fixed = all(shape and None not in shape for shape in shapes)
    if not is_fixed or [len(shape) for shape in shapes[1:]] not in ([], [1]):
        raise EctopyError(
            f"{path} takes {' and '.join(map(str, shapes))}; give it a window of a fixed shape "
            "(samples, channels) and, if it needs them, the parameters (count,)"
        )
    if len(model.outputs) != 1:
        raise EctopyError(
            f"{path} has {len(model.outputs)} outputs; give it one, with a value for each class"
        )


def _to_tflite(model: Any, finish: Callable[[Any], Any] = lambda output: output) -> bytes:
    """TensorFlow's converter drops dropout, and folds most batch normalization into weights."""
    import keras
    import tensorflow as tf

    def infer(*inputs: Any) -> Any:
        if isinstance(model, keras.Sequential):
            packed = inputs[0]
        else:
            packed = keras.tree.pack_sequence_as(model.input, list(inputs))
        return finish(keras.tree.flatten(model(packed, training=False))[0])

    # A fixed batch of one keeps shape arithmetic out of the graph.
    specs = [tf.TensorSpec((1, *tensor.shape[1:]), name=tensor.name) for tensor in model.inputs]
    function = tf.function(infer, autograph=False).get_concrete_function(*specs)
    converter = tf.lite.TFLiteConverter.from_concrete_functions([function])
    # So that an operator which TFLite lacks comes out, to be refused by name, and not as a crash.
    converter.allow_custom_ops = True
    return bytes(converter.convert())


def _origin_of_misfit(model: Any) -> str | None:
    """The name of the layer that needs what the engines lack. TensorFlow adds numbers to names,
    so that `dense` may come out as `dense_1`: the model is converted again with plainer ones."""
    import keras
    import tensorflow as tf

    layers = [each for each in model._flatten_layers() if not isinstance(each, keras.Model)]
    names = [layer.name for layer in layers]
    for number, layer in enumerate(layers):
        layer.name = f"layer{number}is"
    try:
        read_tflite(_to_tflite(model, tf.sin))  # the last operator loses its name, so add one
    except UnsupportedError as error:
        if found := re.search(r"layer(\d+)is", error.origin):
            return str(names[int(found[1])])
    return None


def convert_keras(path: Path) -> Graph:
    layers = read_layers(path)
    refuse_known_misfits(layers)
    model = _load(path, layers)
    _check_signature(model, path)
    try:
        tflite = _to_tflite(model)
    except Exception as error:  # whatever tracing the layers' code meets
        raise EctopyError(
            f"TensorFlow cannot convert {path} ({_first_line(error)}); "
            "build it from the layers in docs/export.md"
        ) from None
    try:
        return simplify(read_tflite(tflite))
    except UnsupportedError as error:
        name = _origin_of_misfit(model)
        # A function such as keras.ops.tanh, called between layers, leaves no name in the graph.
        operation = re.sub(r"[_\d]+$", "", error.origin.split(";")[0].split("/")[-1]).lower()
        for layer in layers:
            if layer.name == name or (name is None and layer.kind.lower() == operation):
                raise layer.refusal(error.problem, error.cure) from None
        raise
