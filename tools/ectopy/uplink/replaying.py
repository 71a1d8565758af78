"""What `ectopy replay --upload` connects to."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ectopy.device.client import Device
from ectopy.device.targets import HOST, connect
from ectopy.errors import EctopyError
from ectopy.report.wording import counted
from ectopy.uplink.host import HostUplink, Link


@contextmanager
def connect_and_upload(
    target: str,
    url: str,
    token: str,
    *,
    model: Path | None = None,
    allow_http: bool = False,
    ca_file: Path | None = None,
) -> Iterator[Device]:
    """The host firmware with its uplink on. Leaving the block waits until the server has all."""
    if target != HOST:
        raise EctopyError(
            "--upload needs --target host; a board uploads by itself, after `ectopy configure`"
        )
    with (
        HostUplink(url, token, allow_http=allow_http, ca_file=ca_file) as uplink,
        connect(model=model, environment=uplink.environment, pass_fds=uplink.pass_fds) as device,
    ):
        yield device
        status = uplink.drain()
    if status.lost_seconds or status.lost_notes:
        raise EctopyError(
            f"{status.lost_seconds:,} s of waveform and {status.lost_notes:,} beats, states and "
            "events were not stored; the server's log says why"
        )
    if status.link == Link.ONLINE:
        totals = {"beat": status.day_beats, "PVC": status.day_pvcs, "event": status.day_events}
        text = ", ".join(counted(count, noun) for noun, count in totals.items())
        print(f"Uploaded. The server's last 24 hours: {text}.", file=sys.stderr)
