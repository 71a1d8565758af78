"""The layers of a .keras file, and what to tell the author of one that the engines cannot run."""

import json
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ectopy.errors import EctopyError

_USUAL_CURE = "build it from Conv1D, Dense, pooling and the other layers in docs/export.md"
# By a part of the class's name. TensorFlow cannot load or convert some of these at all.
_CURES = {
    ("LSTM", "GRU", "RNN", "Bidirectional"): "use Conv1D and GlobalAveragePooling1D",
    ("Attention",): "use Dense with a sigmoid, and Multiply",
    ("LayerNormalization", "GroupNormalization", "RMSNormalization"): "use BatchNormalization",
    ("LeakyReLU", "PReLU", "ELU"): "use ReLU",
    ("Transpose", "UpSampling"): "use Conv1D or Dense",
    ("Lambda",): "use Keras's own layers, such as Rescaling, Reshape or Multiply",
}
_ACTIVATIONS = ("linear", "relu", "relu6", "sigmoid", "softmax", "silu", "swish")


@dataclass(frozen=True)
class KerasLayer:
    kind: str
    config: dict[str, Any]
    is_custom: bool

    @property
    def name(self) -> str:
        return str(self.config.get("name"))

    def refusal(
        self, problem: str = "cannot run on the device", cure: str | None = None
    ) -> EctopyError:
        if cure is None:
            cure = 'use padding="same" or "valid"' if "Padding" in self.kind else _USUAL_CURE
        return EctopyError(f"the layer {self.name!r} ({self.kind}) {problem}; {cure}")


def _walk(stored: dict[str, Any]) -> Iterator[KerasLayer]:
    config = stored["config"]
    if "layers" not in config:
        is_custom = not str(stored.get("module")).startswith("keras")
        yield KerasLayer(stored["class_name"], config, is_custom)
    for layer in config.get("layers", ()):
        yield from _walk(layer)


def read_layers(path: Path) -> list[KerasLayer]:
    """Those of nested models too. Needs no TensorFlow."""
    try:
        with zipfile.ZipFile(path) as archive:
            return list(_walk(json.loads(archive.read("config.json"))))
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise EctopyError(
            f"cannot load {path} as a Keras 3 model; save it again with `model.save('NAME.keras')`"
        ) from None


def refuse_known_misfits(layers: list[KerasLayer]) -> None:
    """What passes may still be refused, once it has been converted."""
    for layer in layers:
        config = layer.config
        for parts, cure in _CURES.items():
            if layer.kind != "Transpose" and any(part in layer.kind for part in parts):
                raise layer.refusal(cure=cure)
        activation = config.get("activation") or "linear"
        if isinstance(activation, str) and activation not in _ACTIVATIONS:
            raise layer.refusal(f"has the activation {activation}", "use relu or relu6")
        if config.get("padding") == "causal":
            raise layer.refusal("has causal padding", 'use padding="same" or "valid"')
        if config.get("dilation_rate", [1]) not in ([1], [1, 1]):
            raise layer.refusal("is dilated", "use strides or a longer kernel")
        if config.get("groups", 1) != 1:
            raise layer.refusal("has groups", "use DepthwiseConv1D or SeparableConv1D")
        if layer.kind == "ReLU" and (
            config.get("max_value") not in (None, 6)
            or config.get("negative_slope")
            or config.get("threshold")
        ):
            raise layer.refusal("has a slope, threshold or limit", "use ReLU() or ReLU(6)")
