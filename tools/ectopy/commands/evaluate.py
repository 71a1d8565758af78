"""`ectopy evaluate`."""

import json
from typing import Annotated

import typer

from ectopy.commands._options import (
    DataOption,
    FsOption,
    JsonOption,
    LeadOption,
    MainsOption,
    ModelOption,
    OutOption,
)
from ectopy.display.terminal import printable


def register(app: typer.Typer) -> None:
    app.command()(evaluate)


def evaluate(
    recordings: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RECORD]...",
            help="Your own recordings, or folders of them, with beat labels: WFDB or EDF+ "
            "annotations, or a CSV of time and label.",
            show_default=False,
        ),
    ] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME",
            help="ds2, ds2-other-lead, nstdb, paced, ds1, svdb, invariance, episodes (vfdb and "
            "cudb), cinc2017 or noise; may be repeated. "
            "Default, without a RECORD: all whose databases are there.",
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH",
            help="The labels' file (one for each RECORD), their folder, or a WFDB annotator. "
            "Default: NAME.labels.csv, NAME.atr, EDF+'s own, or NAME.beats.csv.",
        ),
    ] = None,
    start_s: Annotated[
        float | None,
        typer.Option(
            "--from",
            metavar="SECONDS",
            help="Where a RECORD's scoring starts. Default: 300, or 0 in one under ten minutes.",
        ),
    ] = None,
    lead: LeadOption = None,
    fs: FsOption = None,
    mains_hz: MainsOption = 50,
    model: ModelOption = None,
    data: DataOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Score a model by EC57, from sensor bytes to int8 labels: on databases or your recordings."""
    from ectopy import evaluation
    from ectopy.evaluation.page import PAGE_NAME
    from ectopy.evaluation.tables import format_text

    result = evaluation.evaluate(
        sets,
        recordings=recordings or (),
        labels=labels or (),
        lead=lead,
        fs=fs,
        mains_hz=mains_hz,
        start_s=start_s,
        model=model,
        data=data,
        out=out,
        quiet=False,
    )
    print(json.dumps(result.to_document()) if as_json else format_text(result))
    if out and not as_json:
        print(printable(f"Confusion matrices and ROC curves: {out / PAGE_NAME}"))
