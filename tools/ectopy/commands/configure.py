"""`ectopy configure`."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ectopy.commands._device_options import BaudOption, TargetOption
from ectopy.commands._options import JsonOption
from ectopy.device import DEFAULT_BAUD
from ectopy.display.terminal import printable
from ectopy.errors import EctopyError

_SECRETS = ("sensor_pin", "wifi_password", "server_token")
_ASK = "-"
_ORIGINS = {
    "default": "No settings are stored, so the defaults apply.",
    "stored": "These settings are stored on the device.",
    "corrupt": "The stored settings are damaged, so the defaults apply. Set them again.",
    "newer": "Newer firmware stored the settings, so the defaults apply.",
}


def register(app: typer.Typer) -> None:
    app.command()(configure)


def _setting(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Settings")


def _secret(flag: str, text: str) -> Any:
    return _setting(flag, "SECRET", f"{text} Give {_ASK} to type it unseen, or to pipe it in.")


def _switch(flag: str, text: str) -> Any:
    return typer.Option(f"--{flag}/--no-{flag}", help=text, rich_help_panel="Settings")


def configure(
    target: TargetOption,
    sensor_address: Annotated[
        str | None, _setting("--sensor-address", "ADDRESS", "Such as 00:1A:7D:DA:71:13.")
    ] = None,
    sensor_name: Annotated[
        str | None, _setting("--sensor-name", "NAME", "Searched for when there is no address.")
    ] = None,
    sensor_pin: Annotated[str | None, _secret("--sensor-pin", "The Bluetooth PIN.")] = None,
    mains: Annotated[int | None, _setting("--mains", "HZ", "50 or 60.")] = None,
    age: Annotated[int | None, _setting("--age", "YEARS", "The wearer's; 0 is unknown.")] = None,
    sex: Annotated[str | None, _setting("--sex", "SEX", "female, male or unknown.")] = None,
    wifi_ssid: Annotated[str | None, _setting("--wifi-ssid", "NAME", "The network.")] = None,
    wifi_password: Annotated[str | None, _secret("--wifi-password", "Its password.")] = None,
    server_url: Annotated[str | None, _setting("--server-url", "URL", "Where to upload.")] = None,
    server_token: Annotated[str | None, _secret("--server-token", "The device's token.")] = None,
    upload: Annotated[bool | None, _switch("upload", "Upload the ECG and its beats.")] = None,
    allow_http: Annotated[bool | None, _switch("allow-http", "Upload without TLS.")] = None,
    defaults: Annotated[
        bool, typer.Option("--defaults", help="Start from the defaults, erasing the secrets.")
    ] = False,
    state: Annotated[
        Path | None,
        typer.Option("--state", metavar="DIR", help="Where host or QEMU keeps its settings."),
    ] = None,
    as_json: JsonOption = False,
    baud: BaudOption = DEFAULT_BAUD,
) -> None:
    """Show a device's settings, or change some and restart it. An empty text clears one."""
    from ectopy.device import settings
    from ectopy.device.targets import SIMULATED_TARGETS

    given: dict[str, Any] = {
        "sensor_address": sensor_address,
        "sensor_name": sensor_name,
        "sensor_pin": sensor_pin,
        "mains_hz": mains,
        "age_years": age,
        "sex": sex,
        "wifi_ssid": wifi_ssid,
        "wifi_password": wifi_password,
        "server_url": server_url,
        "server_token": server_token,
        "upload": upload,
        "allow_plain_http": allow_http,
    }
    changes = {name: value for name, value in given.items() if value is not None}
    changes |= {name: _ask(name) for name in _SECRETS if changes.get(name) == _ASK}

    found = settings.configure(
        target, from_defaults=defaults, baud=baud, state_dir=state, **changes
    )
    if as_json:
        print(json.dumps(asdict(found)))
    else:
        _print(asdict(found))
    warnings = found.problems()
    if changes and state is None and target in SIMULATED_TARGETS:
        warnings.append(f"{target} has now stopped and forgotten them; --state keeps them")
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _ask(name: str) -> str:
    if sys.stdin.isatty():
        return str(typer.prompt(name, hide_input=True, err=True))
    if line := sys.stdin.readline():
        return line.rstrip("\r\n")
    raise EctopyError(f"standard input ended before {name}; give one line for each secret")


def _print(values: dict[str, Any]) -> None:
    print(_ORIGINS[values.pop("origin")])
    for name, value in values.items():
        if name in _SECRETS:
            value = value and "(set)"
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        print(printable(f"  {name:<16}  {value or '(not set)'}"))
