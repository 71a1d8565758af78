"""One training run, from a recipe to a folder."""

import ctypes
import importlib.util
import json
import os
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console

from ectopy.errors import EctopyError
from ectopy_training import run_folder
from ectopy_training.methods import Run, Trained, find_method
from ectopy_training.progress import Progress
from ectopy_training.recipe import FORMAT_VERSION, Recipe, load_recipe
from ectopy_training.settings import as_table, checked

_TRAIN_EXTRA = ("keras", "safetensors", "sklearn", "tensorflow", "tomli_w")


def train(
    recipe: str | Path,
    out: str | Path,
    *,
    data: str | Path | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    quiet: bool = False,
) -> dict[str, Any]:
    """Train by a built-in recipe or a TOML file, into the new or empty folder `out`.

    A run that was stopped goes on when it is repeated with the same `out`.
    `data` is the folder of databases; `seed` and `settings` override the recipe's. Returns what
    is written to `training.json`. Seeds the global generators of Python, NumPy and TensorFlow,
    makes TensorFlow deterministic and tunes glibc's allocator, for the rest of the process.
    """
    chosen = load_recipe(recipe, {**(settings or {}), **({} if seed is None else {"seed": seed})})
    _require_train_extra()
    progress = Progress(Console(stderr=True, quiet=quiet))
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    _keep_freed_memory()
    method = find_method(chosen.method)
    method_settings = checked(method.Settings, chosen.settings)
    resolved = {
        "format_version": FORMAT_VERSION,
        "method": chosen.method,
        "description": chosen.description,
        "seed": chosen.seed,
        **as_table(method_settings),
    }
    with run_folder.claim(Path(out), json.dumps([version("ectopy"), resolved])) as attempt:
        _seed_everything(chosen.seed)
        rng = np.random.default_rng(chosen.seed)
        databases = None if data is None else Path(data)
        run = Run(chosen.seed, rng, databases, progress, attempt.checkpoints)
        trained = method.train(method_settings, run)
        summary = _summarize(chosen, trained, attempt.cpu_seconds)
        folder = run_folder.write(Path(out), trained, resolved, summary)
    for name, value in summary["validation"].items():
        if isinstance(value, int | float):
            progress.note(f"{name}: {round(value, 4)}")
    progress.note(f"Saved {summary['parameters']:,} parameters in {folder}")
    return summary


def _require_train_extra() -> None:
    if missing := [name for name in _TRAIN_EXTRA if importlib.util.find_spec(name) is None]:
        raise EctopyError(f"training needs {', '.join(missing)}; run: pip install 'ectopy[train]'")


def _keep_freed_memory() -> None:
    """Stop glibc handing each step's tensors back to the kernel, only to fault them in again.

    In a virtual machine those page faults can take longer than the arithmetic.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        trim_threshold, top_pad, mmap_max = -1, -2, -4  # From <malloc.h>.
        mallopt(trim_threshold, 1024 << 20)
        mallopt(top_pad, 256 << 20)
        # Raising the mmap threshold would not last: on Python 3.11 tf.data sets it to 128 KiB.
        mallopt(mmap_max, 0)


def _seed_everything(seed: int) -> None:
    import keras
    import tensorflow as tf

    keras.backend.clear_session()  # Layer names count from zero again, as in a new process.
    keras.utils.set_random_seed(seed)
    tf.config.experimental.enable_op_determinism()


def _summarize(recipe: Recipe, trained: Trained, cpu_seconds: float) -> dict[str, Any]:
    from ectopy_training.cost import count_macs, count_parameters

    summary = {
        "format_version": run_folder.FORMAT_VERSION,
        "recipe": recipe.name,
        "method": recipe.method,
        "seed": recipe.seed,
        "feature_layout": trained.feature_layout,
        "classes": list(trained.classes),
        "parameters": count_parameters(trained.model),
        "macs": count_macs(trained.model),
        "cpu_seconds": round(cpu_seconds, 1),
        "versions": {name: version(name) for name in ("ectopy", "keras", "numpy")},
        "records": trained.records,
        "validation": trained.validation,
        **trained.details,
    }
    # By way of JSON, so that NumPy's values become plain ones.
    return dict(json.loads(json.dumps(summary, default=lambda array: array.tolist())))
