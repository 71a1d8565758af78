"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

InputsArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...",
        help="Watch exports, CSV, serial logs, BMD101 captures, or WFDB, EDF, ATC, MAT, NPY.",
    ),
]
LeadOption = Annotated[
    str | None,
    typer.Option(
        "--lead",
        metavar="NAME_OR_INDEX",
        help="The channel, by name or counted from 0. Default: lead II, else a clear ECG.",
    ),
]
FsOption = Annotated[
    float | None,
    typer.Option("--fs", metavar="HZ", help="The sampling rate of a file that does not tell it."),
]
MainsOption = Annotated[
    int, typer.Option("--mains", metavar="HZ", help="The mains frequency: 50 or 60.")
]
ModelOption = Annotated[
    Path | None,
    typer.Option("--model", metavar="DIR", help="An exported model, instead of the shipped one."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the results to this folder.")
]
DataOption = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", help="The folder of databases, instead of ECTOPY_DATA."),
]
