"""`ectopy demo`."""

import importlib.util
from pathlib import Path
from typing import Annotated

import typer

from ectopy.commands._device_options import BaudOption, TargetOption
from ectopy.commands._options import ModelOption
from ectopy.device import DEFAULT_BAUD
from ectopy.errors import EctopyError


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    target: TargetOption = "host",
    model: ModelOption = None,
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Write the report to this folder.")
    ] = Path("ectopy-demo"),
    baud: BaudOption = DEFAULT_BAUD,
) -> None:
    """Run five minutes of real ECG through the firmware, and check it against the float model."""
    from ectopy.commands._batch import run_batch
    from ectopy.device.demonstration import MAINS_HZ, check_against_float, noted_recording
    from ectopy.device.live_view import print_onset
    from ectopy.device.replaying import replay_stream
    from ectopy.device.targets import check_model, connect
    from ectopy.model import Model

    loaded = Model.load(model)
    recording = noted_recording()
    with connect(target, model=model and loaded, baud=baud) as device:
        # Ectopy 0.1's firmware holds its own release's model, whose float version is not here.
        is_former = device.identity.companions is None and device.identity.model_hash != loaded.hash
        if not is_former:
            check_model(device, loaded)
        status = run_batch(
            [recording],
            lambda chunks, sink: replay_stream(
                device, chunks, mains_hz=MAINS_HZ, on_trace=sink, on_onset=print_onset
            ),
            out=out,
            model=device.identity.model_hash,
            target=target,
        )
        if status:
            raise typer.Exit(status)
        if is_former:
            print("\nThe float model was not compared: name this older firmware's with --model.")
            return
        if importlib.util.find_spec("ai_edge_litert") is None:  # it has no wheel for Intel Macs
            print("\nThe float model was not compared, since LiteRT is not installed.")
            return
        agreement = check_against_float(device, loaded, recording)
    if not agreement.passed:
        raise EctopyError(
            f"the firmware strays from the float model ({agreement}); export the model again"
        )
    print("\nThe firmware's int8 model agrees with the float model:")
    print("\n".join(f"  {part}" for part in str(agreement).split("; ")))
