"""`ectopy bench`."""

import json
from typing import Annotated

import typer

from ectopy.commands._device_options import BaudOption, TargetOption
from ectopy.commands._options import JsonOption, ModelOption
from ectopy.device import DEFAULT_BAUD


def register(app: typer.Typer) -> None:
    app.command()(bench)


def bench(
    target: TargetOption = "qemu-riscv32",
    model: ModelOption = None,
    as_json: JsonOption = False,
    hours: Annotated[
        float, typer.Option(help="On the host: the length of the recording to analyse.")
    ] = 24,
    file_format: Annotated[
        str, typer.Option("--format", help="On the host: wfdb, capture, edf or csv.")
    ] = "wfdb",
    baud: BaudOption = DEFAULT_BAUD,
) -> None:
    """Measure instructions (cycles on a board), RAM and flash, stage by stage."""
    from ectopy.bench import measure
    from ectopy.bench.display import show

    result = measure(target, model=model, hours=hours, file_format=file_format, baud=baud)
    if as_json:
        print(json.dumps(result))
    else:
        show(result)
