"""From a trained folder to everything that the firmware and the tools load."""

import hashlib
import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from ectopy import _engine
from ectopy import model as layout
from ectopy.errors import EctopyError
from ectopy.model import Model, read_versioned_json, run_float, run_int8
from ectopy.model.table_format import MAX_CLASSES
from ectopy_quantize.arena import tflm_arena_bytes
from ectopy_quantize.c_source import generate_c
from ectopy_quantize.calibration import calibration_features
from ectopy_quantize.keras_converter import convert_keras
from ectopy_quantize.quantizer import quantize
from ectopy_quantize.self_test import choose_self_tests
from ectopy_quantize.table import build_table
from ectopy_quantize.tflite_reader import read_tflite
from ectopy_quantize.tflite_writer import write_tflite
from ectopy_quantize.tflm import tflm_is_installed, tflm_logits

_TRAINING = "training.json"
_TRAINING_VERSION = 1
_RUN_FILES = (layout.KERAS, _TRAINING, "recipe.toml", layout.CALIBRATION)


def table_for(tflite: bytes, feature_layout: int) -> bytes:
    """The native engine's table for an int8 file, with known vectors from TFLM if it is here."""
    graph = read_tflite(tflite)
    if tflm_is_installed():
        oracle = partial(tflm_logits, tflite)
    else:
        oracle = partial(run_int8, build_table(graph, tflite, feature_layout))
    return build_table(graph, tflite, feature_layout, choose_self_tests(oracle, graph.input_size))


def _read_training(folder: Path) -> dict[str, Any]:
    cure = "name a folder that `ectopy train` wrote"
    if not (folder / layout.KERAS).is_file():
        raise EctopyError(f"there is no {folder / layout.KERAS}; {cure}")
    training = read_versioned_json(folder / _TRAINING, _TRAINING_VERSION, cure)
    feature_layout, classes = training.get("feature_layout"), training.get("classes")
    has_layout = isinstance(feature_layout, int) and 0 <= feature_layout < 2**16
    if not has_layout or not isinstance(classes, str | list):
        raise EctopyError(f"{folder / _TRAINING} lacks feature_layout or classes; {cure}")
    return training


def _agreement(int8: NDArray[np.floating], exact: NDArray[np.floating]) -> dict[str, float]:
    difference = np.abs(softmax(int8, axis=1) - softmax(exact, axis=1)).max(axis=1)
    return {
        "inputs": len(exact),
        "same_class": round(float(np.mean(int8.argmax(axis=1) == exact.argmax(axis=1))), 5),
        "mean_probability_difference": round(float(difference.mean()), 5),
        "largest_probability_difference": round(float(difference.max()), 5),
    }


def _convert(folder: Path, training: dict[str, Any]) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The model's files, and what the manifest says of it."""
    features = calibration_features(folder, training["feature_layout"])
    network = convert_keras(folder / layout.KERAS)
    if network.input_size != features.shape[1]:
        raise EctopyError(
            f"the network takes {network.input_size} values and its features have "
            f"{features.shape[1]}; train the model again"
        )
    if not network.output.size == len(training["classes"]) <= MAX_CLASSES:
        raise EctopyError(
            f"the network has {network.output.size} outputs for {len(training['classes'])} "
            f"classes; give it one logit for each class, and at most {MAX_CLASSES}"
        )
    held_out, calibration = np.split(features, [len(features) // 4])
    graph = quantize(network, calibration)
    tflite, float_tflite = write_tflite(graph), write_tflite(network)
    table = table_for(tflite, training["feature_layout"])

    logits = run_int8(table, held_out)
    engine = _engine.load(table)
    checked = tflm_is_installed()
    if not _engine.self_test(engine) or (
        checked and not np.array_equal(logits, tflm_logits(tflite, held_out))
    ):
        raise EctopyError("the native engine and TFLM disagree on this model; please report it")
    info = _engine.info(engine)
    facts = {
        "format_version": layout.FORMAT_VERSION,
        "hash": info["hash"].hex(),
        "feature_layout": training["feature_layout"],
        "classes": training["classes"],
        "input_shapes": [tensor.shape[1:] for tensor in graph.inputs],
        "logit_scale": graph.output.scale,
        "operators": graph.kinds,
        "parameters": graph.parameters,
        "macs": graph.macs,
        "arena_bytes": {"native": info["arena_bytes"], "tflm": tflm_arena_bytes(graph)},
        "calibration_inputs": len(calibration),
        "agreement": _agreement(logits * graph.output.scale, run_float(float_tflite, held_out)),
        "checked_against_tflm": checked,
    }
    files = {layout.INT8_TFLITE: tflite, layout.FLOAT_TFLITE: float_tflite, layout.TABLE: table}
    return files, facts


def _write(folder: Path, files: dict[str, bytes]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        partial_file = folder / f"{name}.part"
        partial_file.write_bytes(content)
        partial_file.replace(folder / name)


def _refuse_to_lose_a_run(folder: Path, out: Path) -> None:
    is_other_run = (out / layout.KERAS).exists() and not out.samefile(folder)
    if is_other_run and not (out / layout.MANIFEST).exists():
        raise EctopyError(f"{out} holds another run, which would be lost; name a new folder")


def export(
    folder: Path | str, *, out: Path | str | None = None, c_out: Path | str | None = None
) -> Model:
    """Exports the run in `folder`. The same run always gives the same bytes.

    With `out`, the run is copied there and `folder` is left as it is. The C goes to `c_out`, or
    to the subfolder `c`. Nothing is written until the whole export has passed its checks."""
    folder = Path(folder)
    out = folder if out is None else Path(out)
    try:
        training = _read_training(folder)
        _refuse_to_lose_a_run(folder, out)
        run = {
            each: (folder / each).read_bytes() for each in _RUN_FILES if (folder / each).exists()
        }
        files, facts = _convert(folder, training)
        facts["files"] = {
            name: {"bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
            for name, content in ({layout.KERAS: run[layout.KERAS]} | files).items()
        }
        sources = generate_c(files[layout.INT8_TFLITE], files[layout.TABLE])
        if c_out is not None:
            _write(Path(c_out), sources)
        # An earlier export's C must not outlive its model.
        if c_out is None or (out / layout.C_FOLDER).exists():
            _write(out / layout.C_FOLDER, sources)
        if not (out.exists() and out.samefile(folder)):
            _write(out, run)
            for name in set(_RUN_FILES) - set(run):
                (out / name).unlink(missing_ok=True)
        _write(out, files | {layout.MANIFEST: (json.dumps(facts, indent=2) + "\n").encode()})
    except OSError as error:
        raise EctopyError(
            f"cannot use {error.filename or out}: {error.strerror}; check the path and its disk"
        ) from None
    return Model.load(out)
