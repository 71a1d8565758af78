"""Gives the host firmware a flash partition, and makes its HTTP requests for it.

What is sent and when, and what a reply means, is decided by the firmware. The other half is
firmware/ports/host/host_uplink.c.
"""

import os
import socket
import ssl
import struct
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from ectopy import _uplink
from ectopy.errors import EctopyError
from ectopy.uplink.client import Client

_FLASH_BYTES = 16 * 2**20
_MESSAGE = struct.Struct("<11I")
_ANSWER = struct.Struct("<HH")
_NO_REPLY = 0
_CURES = {  # by ect_uplink_error_t
    -1: "correct --upload",
    -2: "use https://, or add --allow-http to send the ECG and the token unencrypted",
    -3: "give --token or set ECTOPY_TOKEN; `ectopy token add DEVICE` makes one",
}


class Link(IntEnum):
    """Equal to `ect_uplink_link_t`."""

    STARTING = 0
    ONLINE = 1
    OFFLINE = 2
    UNAUTHORIZED = 3
    SERVER_ERROR = 4


@dataclass(frozen=True)
class UplinkStatus:
    """Equal to `ect_uplink_status_t`."""

    link: int = Link.STARTING
    waiting_chunks: int = 0
    lost_seconds: int = 0
    lost_notes: int = 0
    day_beats: int = 0
    day_pvcs: int = 0
    day_events: int = 0


class HostUplink:
    """Start one host firmware with `environment` and `pass_fds`, and end it before closing this.

    `flash` is an existing file that serves as the partition; without it, a temporary one does.
    """

    def __init__(
        self,
        url: str,
        token: str,
        *,
        allow_http: bool = False,
        ca_file: Path | None = None,
        flash: Path | None = None,
        patience_s: float = 60,
    ) -> None:
        error, cause = _uplink.check(os.fsencode(url), os.fsencode(token), allow_http)
        if error:
            raise EctopyError(f"{cause}: {_CURES[error]}")
        self._url = url
        self._patience_s = patience_s
        self._client = Client(url, ca_file)
        self._resources = ExitStack()
        if flash is None:
            folder = self._resources.enter_context(tempfile.TemporaryDirectory(prefix="ectopy-"))
            flash = Path(folder, "flash.bin")
            with flash.open("wb") as partition:
                partition.truncate(_FLASH_BYTES)
        self._socket, self._firmware_end = map(self._resources.enter_context, socket.socketpair())
        self.pass_fds = (self._firmware_end.fileno(),)
        self.environment = {
            "ECTOPY_UPLINK_FLASH": str(flash),
            "ECTOPY_UPLINK_SOCKET": str(self._firmware_end.fileno()),
            "ECTOPY_UPLINK_URL": url,
            "ECTOPY_UPLINK_TOKEN": token,
            "ECTOPY_UPLINK_ALLOW_HTTP": str(int(allow_http)),
        }
        self.status = UplinkStatus()
        self._messages = 0
        self._trouble = "the firmware has stopped"
        self._hopeless = False
        self._progress_at = time.monotonic()
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Closing the far end too wakes the relay on Windows, where a shutdown need not.
        self._firmware_end.close()
        with suppress(OSError):  # macOS refuses once the far end has gone
            self._socket.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._client.close()
        self._resources.close()

    def check(self) -> None:
        """Raises if the upload cannot succeed, or has made no progress for too long."""
        if self._hopeless or time.monotonic() - self._progress_at > self._patience_s:
            raise EctopyError(f"the upload to {self._url} failed: {self._trouble}")

    def drained(self, timeout_s: float) -> bool:
        """Whether, within the timeout, the server has all that the firmware has stored."""
        with self._changed:
            # The next message may have been written before this call; the one after it was not.
            fresh = self._messages + 2
            return self._changed.wait_for(
                lambda: self._messages >= fresh and not self.status.waiting_chunks, timeout_s
            )

    def drain(self) -> UplinkStatus:
        while not self.drained(0.25):
            self.check()
        return self.status

    def _relay(self) -> None:
        with suppress(OSError, struct.error), self._socket.makefile("rb") as stream:
            while True:
                *fields, url_size, token_size, body_size, capacity = _MESSAGE.unpack(
                    stream.read(_MESSAGE.size)
                )
                url, token = stream.read(url_size).decode(), stream.read(token_size).decode()
                body = stream.read(body_size)
                self._take_status(UplinkStatus(*fields), posting=bool(body))
                status, reply = self._post(url, token, body) if body else (_NO_REPLY, b"")
                reply = reply[:capacity]
                self._socket.sendall(_ANSWER.pack(status, len(reply)) + reply)

    def _take_status(self, status: UplinkStatus, *, posting: bool) -> None:
        with self._changed:
            if status.link == Link.ONLINE or not (status.waiting_chunks or posting):
                self._progress_at = time.monotonic()
            self.status = status
            self._messages += 1
            self._changed.notify_all()

    def _post(self, url: str, token: str, body: bytes) -> tuple[int, bytes]:
        try:
            status, reply = self._client.post(urlsplit(url).path, token, body)
        except ssl.SSLCertVerificationError as error:
            self._trouble = (
                f"its certificate is not trusted ({error.verify_message}); "
                "name your own authority with --ca-file"
            )
            self._hopeless = True
        except OSError as error:
            self._trouble = f"{error.strerror or error}; check the URL, and that the server runs"
        else:
            self._trouble, self._hopeless = _explain(status)
            return status, reply
        return _NO_REPLY, b""


def _explain(status: int) -> tuple[str, bool]:
    """What an HTTP status means if the upload goes no further, and whether waiting is useless."""
    if status in (401, 403):
        return "the token was refused; `ectopy token add DEVICE` makes one", True
    if status == 422:
        return "the server is older than this firmware; upgrade it", True
    if status == 200:
        return "its replies are not acknowledgements; check that it is `ectopy serve`", False
    wrong_place = 300 <= status < 400 or status in (404, 405)
    return f"it answers with status {status}; check the URL and the server's log", wrong_place
