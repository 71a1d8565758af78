"""The folder that a run leaves: `model.keras`, `recipe.toml` and `training.json`."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ectopy.errors import EctopyError
from ectopy_training.methods import Trained

FORMAT_VERSION = 1


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make sure of an empty, writable folder before the work starts; leave none if that fails."""
    try:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise EctopyError(f"the folder {folder} is not empty; name a new one for this run")
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise EctopyError(f"cannot write to {folder}: {error.strerror}; name another") from error
    try:
        yield
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


def write(
    folder: Path, trained: Trained, recipe: Mapping[str, Any], summary: Mapping[str, Any]
) -> Path:
    """Save a run, and return where: in a new subfolder if `folder` was filled in the meantime."""
    import tomli_w

    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            folder = Path(tempfile.mkdtemp(prefix="run-", dir=folder))
        trained.model.save(folder / "model.keras")
        if trained.calibration is not None:
            np.save(folder / "calibration.npy", trained.calibration)
        (folder / "recipe.toml").write_text(tomli_w.dumps(recipe), encoding="utf-8")
        # Last, so that a folder with this file is whole.
        (folder / "training.json").write_text(json.dumps(summary, indent=2) + "\n")
    except OSError as error:
        raise EctopyError(f"cannot save the run in {folder}: {error.strerror}") from error
    return folder
