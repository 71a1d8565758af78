"""From a trained folder to everything that the firmware and the tools load."""

import io
import json
import math
import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ectopy import model as layout
from ectopy.analysis import chain
from ectopy.analysis.api import Input
from ectopy.analysis.features import Features
from ectopy.errors import EctopyError
from ectopy.model import Model, read_versioned_json
from ectopy_quantize.c_source import RHYTHM_ARRAYS, Network, generate_c, generate_rhythm_c
from ectopy_quantize.calibration import calibration_features, shuffled
from ectopy_quantize.chain_fit import KNOWN_CLASSES, fit_inputs, fit_outputs, parse_classes
from ectopy_quantize.conversion import Converted, convert, table_for
from ectopy_quantize.graph import Graph
from ectopy_quantize.keras_converter import convert_keras
from ectopy_quantize.own_model import Examples, read_examples, review_classes

__all__ = ["export", "table_for"]

_TRAINING = "training.json"
_TRAINING_VERSION = 1
_RUN_FILES = (layout.KERAS, _TRAINING, "recipe.toml", layout.CALIBRATION)
_EXPORTED_FILES = (layout.INT8_TFLITE, layout.FLOAT_TFLITE, layout.TABLE, layout.MANIFEST)


@dataclass
class _Export:
    """Everything to be written."""

    files: dict[str, bytes]
    sources: dict[str, bytes]  # the C
    companions: dict[str, dict[str, bytes]] = field(default_factory=dict)  # by subfolder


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


def _read_files(folder: Path, names: tuple[str, ...]) -> dict[str, bytes]:
    return {name: (folder / name).read_bytes() for name in names if (folder / name).exists()}


def _folder_files(folder: Path, converted: Converted) -> dict[str, bytes]:
    run = _read_files(folder, _RUN_FILES)
    return run | converted.with_manifest(run[layout.KERAS])


def _export_rhythm(folder: Path, training: dict[str, Any]) -> _Export:
    features = calibration_features(folder, 0)
    network = convert_keras(folder / layout.KERAS)
    rhythm = convert(network, features, training["feature_layout"], training["classes"], "rhythm")
    return _Export(_folder_files(folder, rhythm), generate_rhythm_c(*rhythm.network))


def _rhythm_companion(folder: Path) -> _Export:
    """One that is already exported is kept as it is, since its calibration may be gone."""
    if (folder / layout.MANIFEST).exists() and not (folder / layout.CALIBRATION).exists():
        if Model.load(folder).network == "rhythm":
            files = _read_files(folder, (*_RUN_FILES, *_EXPORTED_FILES))
            return _Export(files, generate_rhythm_c(*_read_network(folder)))
    elif (training := _read_training(folder)).get("network") == "rhythm":
        return _export_rhythm(folder, training)
    raise EctopyError(f"{folder} holds no rhythm network; replace or remove it")


def _read_network(folder: Path) -> Network:
    return (folder / layout.INT8_TFLITE).read_bytes(), (folder / layout.TABLE).read_bytes()


def _convert_gate(folder: Path, beat: Converted, features: NDArray[np.int8]) -> Converted:
    network, shapes = convert_keras(folder / layout.KERAS), beat.facts["input_shapes"]
    if len(shapes) != 2 or [tensor.shape[1:] for tensor in network.inputs] != shapes[1:]:
        raise EctopyError(
            f"the gate in {folder} must take the beat network's parameters and nothing else; "
            "train the two together"
        )
    classes = [*beat.facts["classes"], "spare"]
    params = features[:, math.prod(shapes[0]) :][:, : network.input_size]
    return convert(network, params, beat.facts["feature_layout"], classes, "gate")


def _convert_beat(
    network: Graph, features: NDArray[np.int8], training: dict[str, Any]
) -> Converted:
    feature_layout, classes = training["feature_layout"], training["classes"]
    facts = {}
    if feature_layout:
        if list(classes) != list(chain.CLASSES) and set(classes) <= set(KNOWN_CLASSES):
            fit_inputs(network)
            facts["trained_classes"] = parse_classes(classes)
            fit_outputs(network, classes)
            classes = list(chain.CLASSES)
        features = features[:, : network.input_size]  # it may read only the first part
    beat = convert(network, features, feature_layout, classes)
    beat.facts |= facts
    return beat


def _export_file(
    path: Path, classes: str | Sequence[str] | None, examples: Callable[[], Examples]
) -> _Export:
    """The result is a run folder too, which can be exported again."""
    if not path.is_file():
        raise EctopyError(f"there is no {path}; name a file that `model.save` wrote")
    if path.suffix != ".keras":
        raise EctopyError(
            f"{path} is no .keras file; save the model with `model.save('NAME.keras')`"
        )
    if classes is None:
        raise EctopyError(
            "a Keras file does not tell its classes; name them in order, as --classes V,N"
        )
    names, calibration = parse_classes(classes), examples()
    network = convert_keras(path)
    fit_inputs(network)
    training = {
        "format_version": _TRAINING_VERSION,
        "feature_layout": chain.FEATURE_LAYOUT,
        "classes": review_classes(network, names, calibration),
    }
    beat = _convert_beat(network, shuffled(calibration.rows), training)
    np.save(rows := io.BytesIO(), calibration.rows)
    run = {
        layout.KERAS: path.read_bytes(),
        _TRAINING: (json.dumps(training, indent=2) + "\n").encode(),
        layout.CALIBRATION: rows.getvalue(),
    }
    return _Export(run | beat.with_manifest(run[layout.KERAS]), generate_c(*beat.network))


