"""`ectopy serve`, `ectopy token` and `ectopy recording`."""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ectopy.commands._options import JsonOption, MainsOption, ModelOption, OutOption
from ectopy.display.terminal import printable

if TYPE_CHECKING:
    from ectopy.server.database import Database

DEFAULT_DATABASE = "ectopy.db"

DatabaseOption = Annotated[
    str,
    typer.Option(
        "--database",
        metavar="URL",
        envvar="ECTOPY_DATABASE",
        help="A postgresql:// or sqlite:// URL, or the path of a SQLite file.",
    ),
]
NumberArgument = Annotated[int, typer.Argument(help="As `list` shows it.")]
StartOption = Annotated[
    float, typer.Option("--start", metavar="SECONDS", help="Leave out what comes before this.")
]
DurationOption = Annotated[
    float | None, typer.Option("--duration", metavar="SECONDS", help="Take no more than this.")
]


def register(app: typer.Typer) -> None:
    app.command()(serve)

    token = typer.Typer(no_args_is_help=True, help="Make, list and revoke the server's tokens.")
    token.command("add")(add_token)
    token.command("list")(list_tokens)
    token.command("revoke")(revoke_token)
    app.add_typer(token, name="token")

    recording = typer.Typer(no_args_is_help=True, help="Work with the server's recordings.")
    recording.command("list")(list_recordings)
    recording.command("export")(export_recording)
    recording.command("analyze")(analyze_recording)
    recording.command("delete")(delete_recording)
    app.add_typer(recording, name="recording")


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    database: DatabaseOption = DEFAULT_DATABASE,
    certificate: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Serve HTTPS with this certificate chain.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="PEM", help="Its private key.")] = None,
) -> None:
    """Receive what devices upload, and show it."""
    from ectopy.server import app

    with _open(database, create=True) as opened:
        app.serve(opened, host, port, certificate, key)


def add_token(
    name: Annotated[str, typer.Argument(help="Of the device, or of the viewer.")],
    viewer: Annotated[
        bool, typer.Option("--viewer", help="For the pages and the API, instead of a device.")
    ] = False,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from ectopy.server import tokens

    with _open(database, create=True) as opened:
        print(tokens.add(opened, name, viewer=viewer))


def list_tokens(as_json: JsonOption = False, database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """List the tokens, without their secrets."""
    from ectopy.server import tokens

    with _open(database) as opened:
        found = tokens.list_all(opened)
    if as_json:
        _print_json([{**asdict(each), "role": each.role} for each in found])
        return
    _print_table(
        ["Number", "Role", "Made (UTC)", "Revoked (UTC)", "Name"],
        [
            [each.id, each.role, _moment(each.created_at), _moment(each.revoked_at), each.name]
            for each in found
        ],
    )


def revoke_token(number: NumberArgument, database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """Revoke a token, at once and on every instance."""
    from ectopy.server import tokens

    with _open(database) as opened:
        tokens.revoke(opened, number)
    print(f"Token {number} is revoked.")


def list_recordings(
    as_json: JsonOption = False, database: DatabaseOption = DEFAULT_DATABASE
) -> None:
    """List the recordings, the latest first."""
    from ectopy.report.wording import duration, share
    from ectopy.server import recordings

    with _open(database) as opened:
        found = recordings.list_all(opened)
    if as_json:
        _print_json([asdict(each) for each in found])
        return
    _print_table(
        ["Number", "Started (UTC)", "Length", "Waveform", "Missing chunks", "Device"],
        [
            [
                each.id,
                _moment(each.started_at),
                duration(each.duration_s),
                share(each.stored_samples, each.sample_count),
                each.missing_chunks,
                each.device,
            ]
            for each in found
        ],
    )


def export_recording(
    number: NumberArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(),
    start: StartOption = 0,
    duration: DurationOption = None,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Write a recording as a WFDB record with the device's beats, and print its path."""
    from ectopy.server import recordings
    from ectopy.server.excerpt import Excerpt
    from ectopy.server.export import export_wfdb

    with _open(database) as opened:
        excerpt = Excerpt.of(opened, recordings.find(opened, number), start, duration)
        print(export_wfdb(excerpt, out))


def analyze_recording(
    number: NumberArgument,
    model: ModelOption = None,
    mains: MainsOption = 50,
    start: StartOption = 0,
    duration: DurationOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Analyse a recording's samples again. What the device found stays stored as it is."""
    from ectopy.analysis import SENSOR_HZ
    from ectopy.commands.analyze import analyze
    from ectopy.readers import Recording
    from ectopy.server import recordings
    from ectopy.server.excerpt import Excerpt

    with _open(database) as opened:
        excerpt = Excerpt.of(opened, recordings.find(opened, number), start, duration)
        recording = Recording(
            name=f"recording-{number}",
            format="upload",
            lead="ECG",
            fs=SENSOR_HZ,
            duration_s=excerpt.length / SENSOR_HZ,
            sensor_chunks=excerpt.sensor_chunks,
            started=excerpt.started,
        )
        analyze([recording], mains=mains, model=model, as_json=as_json, out=out)  # type: ignore[list-item]


def delete_recording(
    number: NumberArgument,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Delete a recording for good, with whatever of it the device sends later."""
    from ectopy.server import recordings

    with _open(database) as opened:
        if not yes:
            found = recordings.find(opened, number)
            question = f"Delete the recording that {found.device} began at "
            typer.confirm(f"{question}{_moment(found.started_at)} UTC?", abort=True)
        recordings.delete(opened, number)
    print(f"Recording {number} is deleted.")


def _open(location: str, *, create: bool = False) -> "Database":
    from ectopy.server.database import Database

    return Database(location, create=create)


def _moment(seconds: float | None) -> str:
    return "-" if seconds is None else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"


def _print_json(rows: Sequence[object]) -> None:
    sys.stdout.writelines(json.dumps(row) + "\n" for row in rows)


def _print_table(titles: list[str], rows: list[list[object]]) -> None:
    lines = [titles, *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
