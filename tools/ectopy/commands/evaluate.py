"""`ectopy evaluate`."""

import json
from typing import Annotated

import typer

from ectopy.commands._options import DataOption, JsonOption, ModelOption, OutOption
from ectopy.display.terminal import printable


def register(app: typer.Typer) -> None:
    app.command()(evaluate)


def evaluate(
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME",
            help="ds2, ds2-other-lead, nstdb, paced, ds1, svdb or invariance; may be repeated. "
            "Default: all whose databases are there.",
        ),
    ] = None,
    model: ModelOption = None,
    data: DataOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Score a model on the databases by EC57, from sensor bytes to int8 labels."""
    from ectopy import evaluation
    from ectopy.evaluation.page import PAGE_NAME
    from ectopy.evaluation.tables import format_text

    result = evaluation.evaluate(sets, model=model, data=data, out=out, quiet=False)
    print(json.dumps(result.to_document()) if as_json else format_text(result))
    if out and not as_json:
        print(printable(f"Confusion matrices and ROC curves: {out / PAGE_NAME}"))
