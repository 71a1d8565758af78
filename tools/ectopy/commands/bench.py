"""`ectopy bench`."""

import json
from typing import Annotated

import typer

from ectopy.commands._device_options import BaudOption, TargetOption
from ectopy.commands._options import FsOption, JsonOption, LeadOption, ModelOption
from ectopy.device import DEFAULT_BAUD


def register(app: typer.Typer) -> None:
    app.command()(bench)


def bench(
    target: TargetOption = "qemu-riscv32",
    model: ModelOption = None,
    as_json: JsonOption = False,
    hours: Annotated[
        float,
        typer.Option(help="How much of --input firmware is fed, or of the demo the host analyses."),
    ] = 24,
    file_format: Annotated[
        str, typer.Option("--format", help="On the host: wfdb, capture, edf or csv.")
    ] = "wfdb",
    baud: BaudOption = DEFAULT_BAUD,
    recording: Annotated[
        str | None,
        typer.Option(
            "--input",
            metavar="RECORDING",
            help="A file or a database record such as mitdb/100, instead of the demo ECG.",
        ),
    ] = None,
    lead: LeadOption = None,
    fs: FsOption = None,
) -> None:
    """Measure instructions (cycles on a board), RAM and flash, stage by stage."""
    from ectopy.bench import measure
    from ectopy.bench.display import show

    result = measure(
        target,
        model=model,
        hours=hours,
        file_format=file_format,
        baud=baud,
        recording=recording,
        lead=lead,
        fs=fs,
    )
    if as_json:
        print(json.dumps(result))
    else:
        show(result)
