"""The folder that a run leaves: `model.keras`, `recipe.toml` and `training.json`."""

import json
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ectopy.errors import EctopyError
from ectopy_training.methods import Trained

if TYPE_CHECKING:
    import keras

FORMAT_VERSION = 1
UNFINISHED = "unfinished"  # the subfolder that a stopped run leaves

_STATE = "run.json"
_NOTE_TIME_EVERY_S = 10


class Attempt:
    """One start of a run, and what the earlier ones left."""

    def __init__(self, folder: Path, identity: str) -> None:
        self.checkpoints = folder / UNFINISHED
        self._identity = identity
        self._earlier_cpu_seconds = 0.0
        self._started = time.process_time()

    @property
    def cpu_seconds(self) -> float:
        """Of all the attempts."""
        return self._earlier_cpu_seconds + time.process_time() - self._started

    def resume(self) -> None:
        folder = self.checkpoints.parent
        try:
            state = json.loads((self.checkpoints / _STATE).read_text(encoding="utf-8"))
            identity, self._earlier_cpu_seconds = state["run"], float(state["cpu_seconds"])
        except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
            raise _not_empty(folder) from error
        if identity != self._identity:
            raise EctopyError(
                f"the folder {folder} holds a stopped run of another recipe, seed or version; "
                "repeat that run's command to resume it, or name a new folder"
            )

    def save(self) -> None:
        state = {"run": self._identity, "cpu_seconds": self.cpu_seconds}
        with replacing(self.checkpoints / _STATE) as file:
            file.write(json.dumps(state).encode())

    @contextmanager
    def noting_time(self) -> Iterator[None]:
        """Saves now and then, since a run that is killed has no last word."""
        ended = threading.Event()

        def note() -> None:
            is_last = False
            while not is_last:
                is_last = ended.wait(_NOTE_TIME_EVERY_S)
                with suppress(EctopyError):
                    self.save()

        thread = threading.Thread(target=note, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


@contextmanager
def claim(folder: Path, identity: str = "") -> Iterator[Attempt]:
    """Make sure of a writable folder that is empty, or holds a stopped run of this identity.

    A run that ends leaves no checkpoints, and one that stops before its first leaves nothing.
    """
    attempt = Attempt(folder, identity)
    try:
        is_new = not folder.exists()
        folder.mkdir(parents=True, exist_ok=True)
        if attempt.checkpoints.is_dir() and not (folder / "training.json").exists():
            attempt.resume()
        elif any(folder.iterdir()):
            raise _not_empty(folder)
        attempt.save()
    except OSError as error:
        raise EctopyError(f"cannot write to {folder}: {error.strerror}; name another") from error
    try:
        with attempt.noting_time():
            yield attempt
    except BaseException:
        with suppress(OSError):
            if [path.name for path in attempt.checkpoints.iterdir()] == [_STATE]:
                shutil.rmtree(attempt.checkpoints)
            if is_new:
                folder.rmdir()
        raise
    shutil.rmtree(attempt.checkpoints, ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file for a checkpoint, which takes its name only once it is whole."""
    draft = path.with_name(f"{path.name}.part")
    try:
        path.parent.mkdir(exist_ok=True)
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise EctopyError(
            f"cannot write to {path.parent}: {error.strerror}; mend that, and repeat the command"
        ) from error


def _not_empty(folder: Path) -> EctopyError:
    return EctopyError(f"the folder {folder} is not empty; name a new one for this run")


def save_networks(
    folder: Path, model: "keras.Model", companions: Mapping[str, "keras.Model"]
) -> None:
    for name, network in {".": model, **companions}.items():
        (folder / name).mkdir(exist_ok=True)
        network.save(folder / name / "model.keras")


def write(
    folder: Path, trained: Trained, recipe: Mapping[str, Any], summary: Mapping[str, Any]
) -> Path:
    """Save a run, and return where: in a new subfolder if `folder` was filled in the meantime."""
    import tomli_w

    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(path.name != UNFINISHED for path in folder.iterdir()):
            folder = Path(tempfile.mkdtemp(prefix="run-", dir=folder))
        save_networks(folder, trained.model, trained.companions)
        if trained.calibration is not None:
            np.save(folder / "calibration.npy", trained.calibration)
        (folder / "recipe.toml").write_text(tomli_w.dumps(recipe), encoding="utf-8")
        # Last, so that a folder with this file is whole.
        (folder / "training.json").write_text(json.dumps(summary, indent=2) + "\n", "utf-8")
    except OSError as error:
        raise EctopyError(f"cannot save the run in {folder}: {error.strerror}") from error
    return folder
