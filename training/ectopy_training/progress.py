"""Progress on standard error: bars on a terminal, plain lines in a log."""

import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from rich.console import Console

from ectopy.display.progress import bars

if TYPE_CHECKING:
    import keras

Item = TypeVar("Item")
Logs = Mapping[str, float]


class Progress:
    def __init__(self, console: Console | None = None) -> None:
        self._console = console or Console(stderr=True)

    def note(self, text: str) -> None:
        """Print one line that stays."""
        self._console.print(text, markup=False, emoji=False, highlight=False, soft_wrap=True)

    def track(self, items: Collection[Item], description: str) -> Iterator[Item]:
        """Iterate over `items` under a bar."""
        started = time.monotonic()
        with bars(self._console) as display:
            yield from display.track(items, description=description)
        self.note(f"{description}: {len(items)} done in {time.monotonic() - started:.0f} s")

    @contextmanager
    def fitting(self, description: str = "Training") -> Iterator["keras.callbacks.Callback"]:
        """Give a callback for `model.fit(..., verbose=0)`: a bar, and a line for each epoch."""
        import keras

        with bars(self._console) as display:
            task = display.add_task(description, total=None)

            def title(epoch: int) -> str:
                return f"{description}, epoch {epoch + 1}/{callback.params['epochs']}"

            def begin_epoch(epoch: int, logs: Logs) -> None:
                display.reset(task, total=callback.params["steps"], description=title(epoch))

            def end_batch(batch: int, logs: Logs) -> None:
                display.update(task, completed=batch + 1)

            def end_epoch(epoch: int, logs: Logs) -> None:
                figures = ", ".join(f"{name} {value:.4g}" for name, value in logs.items())
                self.note(f"{title(epoch)}: {figures} ({display.tasks[0].elapsed or 0:.0f} s)")

            callback = keras.callbacks.LambdaCallback(
                on_epoch_begin=begin_epoch, on_train_batch_end=end_batch, on_epoch_end=end_epoch
            )
            yield callback
