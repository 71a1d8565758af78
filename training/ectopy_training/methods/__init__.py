"""One module for each training method, named by a recipe's `method`.

A method has a frozen dataclass `Settings` and `train(settings: Settings, run: Run) -> Trained`.
"""

import importlib
import pkgutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np
from numpy.typing import NDArray

from ectopy.errors import EctopyError
from ectopy_training.progress import Progress

if TYPE_CHECKING:
    import keras


@dataclass(frozen=True)
class Run:
    """What a method is given. Python, NumPy and Keras have already been seeded."""

    seed: int
    rng: np.random.Generator
    data: Path | None
    """The folder of databases that the user named; None means the default one."""
    progress: Progress
    checkpoints: Path | None = None
    """A folder that outlives a stop: the same recipe and seed find their files in it again."""


@dataclass(frozen=True)
class Trained:
    """What a method returns, to be written to the run's folder."""

    model: "keras.Model"
    classes: tuple[str, ...]
    """The names of the model's outputs."""
    records: dict[str, list[str]]
    """The records used, by role: `{"train": ["mitdb/101", ...], "validation": [...]}`."""
    validation: dict[str, Any]
    """Figures on held-out data, as JSON values. Plain numbers are also printed."""
    feature_layout: int = 0
    """The signal chain's layout, or 0 for a model that the chain does not feed."""
    calibration: NDArray[np.int8] | None = None
    """Input rows by which to quantize a model of layout 0."""
    details: dict[str, Any] = field(default_factory=dict)
    """Further keys for `training.json`."""
    companions: dict[str, "keras.Model"] = field(default_factory=dict)
    """Networks that belong to this one, by the name of their subfolder: `gate`."""


class Method(Protocol):
    Settings: type

    def train(self, settings: Any, run: Run) -> Trained: ...


def find_method(name: str) -> Method:
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    if name not in names:
        raise EctopyError(f"there is no method {name!r}; choose from: {', '.join(names)}")
    return cast(Method, importlib.import_module(f"{__name__}.{name}"))
