"""`ectopy screen`."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.commands._options import FsOption, LeadOption, MainsOption, ModelOption


def register(app: typer.Typer) -> None:
    app.command()(screen)


def screen(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[INPUT]", help="As for `analyze`. Default: the demo ECG."),
    ] = None,
    at_s: Annotated[
        float, typer.Option("--at", metavar="SECONDS", help="The moment in the recording.")
    ] = 20,
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The PNG to write.")] = Path(
        "screen.png"
    ),
    scale: Annotated[
        int, typer.Option("--scale", metavar="N", min=1, max=32, help="The size of a pixel.")
    ] = 4,
    lead: LeadOption = None,
    fs: FsOption = None,
    mains: MainsOption = 50,
    model: ModelOption = None,
) -> None:
    """Save what the OLED shows at one moment of a recording, as the host firmware draws it."""
    from ectopy.analysis.chain import check_mains
    from ectopy.device.screenshot import capture_screen, save_png
    from ectopy.readers import demo_recording, open_recording

    check_mains(mains)
    recording = demo_recording() if source is None else open_recording(source, lead=lead, fs=fs)
    save_png(
        capture_screen(recording.sensor_chunks(), at_s, mains_hz=mains, model=model), out, scale
    )
    typer.echo(f"Wrote {out}")
