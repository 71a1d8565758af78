"""`ectopy serve`, and the commands that work on its database."""

import json
import sys
from collections.abc import Iterable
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

    webhook = typer.Typer(no_args_is_help=True, help="Have the server send its alerts.")
    webhook.command("set")(set_webhook)
    webhook.command("test")(try_webhook)
    webhook.command("show")(show_webhook)
    webhook.command("remove")(remove_webhook)
    app.add_typer(webhook, name="webhook")

    app.command("audit")(show_audit)
    app.command("backup")(back_up)
    app.command("restore")(restore)


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    database: DatabaseOption = DEFAULT_DATABASE,
    certificate: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Serve HTTPS with this certificate chain.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="PEM", help="Its private key.")] = None,
    retention_days: Annotated[
        int | None,
        typer.Option(
            min=1, max=36_500, metavar="DAYS", help="Drop older waveform. Beats and events stay."
        ),
    ] = None,
) -> None:
    """Receive what devices upload, and show it."""
    from ectopy.server import app

    with _open(database, create=True) as opened:
        app.serve(opened, host, port, certificate, key, retention_days)


def add_token(
    name: Annotated[str, typer.Argument(help="Of the device, or of the viewer.")],
    viewer: Annotated[
        bool, typer.Option("--viewer", help="For the pages and the API, instead of a device.")
    ] = False,
    database: DatabaseOption = DEFAULT_DATABASE,
    device: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Keep a viewer to this wearer. Repeat it for more."),
    ] = None,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from ectopy.server import tokens

    with _open(database, create=True) as opened:
        print(tokens.add(opened, name, viewer=viewer, device_names=device or ()))
        _audit(opened, "added", f"a {'viewer' if viewer else 'device'} token for {name}")


def list_tokens(as_json: JsonOption = False, database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """List the tokens, without their secrets."""
    from ectopy.server import tokens

    with _open(database) as opened:
        found, granted = tokens.list_all(opened), tokens.granted_names(opened)
    if as_json:
        _print_json(
            [{**asdict(each), "role": each.role, "devices": granted.get(each.id)} for each in found]
        )
        return
    _print_table(
        ["Number", "Role", "Made (UTC)", "Revoked (UTC)", "Name", "Sees"],
        [
            [
                each.id,
                each.role,
                _moment(each.created_at),
                _moment(each.revoked_at),
                each.name,
                ", ".join(granted.get(each.id, ["all" if each.role == "viewer" else "-"])),
            ]
            for each in found
        ],
    )


def revoke_token(number: NumberArgument, database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """Revoke a token, at once and on every instance."""
    from ectopy.server import tokens

    with _open(database) as opened:
        tokens.revoke(opened, number)
        _audit(opened, "revoked", f"token {number}")
    print(f"Token {number} is revoked.")


def list_recordings(
    as_json: JsonOption = False, database: DatabaseOption = DEFAULT_DATABASE
) -> None:
    """List the recordings, the latest first."""
    from ectopy.report.wording import duration, share
    from ectopy.server import recordings

    with _open(database) as opened:
        found = recordings.list_all(opened)
        _audit(opened, "listed", "the recordings")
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
        _audit(opened, "exported", f"recording {number}", excerpt.recording.device_id)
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
        _audit(opened, "analysed", f"recording {number}", excerpt.recording.device_id)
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


def set_webhook(
    url: Annotated[str, typer.Argument(help="Where each alert is posted.")],
    allow_http: Annotated[
        bool, typer.Option("--allow-http", help="Allow a URL without encryption.")
    ] = False,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Send alerts to a URL, and print the secret that signs them. It cannot be shown again."""
    from ectopy.server import webhook

    with _open(database) as opened:
        print(webhook.configure(opened, url, allow_http=allow_http))
        _audit(opened, "set", f"the webhook to {webhook.status(opened).receiver}")


def try_webhook(database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """Send a test message."""
    from ectopy.server import webhook

    with _open(database) as opened:
        webhook.send_test(opened)
    print("The receiver took a test message.")


def show_webhook(as_json: JsonOption = False, database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """Show where alerts go, and whether any wait."""
    from ectopy.report.wording import counted
    from ectopy.server import webhook

    with _open(database) as opened:
        status = webhook.status(opened)
    if as_json:
        _print_json([asdict(status)])
    elif status.receiver is None:
        print("There is no webhook.")
    else:
        cause = f": {status.failure}" if status.failure else ""
        waiting = counted(status.waiting, "message")
        print(f"Alerts go to {status.receiver}, with {waiting} waiting{cause}.")


def remove_webhook(database: DatabaseOption = DEFAULT_DATABASE) -> None:
    """Stop sending alerts, and drop the messages that wait."""
    from ectopy.server import webhook

    with _open(database) as opened:
        webhook.remove(opened)
        _audit(opened, "removed", "the webhook")
    print("The webhook is removed.")


def show_audit(
    device: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only what concerns this wearer.")
    ] = None,
    as_json: JsonOption = False,
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """List who saw, exported, changed or deleted what, the oldest first."""
    from ectopy.server import audit

    with _open(database) as opened:
        entries = audit.entries(opened, device)
        if as_json:
            _print_json(map(asdict, entries))
            return
        rows: list[list[object]] = [
            [
                _moment(each.at),
                each.actor or "-",
                each.address or "command",
                each.device or "-",
                f"{each.action} {each.subject}",
            ]
            for each in entries
        ]
    _print_table(["When (UTC)", "Who", "From", "Wearer", "What"], rows)


def back_up(
    file: Annotated[Path, typer.Argument(help="The new file to write.")],
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Copy the server's database into one file. The server may be running."""
    from ectopy.server import backup

    # Not migrated, so that a backup can be taken before an upgrade.
    with _open(database, migrate=False) as opened:
        backup.back_up(opened, file)
    print(f"The backup is in {printable(str(file))}.")


def restore(
    file: Annotated[Path, typer.Argument(help="As `ectopy backup` wrote it.")],
    database: DatabaseOption = DEFAULT_DATABASE,
) -> None:
    """Fill a new database from a backup."""
    from ectopy.server import backup

    backup.check(file)
    with _open(database, create=True, migrate=False) as opened:
        backup.restore(opened, file)
        _audit(opened, "restored", f"the backup {file}")
        print(f"The backup is restored into {printable(opened.name)}.")


def _open(location: str, *, create: bool = False, migrate: bool = True) -> "Database":
    from ectopy.server.database import Database

    return Database(location, create=create, migrate=migrate)


def _audit(database: "Database", action: str, subject: str, device_id: int | None = None) -> None:
    from ectopy.server import audit

    audit.record(database, audit.Actor.operator(), action, subject, device_id)


def _moment(seconds: float | None) -> str:
    return "-" if seconds is None else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"


def _print_json(rows: Iterable[object]) -> None:
    sys.stdout.writelines(json.dumps(row) + "\n" for row in rows)


def _print_table(titles: list[str], rows: list[list[object]]) -> None:
    lines = [titles, *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
