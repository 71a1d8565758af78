"""`ectopy monitor`."""

from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ectopy.commands._device_options import BaudOption, TargetOption
from ectopy.commands._options import FsOption, LeadOption
from ectopy.device import DEFAULT_BAUD
from ectopy.display.terminal import printable

if TYPE_CHECKING:
    from ectopy.device.monitoring import Update

_FIGURES_EVERY_S = 10


def register(app: typer.Typer) -> None:
    app.command()(monitor)


def monitor(
    target: TargetOption,
    record: Annotated[
        Path | None,
        typer.Option("--record", metavar="FILE", help="A new file for `analyze` to read."),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option("--duration", metavar="SECONDS", min=0, help="Default: until Ctrl-C."),
    ] = None,
    play: Annotated[
        str | None,
        typer.Option(
            "--play", metavar="INPUT", help="For a target with no sensor. Default: the demo ECG."
        ),
    ] = None,
    speed: Annotated[
        float, typer.Option("--speed", metavar="TIMES", help="How fast to play it.")
    ] = 1,
    lead: LeadOption = None,
    fs: FsOption = None,
    baud: BaudOption = DEFAULT_BAUD,
) -> None:
    """Watch a device's trace, heart rate and events, and record its sensor."""
    from rich.console import Console
    from rich.live import Live

    from ectopy.device import monitoring
    from ectopy.device.live_view import LiveView
    from ectopy.readers import open_recording

    updates = monitoring.monitor(
        target,
        record=record,
        duration_s=duration,
        play=None if play is None else open_recording(play, lead, fs),
        speed=speed,
        baud=baud,
    )
    console = Console()
    with closing(updates), suppress(KeyboardInterrupt):
        if console.is_interactive and console.encoding.startswith("utf"):
            view = LiveView(printable(target + (f", recording to {record}" if record else "")))
            with Live(view, console=console, auto_refresh=False) as live:
                for update in updates:
                    view.add(update)
                    live.refresh()
        else:
            for line in _log(updates):
                print(printable(line), flush=True)


def _log(updates: "Iterator[Update]") -> Iterator[str]:
    """For a pipe or a file: each event, and the figures now and then."""
    from ectopy.device.live_view import alerts, figures, notes

    shown = None
    for update in updates:
        yield from notes(update)
        if (period := update.status.duration_s // _FIGURES_EVERY_S) != shown:
            shown = period
            yield "  ".join([figures(update), *alerts(update)])
