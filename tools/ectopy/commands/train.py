"""`ectopy train`."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.commands._options import DataOption, FsOption, LeadOption
from ectopy.errors import EctopyError


def register(app: typer.Typer) -> None:
    app.command()(train)


def train(
    recipe: Annotated[
        str | None, typer.Argument(help="A built-in recipe's name, or a TOML file.")
    ] = None,
    recordings: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RECORD]...",
            help="Your own labelled recordings, or folders of them, as `evaluate` takes them.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A new or empty folder for the run.")
    ] = None,
    data: DataOption = None,
    labels: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="The labels' file or folder, or a WFDB annotator."),
    ] = None,
    lead: LeadOption = None,
    fs: FsOption = None,
    seed: Annotated[int | None, typer.Option(help="Instead of the recipe's seed.")] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a setting; may be repeated."),
    ] = None,
    list_only: Annotated[bool, typer.Option("--list", help="Name the built-in recipes.")] = False,
) -> None:
    """Train a model from a recipe. Repeat the command to resume a run that was stopped."""
    import ectopy_training
    from ectopy_training.recipe import parse_overrides

    if list_only:
        recipes = ectopy_training.list_recipes()
        width = max((len(each.name) for each in recipes), default=0)
        for each in recipes:
            print(f"{each.name:<{width}}  {each.description}")
        return
    if recipe is None:
        raise EctopyError("no recipe was named; `ectopy train --list` shows them")
    if out is None:
        raise EctopyError("the run needs a folder; name one with --out DIR")
    own = {"recordings": recordings, "labels": labels, "lead": lead, "fs": fs}
    settings = {name: value for name, value in own.items() if value is not None}
    settings |= parse_overrides(assignments or [])
    ectopy_training.train(recipe, out, data=data, seed=seed, settings=settings)
