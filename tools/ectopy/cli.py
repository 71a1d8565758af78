"""The `ectopy` command."""

import importlib
import pkgutil
import sys
from importlib import metadata
from typing import Annotated

import typer

from ectopy import commands
from ectopy.display.terminal import printable, tolerate_any_console
from ectopy.errors import EctopyError


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ectopy {metadata.version('ectopy')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def ectopy(
        version: Annotated[
            bool, typer.Option("--version", help="Print the version.", callback=_print_version)
        ] = False,
    ) -> None:
        """PVC detection on a wearable ESP32. Not a medical device."""

    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    tolerate_any_console()
    try:
        build_app()()
    except EctopyError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(1)
