"""`ectopy hil`."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.commands._device_options import BaudOption
from ectopy.commands._options import ModelOption
from ectopy.device import DEFAULT_BAUD


def register(app: typer.Typer) -> None:
    app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(hil)


def hil(
    context: typer.Context,
    target: Annotated[
        list[str] | None,
        typer.Option(
            "--target",
            metavar="TARGET",
            help="host (the default), qemu-riscv32, qemu-xtensa, a serial port, or a pyserial URL. "
            "May be repeated.",
        ),
    ] = None,
    qemu: Annotated[
        Path | None,
        typer.Option("--qemu", metavar="BUILD_DIR", help="Boot this build in Espressif's QEMU."),
    ] = None,
    flash: Annotated[
        Path | None,
        typer.Option("--flash", metavar="BUILD_DIR", help="Flash this build to each board first."),
    ] = None,
    build: Annotated[
        Path | None,
        typer.Option("--build", metavar="BUILD_DIR", help="The build that a board should hold."),
    ] = None,
    model: ModelOption = None,
    record: Annotated[
        list[str] | None,
        typer.Option(
            "--record",
            metavar="INPUT",
            help="What to replay: demo, a record such as mitdb/200, or a file. May be repeated.",
        ),
    ] = None,
    baud: BaudOption = DEFAULT_BAUD,
) -> None:
    """Run the hardware-in-the-loop tests. Other options, such as -k or --junitxml, go to pytest."""
    from ectopy.device.targets import HOST
    from ectopy.hil import run_suite

    once = {"qemu": qemu, "flash": flash, "build": build, "model": model, "baud": baud}
    options = [f"--{name}={value}" for name, value in once.items() if value is not None]
    options += [f"--target={each}" for each in target or ([] if qemu else [HOST])]
    options += [f"--record={each}" for each in record or []]
    raise typer.Exit(run_suite([*options, *context.args]))
