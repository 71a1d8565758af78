"""`ectopy replay`."""

from pathlib import Path
from typing import Annotated

import typer

from ectopy.commands._device_options import BaudOption, TargetOption
from ectopy.commands._options import (
    FsOption,
    InputsArgument,
    JsonOption,
    LeadOption,
    ModelOption,
    OutOption,
)
from ectopy.device import DEFAULT_BAUD

DeviceMainsOption = Annotated[
    int | None,
    typer.Option("--mains", metavar="HZ", help="50 or 60. Default: the device's setting."),
]
UploadOption = Annotated[
    str | None,
    typer.Option("--upload", metavar="URL", help="Have the host firmware upload to this server."),
]
TokenOption = Annotated[
    str, typer.Option("--token", envvar="ECTOPY_TOKEN", help="The device's token, for --upload.")
]
AllowHttpOption = Annotated[
    bool, typer.Option("--allow-http", help="Let --upload use plain HTTP, without encryption.")
]
CaFileOption = Annotated[
    Path | None,
    typer.Option("--ca-file", metavar="PEM", help="For --upload, trust these certificates alone."),
]


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    inputs: InputsArgument,
    target: TargetOption = "host",
    lead: LeadOption = None,
    fs: FsOption = None,
    mains: DeviceMainsOption = None,
    model: ModelOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    baud: BaudOption = DEFAULT_BAUD,
    upload: UploadOption = None,
    token: TokenOption = "",
    allow_http: AllowHttpOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Stream recordings to firmware as sensor bytes, and show the beats that it finds."""
    from collections.abc import Iterable

    from ectopy.analysis import Analysis
    from ectopy.analysis.chain import check_mains
    from ectopy.commands._batch import OnTrace, run_batch
    from ectopy.device.live_view import print_onset
    from ectopy.device.replaying import replay_stream
    from ectopy.device.targets import connect
    from ectopy.uplink.replaying import connect_and_upload

    if mains is not None:
        check_mains(mains)
    connection = (
        connect(target, model=model, baud=baud)
        if upload is None
        else connect_and_upload(
            target, upload, token, model=model, allow_http=allow_http, ca_file=ca_file
        )
    )
    with connection as device:

        def on_device(chunks: Iterable[bytes], on_trace: OnTrace | None) -> Analysis:
            device.identify()  # a restart during one input must not fail those after it
            return replay_stream(
                device, chunks, mains_hz=mains, on_trace=on_trace, on_onset=print_onset
            )

        status = run_batch(
            inputs,
            on_device,
            lead=lead,
            fs=fs,
            as_json=as_json,
            out=out,
            model=device.identity.model_hash,
            target=target,
        )
    raise typer.Exit(status)
