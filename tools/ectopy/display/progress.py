"""Progress bars on standard error. They show on a terminal only, and leave nothing behind."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import rich.progress
from rich.console import Console

Item = TypeVar("Item")


@contextmanager
def bars(console: Console | None = None) -> Iterator[rich.progress.Progress]:
    console = console or Console(stderr=True)
    display = rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.MofNCompleteColumn(),
        rich.progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )
    with display if console.is_interactive else nullcontext():
        yield display


@contextmanager
def track(
    items: Collection[Item], description: str, *, quiet: bool = False
) -> Iterator[Iterator[Item]]:
    """Gives `items` under a bar, which is gone before an error from the loop is printed."""
    with bars(Console(stderr=True, force_interactive=False if quiet else None)) as display:
        yield iter(display.track(items, description=description))
