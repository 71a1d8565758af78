"""`ectopy export`."""

import os
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from ectopy.commands._options import FsOption, LeadOption, MainsOption
from ectopy.display.terminal import printable
from ectopy.errors import EctopyError


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR|FILE.keras", help="What `ectopy train` wrote, or your own Keras model."
        ),
    ],
    # An option cannot take a list, so those after the first come as arguments.
    more_records: Annotated[list[str] | None, typer.Argument(metavar="", hidden=True)] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the result here, replacing its model."),
    ] = None,
    c_out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the C goes, instead of DIR/c.")
    ] = None,
    classes: Annotated[
        str | None,
        typer.Option(metavar="V,N", help="A file's outputs in order, of N, S, V, F, Q and X."),
    ] = None,
    calibrate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RECORD...",
            help="Recordings like those a file will meet. Default: the demo ECG.",
        ),
    ] = None,
    lead: LeadOption = None,
    fs: FsOption = None,
    mains: MainsOption = 50,
) -> None:
    """Convert a trained model to int8 .tflite and C arrays."""
    from ectopy.model import C_FOLDER
    from ectopy_quantize import export as export_model
    from ectopy_quantize.summary import summarize

    if more_records and not calibrate:
        raise EctopyError("one model is exported at a time; put recordings after --calibrate")
    # Where oneDNN is the default, TensorFlow says so at any log level. Only training gains by it.
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    records = [*(calibrate or ()), *(more_records or ())]
    with warnings.catch_warnings(record=True) as notes:
        model = export_model(
            folder,
            out=out,
            c_out=c_out,
            classes=classes,
            calibrate=records,
            lead=lead,
            fs=fs,
            mains_hz=mains,
        )
    for note in notes:
        if note.category is UserWarning:
            print(f"note: {printable(str(note.message))}", file=sys.stderr)
    print(f"Wrote {model.folder}, with the C in {c_out or model.folder / C_FOLDER}")
    print("\n".join(summarize(model)))
