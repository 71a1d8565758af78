"""An exported model: int8 on the native engine, and in float on LiteRT. Needs no TensorFlow."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ectopy import _engine
from ectopy._signal import FEATURE_ONE
from ectopy.errors import EctopyError

FORMAT_VERSION = 1
SHIPPED_FOLDER = Path(__file__).parents[1] / "shipped_model"

MANIFEST = "manifest.json"
KERAS = "model.keras"
INT8_TFLITE = "model_int8.tflite"
FLOAT_TFLITE = "model_float.tflite"
TABLE = "model.table"
CALIBRATION = "calibration.npy"
C_FOLDER = "c"

_FEWEST_CALIBRATION_ROWS = 8

_Value = TypeVar("_Value", bound=np.generic)


def split_input(rows: NDArray[_Value], shapes: Sequence[Sequence[int]]) -> list[NDArray[_Value]]:
    """Cuts flat inputs into the network's tensors: each result is indexed by row."""
    parts = np.split(rows, np.cumsum([math.prod(shape) for shape in shapes])[:-1], axis=1)
    return [
        np.ascontiguousarray(part).reshape(len(rows), *shape)
        for part, shape in zip(parts, shapes, strict=True)
    ]


def run_float(tflite: bytes, features: NDArray[np.int8]) -> NDArray[np.float32]:
    from ai_edge_litert.interpreter import Interpreter, OpResolverType

    # The default delegate writes to standard error, and gains little on so small a network.
    interpreter = Interpreter(
        model_content=tflite,
        num_threads=1,
        experimental_op_resolver_type=OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
    )
    interpreter.allocate_tensors()
    inputs, (output,) = interpreter.get_input_details(), interpreter.get_output_details()
    parts = split_input(features, [each["shape"] for each in inputs])
    logits = np.empty((len(features), math.prod(output["shape"])), np.float32)
    for row in range(len(features)):
        for each, part in zip(inputs, parts, strict=True):
            interpreter.set_tensor(each["index"], part[row] / np.float32(FEATURE_ONE))
        interpreter.invoke()
        logits[row] = interpreter.get_tensor(output["index"]).ravel()
    return logits


def run_int8(table: bytes, features: NDArray[np.int8]) -> NDArray[np.int8]:
    engine = _engine.load(table)
    classes = _engine.info(engine)["class_count"]
    logits = _engine.run(engine, features.tobytes(), classes)
    return np.frombuffer(logits, np.int8).reshape(-1, classes)


def read_versioned_json(path: Path, known_version: int, cure: str) -> dict[str, Any]:
    try:
        document: dict[str, Any] = json.loads(path.read_bytes())
        is_newer = document["format_version"] > known_version
    except OSError as error:
        raise EctopyError(f"cannot read {path}: {error.strerror}; {cure}") from None
    except (ValueError, KeyError, TypeError):
        raise EctopyError(f"{path} is damaged; {cure}") from None
    if is_newer:
        raise EctopyError(f"{path} was written by a newer Ectopy; upgrade this one")
    return document


def read_calibration(path: Path) -> NDArray[np.int8]:
    try:
        rows = np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError):
        raise EctopyError(f"cannot read {path} as a NumPy array; save it again") from None
    is_table = isinstance(rows, np.ndarray) and rows.dtype == np.int8 and rows.ndim == 2
    if not is_table or len(rows) < _FEWEST_CALIBRATION_ROWS:
        raise EctopyError(
            f"{path} is unusable; save at least {_FEWEST_CALIBRATION_ROWS} rows of int8 in it"
        )
    return np.asarray(rows)


def _read_checked(folder: Path, name: str, manifest: dict[str, Any]) -> bytes:
    cure = f"run `ectopy export {folder}` again"
    try:
        content = (folder / name).read_bytes()
        expected = manifest["files"][name]["sha256"]
    except OSError as error:
        raise EctopyError(f"cannot read {folder / name}: {error.strerror}; {cure}") from None
    except (KeyError, TypeError):
        raise EctopyError(f"{folder / MANIFEST} is damaged; {cure}") from None
    if hashlib.sha256(content).hexdigest() != expected:
        raise EctopyError(f"{folder / name} has changed since the export; {cure}")
    return content


@dataclass(frozen=True, eq=False)
class Model:
    """Make one with `Model.load`. It may be shared between threads."""

    folder: Path
    hash: str  # 16 hex digits, as the firmware reports them
    feature_layout: int  # 0 for a model that the signal chain does not feed
    input_size: int
    class_count: int
    logit_scale: float  # an int8 logit times this is the float logit
    macs: int
    manifest: dict[str, Any] = field(repr=False)
    _table: bytes = field(repr=False)

    @classmethod
    def load(cls, folder: Path | str | None = None) -> "Model":
        """Loads a folder that `ectopy export` wrote, or the shipped model."""
        folder = SHIPPED_FOLDER if folder is None else Path(folder)
        if not folder.is_dir():
            raise EctopyError(f"{folder} is not a folder; name one that `ectopy export` wrote")
        if not (folder / MANIFEST).exists() and not (folder / KERAS).exists():
            raise EctopyError(f"{folder} holds no model; name a folder that `ectopy export` wrote")
        cure = f"run `ectopy export {folder}`"
        manifest = read_versioned_json(folder / MANIFEST, FORMAT_VERSION, cure)
        if (folder / KERAS).exists():
            _read_checked(folder, KERAS, manifest)
        table = _read_checked(folder, TABLE, manifest)
        try:
            info = _engine.info(_engine.load(table))
        except ValueError as error:
            raise EctopyError(f"cannot load {folder / TABLE}: {error}; {cure} again") from None
        return cls(
            folder=folder,
            hash=info["hash"].hex(),
            feature_layout=info["feature_layout"],
            input_size=info["input_size"],
            class_count=info["class_count"],
            logit_scale=info["logit_scale_q16"] / 65536,
            macs=info["macs"],
            manifest=manifest,
            _table=table,
        )

    @property
    def table_path(self) -> Path:
        return self.folder / TABLE

    @property
    def c_folder(self) -> Path | None:
        """The generated C. None for the shipped model, whose C is part of the firmware."""
        if self.folder.resolve() == SHIPPED_FOLDER.resolve():
            return None
        if not (self.folder / C_FOLDER / "ect_model_data.c").is_file():
            raise EctopyError(
                f"{self.folder} has no generated C; run `ectopy export {self.folder}`"
            )
        return self.folder / C_FOLDER

    @property
    def capsule(self) -> object:
        """A new engine for one thread: the capsule "ectopy._engine.model", of an ect_model_t."""
        return _engine.load(self._table)

    def logits(self, features: NDArray[np.int8]) -> NDArray[np.int8]:
        """What the device computes, to the bit, for each row of features."""
        return run_int8(self._table, self._checked(features))

    def float_logits(self, features: NDArray[np.int8]) -> NDArray[np.float32]:
        """What the network computed before it was quantized."""
        tflite = _read_checked(self.folder, FLOAT_TFLITE, self.manifest)
        return run_float(tflite, self._checked(features))

    def _checked(self, features: NDArray[np.int8]) -> NDArray[np.int8]:
        features = np.asarray(features)
        if features.dtype != np.int8 or features.shape[1:] != (self.input_size,):
            raise EctopyError(
                f"the features are {features.dtype} of shape {features.shape}; "
                f"this model takes int8 rows of {self.input_size}"
            )
        return features
