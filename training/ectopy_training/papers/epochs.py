"""What happens between epochs: choosing weights, slowing down, stopping, and checkpoints."""

from collections.abc import Mapping
from pathlib import Path

import keras
import numpy as np

from ectopy_training.resuming import restore_checkpoint, save_checkpoint

PLATEAU_EPOCHS = 5


class Epochs(keras.callbacks.Callback):  # type: ignore[misc]
    """Keras's own callbacks for these jobs forget their counts when a stopped run goes on."""

    def __init__(
        self,
        *,
        patience: int,
        slow_on_plateau: bool,
        keep_most_accurate: bool,
        checkpoint: Path | None,
    ) -> None:
        super().__init__()
        self._patience, self._slow_on_plateau = patience, slow_on_plateau
        self._keep_most_accurate, self._checkpoint = keep_most_accurate, checkpoint
        self._best_weights: list[np.ndarray] = []
        self.losses: list[float] = []
        self.accuracies: list[float] = []

    @property
    def has_stalled(self) -> bool:
        return 0 < self._patience <= _epochs_since_lowest(self.losses)

    def on_epoch_end(self, epoch: int, logs: Mapping[str, float]) -> None:
        self.losses.append(float(logs["val_loss"]))
        self.accuracies.append(float(logs["val_accuracy"]))
        stalled = _epochs_since_lowest(self.losses)
        if self._keep_most_accurate:
            if np.argmax(self.accuracies) == len(self.accuracies) - 1:
                self._best_weights = self.model.get_weights()
        elif self._patience and not stalled:
            self._best_weights = self.model.get_weights()
        if self._slow_on_plateau and stalled and stalled % PLATEAU_EPOCHS == 0:
            self.model.optimizer.learning_rate = self.model.optimizer.learning_rate / 10
        self.model.stop_training = self.has_stalled
        if self._checkpoint:
            best = {f"best{number}": each for number, each in enumerate(self._best_weights)}
            save_checkpoint(
                self.model, self._checkpoint, losses=self.losses, accuracies=self.accuracies, **best
            )

    def restore_best(self, model: keras.Model) -> None:
        if self._best_weights:
            model.set_weights(self._best_weights)

    def resume(self, model: keras.Model) -> int:
        """Puts a compiled model back as the checkpoint has it. Returns the epochs that are done."""
        if self._checkpoint and (notes := restore_checkpoint(model, self._checkpoint)):
            self.losses = notes.pop("losses").tolist()
            self.accuracies = notes.pop("accuracies").tolist()
            self._best_weights = list(notes.values())
        return len(self.losses)


def _epochs_since_lowest(losses: list[float]) -> int:
    return len(losses) - 1 - int(np.argmin(losses)) if losses else 0
