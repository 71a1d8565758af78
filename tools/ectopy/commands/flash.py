"""`ectopy flash`."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.device.flash import DEFAULT_FLASH_BAUD, flash_build


def register(app: typer.Typer) -> None:
    app.command()(flash)


def flash(
    target: Annotated[
        str,
        typer.Option(
            "--target", "--port", metavar="PORT", help="The board's serial port or pyserial URL."
        ),
    ],
    build_dir: Annotated[
        Path, typer.Argument(metavar="[BUILD_DIR]", help="What `idf.py build` made.")
    ] = Path("build"),
    baud: Annotated[
        int, typer.Option("--baud", metavar="RATE", min=1, help="The speed while flashing.")
    ] = DEFAULT_FLASH_BAUD,
) -> None:
    """Write a firmware build to a board. Its settings and stored recording are kept."""
    build = flash_build(build_dir, target, baud)
    typer.echo(f"Flashed {build.version} for {build.chip}, firmware hash {build.elf_sha256.hex()}")