def _export_beat(folder: Path, training: dict[str, Any]) -> _Export:
    features = calibration_features(folder, training["feature_layout"])
    beat = _convert_beat(convert_keras(folder / layout.KERAS), features, training)
    companions, gate = {}, None
    if (gate_folder := folder / layout.GATE_FOLDER).is_dir():
        gate = _convert_gate(gate_folder, beat, features)
        beat.facts["gate"] = gate.facts["hash"]
        companions[layout.GATE_FOLDER] = _folder_files(gate_folder, gate)
    sources = generate_c(*beat.network, gate.network if gate else None)
    return _Export(_folder_files(folder, beat), sources, companions)


def _write(folder: Path, files: dict[str, bytes]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if (folder / name).is_file() and (folder / name).read_bytes() == content:
            continue
        partial_file = folder / f"{name}.part"
        partial_file.write_bytes(content)
        partial_file.replace(folder / name)


def _refuse_to_lose_a_run(source: Path, out: Path) -> None:
    if (out / layout.MANIFEST).exists() and (out / layout.TABLE).exists():
        return  # replacing an export is what `out` is for
    for path in (out / name for name in (*_RUN_FILES, layout.MANIFEST)):
        if path.exists() and not (out.samefile(source) or path.samefile(source)):
            raise EctopyError(
                f"{out} holds another run's {path.name}, which would be lost; name a new folder"
            )


def _replace_run(folder: Path, files: dict[str, bytes]) -> None:
    for name in set(_RUN_FILES) - set(files):
        (folder / name).unlink(missing_ok=True)
    _write(folder, files)


def _save(result: _Export, out: Path, c_out: Path | None) -> None:
    if c_out is not None:
        _write(c_out, result.sources)
    # An earlier export's C and gate must not outlive its model.
    if c_out is None or (out / layout.C_FOLDER).exists():
        _write(out / layout.C_FOLDER, result.sources)
        for name in {layout.RHYTHM_HEADER, RHYTHM_ARRAYS} - set(result.sources):
            (out / layout.C_FOLDER / name).unlink(missing_ok=True)
    gate_folder = out / layout.GATE_FOLDER
    if layout.GATE_FOLDER not in result.companions and (gate_folder / layout.MANIFEST).exists():
        shutil.rmtree(gate_folder)
    for name, files in result.companions.items():
        _replace_run(out / name, files)
    _replace_run(out, result.files)


def _add_rhythm(result: _Export, *folders: Path) -> None:
    """From the first of these model folders that has a rhythm network."""
    if place := next((each for each in folders if (each / layout.RHYTHM_FOLDER).is_dir()), None):
        rhythm = _rhythm_companion(place / layout.RHYTHM_FOLDER)
        result.companions[layout.RHYTHM_FOLDER] = rhythm.files
        result.sources |= rhythm.sources


def _export_folder(folder: Path, out: Path) -> _Export:
    training = _read_training(folder)
    _refuse_to_lose_a_run(folder, out)
    if training.get("network") == "rhythm":
        return _export_rhythm(folder, training)
    result = _export_beat(folder, training)
    _add_rhythm(result, folder, out)  # it suits any beat network, so one that `out` holds stays
    return result


def export(
    folder: Path | str,
    *,
    out: Path | str | None = None,
    c_out: Path | str | None = None,
    classes: str | Sequence[str] | None = None,
    calibrate: Sequence[Input | Features] = (),
    lead: str | int | None = None,
    fs: float | None = None,
    mains_hz: int | None = None,
) -> Model:
    """Exports a run folder with its `gate` and `rhythm` subfolders, or a .keras file. The same
    input always gives the same bytes, and nothing is written until every check has passed.

    With `out`, the result goes there and `folder` is left as it is. The C goes to `c_out`, or to
    the subfolder `c`. A file needs `out`, and the `classes` of its outputs; `calibrate` lists
    recordings as `ectopy.features` takes them, or its results. Likely mistakes are warned of."""
    source = Path(folder)
    is_file = source.is_file() or (source.suffix == ".keras" and not source.exists())
    if is_file and out is None:
        raise EctopyError(f"{source} is exported to a folder of its own; name one with --out")
    if source.is_dir() and (classes is not None or calibrate):
        raise EctopyError(
            f"{source} is a run, which has its own classes and calibration; "
            f"to give others, export {source / layout.KERAS}"
        )
    out = source if out is None else Path(out)
    try:
        if is_file:
            _refuse_to_lose_a_run(source, out)
            result = _export_file(
                source, classes, lambda: read_examples(calibrate, lead, fs, mains_hz)
            )
            _add_rhythm(result, out)
        else:
            result = _export_folder(source, out)
        _save(result, out, None if c_out is None else Path(c_out))
    except OSError as error:
        raise EctopyError(
            f"cannot use {error.filename or out}: {error.strerror}; check the path and its disk"
        ) from None
    return Model.load(out)
