"""The `ectopy` command."""

import importlib
import pkgutil
import sys

import typer

from ectopy import commands
from ectopy.errors import EctopyError


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def ectopy() -> None:
        """PVC detection on a wearable ESP32. Not a medical device."""

    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    try:
        build_app()()
    except EctopyError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
