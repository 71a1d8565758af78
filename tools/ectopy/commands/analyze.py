"""`ectopy analyze`."""

import typer

from ectopy.commands._options import (
    FsOption,
    InputsArgument,
    JsonOption,
    LeadOption,
    MainsOption,
    ModelOption,
    OutOption,
)


def register(app: typer.Typer) -> None:
    app.command()(analyze)


def analyze(
    inputs: InputsArgument,
    lead: LeadOption = None,
    fs: FsOption = None,
    mains: MainsOption = 50,
    model: ModelOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Find and label the beats in recordings, exactly as the device would."""
    from ectopy.analysis.chain import analyze_stream, check_mains
    from ectopy.commands._batch import run_batch
    from ectopy.model import Model

    check_mains(mains)
    loaded = Model.load(model)
    status = run_batch(
        inputs,
        lambda chunks, on_trace: analyze_stream(chunks, loaded, mains_hz=mains, on_trace=on_trace),
        lead=lead,
        fs=fs,
        as_json=as_json,
        out=out,
        model=loaded.hash,
    )
    raise typer.Exit(status)
