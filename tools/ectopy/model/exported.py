"""An exported model: int8 on the native engine, and in float on LiteRT. Needs no TensorFlow."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ectopy import _engine, _signal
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
GATE_FOLDER = "gate"
RHYTHM_FOLDER = "rhythm"
RHYTHM_HEADER = "ect_rhythm_data.h"

OLDEST_LAYOUT = 2  # features have only grown at the end since
CHAIN_CLASSES = "NSVX"
_FEATURE_BYTES = _signal.WINDOW_SAMPLES * _signal.WINDOW_CHANNELS + _signal.PARAM_COUNT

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
    try:
        from ai_edge_litert.interpreter import Interpreter, OpResolverType
    except ImportError:
        raise EctopyError(
            "the float model needs LiteRT (ai-edge-litert), which has no wheel for this system"
        ) from None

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


def _exported_from(folder: Path) -> Path:
    """A gate is exported with its beat network."""
    is_gate = folder.name == GATE_FOLDER and (folder.parent / MANIFEST).exists()
    return folder.parent if is_gate else folder


def _read_checked(folder: Path, name: str, manifest: dict[str, Any]) -> bytes:
    cure = f"run `ectopy export {_exported_from(folder)}` again"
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


def _load_network(folder: Path) -> "Model":
    """One network, without its companions."""
    if not folder.is_dir():
        raise EctopyError(f"{folder} is not a folder; name one that `ectopy export` wrote")
    if not (folder / MANIFEST).exists() and not (folder / KERAS).exists():
        raise EctopyError(f"{folder} holds no model; name a folder that `ectopy export` wrote")
    cure = f"run `ectopy export {_exported_from(folder)}`"
    manifest = read_versioned_json(folder / MANIFEST, FORMAT_VERSION, cure)
    if (folder / KERAS).exists():
        _read_checked(folder, KERAS, manifest)
    table = _read_checked(folder, TABLE, manifest)
    try:
        info = _engine.info(_engine.load(table))
    except ValueError as error:
        raise EctopyError(f"cannot load {folder / TABLE}: {error}; {cure} again") from None
    return Model(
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


def _load_gate(beat: "Model") -> "Model | None":
    """The manifest names the gate, since a gate is right for one beat network only."""
    if "gate" not in beat.manifest:
        return None
    folder = beat.folder / GATE_FOLDER
    gate = _load_network(folder) if folder.is_dir() else None
    if gate is None or gate.hash != beat.manifest["gate"]:
        raise EctopyError(
            f"{folder} has changed since the export; run `ectopy export {beat.folder}` again"
        )
    return gate


def _load_rhythm(folder: Path) -> "Model":
    rhythm = _load_network(folder)
    if rhythm.network != "rhythm":
        raise EctopyError(f"{folder} holds no rhythm network; replace or remove it")
    return rhythm


@dataclass(frozen=True, eq=False)
class Model:
    """A network, with its companions if it is a beat network. Make one with `Model.load`. It may
    be shared between threads."""

    folder: Path
    hash: str  # 16 hex digits, as the firmware reports them
    feature_layout: int  # 0 for a model that the signal chain does not feed
    input_size: int
    class_count: int
    logit_scale: float  # an int8 logit times this is the float logit
    macs: int
    manifest: dict[str, Any] = field(repr=False)
    _table: bytes = field(repr=False)
    gate: "Model | None" = field(default=None, repr=False)
    rhythm: "Model | None" = field(default=None, repr=False)  # the folder's own, or the shipped one

    @classmethod
    def load(cls, folder: Path | str | None = None) -> "Model":
        """Loads a folder that `ectopy export` wrote, or the shipped model."""
        model = _load_network(SHIPPED_FOLDER if folder is None else Path(folder))
        if model.network != "beat":
            return model
        model = replace(model, gate=_load_gate(model))
        places = (model.folder / RHYTHM_FOLDER, SHIPPED_FOLDER / RHYTHM_FOLDER)
        rhythm_folder = next(filter(Path.is_dir, places), None)
        return model.with_rhythm(rhythm_folder) if rhythm_folder else model

    def with_rhythm(self, folder: Path | str) -> "Model":
        """This model with another exported rhythm network, to run on this computer."""
        return replace(self, rhythm=_load_rhythm(Path(folder)))

    @property
    def network(self) -> str:
        """`beat`, `gate` or `rhythm`."""
        return str(self.manifest.get("network", "beat"))

    @property
    def table_path(self) -> Path:
        return self.folder / TABLE

    @property
    def table_paths(self) -> tuple[Path, Path | None, Path | None]:
        """The tables of the beat network, the gate and the rhythm network."""
        gate, rhythm = (each.table_path if each else None for each in (self.gate, self.rhythm))
        return self.table_path, gate, rhythm

    @property
    def c_folder(self) -> Path | None:
        """The generated C. None for the shipped model, whose C is part of the firmware."""
        if self.folder.resolve() == SHIPPED_FOLDER.resolve():
            return None
        folder, cure = self.folder / C_FOLDER, f"run `ectopy export {self.folder}`"
        if not (folder / "ect_model_data.c").is_file():
            raise EctopyError(f"{self.folder} has no generated C; {cure}")
        header = folder / RHYTHM_HEADER
        if header.exists():
            is_current = bool(self.rhythm and self.rhythm.hash.encode() in header.read_bytes())
        else:
            is_current = not (self.folder / RHYTHM_FOLDER).is_dir()
        if not is_current:
            raise EctopyError(f"the C in {folder} is for another rhythm network; {cure}")
        return folder

    @property
    def capsule(self) -> object:
        """A new engine for one thread: the capsule "ectopy._engine.model", of an ect_model_t."""
        gate, rhythm = (each._table if each else None for each in (self.gate, self.rhythm))
        return _engine.load(self._table, gate, rhythm)

    def check_fits_chain(self) -> None:
        """Refuses a model that cannot label the signal chain's beats."""
        if self.network != "beat":
            raise EctopyError(
                f"{self.folder} holds a {self.network} network; name the folder of a beat model, "
                f"with this one as its `{self.network}` subfolder"
            )
        if not self._reads_chain_features:
            raise EctopyError(
                f"the model takes feature layout {self.feature_layout} with {self.input_size} "
                f"values, but the signal chain makes layout {_signal.FEATURE_LAYOUT} with "
                f"{_FEATURE_BYTES}; use a model trained on this version's features"
            )
        if self.class_count != len(CHAIN_CLASSES):
            raise EctopyError(
                f"the model has {self.class_count} outputs, not {', '.join(CHAIN_CLASSES)}; "
                f"run `ectopy export {self.folder}` again"
            )

    def logits(self, features: NDArray[np.int8]) -> NDArray[np.int8]:
        """What the network computes on the device, to the bit, for each row of features."""
        return run_int8(self._table, self._checked(features))

    def float_logits(self, features: NDArray[np.int8]) -> NDArray[np.float32]:
        """What the network computed before it was quantized."""
        tflite = _read_checked(self.folder, FLOAT_TFLITE, self.manifest)
        return run_float(tflite, self._checked(features))

    def classify(self, features: NDArray[np.int8]) -> NDArray[np.int8]:
        """`logits`, with the gate's answer wherever it is sure: what labels a beat."""
        rows = self._checked(features).tobytes()
        logits = _engine.run(self.capsule, rows, self.class_count, "gated")
        return np.frombuffer(logits, np.int8).reshape(-1, self.class_count)

    def float_classify(self, features: NDArray[np.int8]) -> NDArray[np.float32]:
        """`classify`, by the networks as they were before they were quantized."""
        features = self._checked(features)
        if self.gate is None:
            return self.float_logits(features)
        outputs = self.gate.float_logits(features[:, -self.gate.input_size :])
        logits, unsure = outputs[:, :-1].copy(), outputs[:, -1] <= 0
        logits[unsure] = self.float_logits(features[unsure])
        return logits

    @property
    def _reads_chain_features(self) -> bool:
        is_known = OLDEST_LAYOUT <= self.feature_layout <= _signal.FEATURE_LAYOUT
        return self.network == "beat" and is_known and self.input_size <= _FEATURE_BYTES

    def _checked(self, features: NDArray[np.int8]) -> NDArray[np.int8]:
        """The part of each row that the network reads."""
        features = np.asarray(features)
        shapes = [(self.input_size,), *([(_FEATURE_BYTES,)] * self._reads_chain_features)]
        if features.dtype != np.int8 or features.shape[1:] not in shapes:
            raise EctopyError(
                f"the features are {features.dtype} of shape {features.shape}; "
                f"this model takes int8 rows of {self.input_size}"
            )
        return features[:, : self.input_size]
