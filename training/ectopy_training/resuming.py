"""A Keras fit that goes on from its last whole epoch, to the weights of one that never stopped."""

import hashlib
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import keras
import numpy as np

from ectopy_training.methods import Run
from ectopy_training.run_folder import replacing

_BATCHES_COMPARED = 20


def fit_resumably(
    model: keras.Model,
    batches: Iterator[Any],
    run: Run,
    description: str,
    *,
    epochs: int,
    steps: int,
) -> None:
    """Fits a compiled model to endless batches, which must be the same each time the run starts."""
    first = list(islice(batches, _BATCHES_COMPARED))
    path, epochs_done = None, 0
    if run.checkpoints is not None:
        # Named by where the fit starts from, so that one on changed recordings starts afresh.
        path = run.checkpoints / f"fit-{_digest(description, model.get_weights(), first)}.npz"
        if epochs_done := int(restore_checkpoint(model, path).get("epochs_done", 0)):
            run.progress.note(f"{description}: resumed after epoch {epochs_done}/{epochs}")
    if epochs_done == epochs:
        return

    def save(epoch: int, logs: object) -> None:
        if path is not None:
            save_checkpoint(model, path, epochs_done=epoch + 1)

    with run.progress.fitting(description) as display:
        model.fit(
            (batch for batch in islice(chain(first, batches), epochs_done * steps, None)),
            initial_epoch=epochs_done,
            epochs=epochs,
            steps_per_epoch=steps,
            shuffle=False,
            verbose=0,
            callbacks=[keras.callbacks.LambdaCallback(on_epoch_end=save), display],
        )


def save_checkpoint(model: keras.Model, path: Path, **notes: Any) -> None:
    with replacing(path) as file:
        np.savez(file, *(each.numpy() for each in _state(model)), **notes)


def restore_checkpoint(model: keras.Model, path: Path) -> dict[str, Any]:
    """Returns the checkpoint's notes: none, if it is absent or damaged."""
    if not path.is_file():
        return {}
    model.optimizer.build(model.trainable_variables)
    variables = _state(model)
    try:
        with path.open("rb") as file, np.load(file) as saved:
            notes = dict(saved)
        values = [notes.pop(f"arr_{index}") for index in range(len(variables))]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return {}
    for variable, value in zip(variables, values, strict=True):
        variable.assign(value)
    return notes


def _state(model: keras.Model) -> list[keras.Variable]:
    """With the layers' statistics and dropout's seeds, and the optimizer's moments and step."""
    return [*model.trainable_variables, *model.non_trainable_variables, *model.optimizer.variables]


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for leaf in keras.tree.flatten(parts):
        digest.update(np.asarray(leaf).tobytes())
    return digest.hexdigest()[:16]
