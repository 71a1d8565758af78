"""HTTP and HTTPS as the ESP32 speaks them: one kept connection, no proxy and no redirects."""

import http.client
import ssl
from pathlib import Path
from urllib.parse import urlsplit

from ectopy.errors import EctopyError
from ectopy.uplink.protocol import CONTENT_TYPE

_TIMEOUT_S = 15
_MAX_REPLY_BYTES = 4096


class Client:
    def __init__(self, url: str, ca_file: Path | None = None) -> None:
        self._connection: http.client.HTTPConnection
        try:
            parts = urlsplit(url)
            if not parts.hostname or parts.username or parts.query or parts.fragment:
                raise ValueError("it takes a host, and no user, query or fragment")
            parts.hostname.encode("idna")
            if parts.scheme == "http":
                self._connection = http.client.HTTPConnection(
                    parts.hostname, parts.port or http.client.HTTP_PORT, _TIMEOUT_S
                )
            else:
                self._connection = http.client.HTTPSConnection(
                    parts.hostname,
                    parts.port or http.client.HTTPS_PORT,
                    timeout=_TIMEOUT_S,
                    context=_trusting(ca_file),
                )
        except ValueError as error:
            raise EctopyError(
                f"the server's URL is not valid ({error}): write it like https://ecg.example.org"
            ) from None

    def post(self, path: str, token: str, body: bytes) -> tuple[int, bytes]:
        """The status and the start of the body. Raises OSError when there is no reply."""
        headers = {"Authorization": f"Bearer {token}", "Content-Type": CONTENT_TYPE}
        try:
            self._connection.request("POST", path, body, headers)
            response = self._connection.getresponse()
            reply = response.read(_MAX_REPLY_BYTES)
        except OSError:
            self.close()
            raise
        except http.client.HTTPException as error:
            self.close()
            raise ConnectionError("the reply is not HTTP, or was cut short") from error
        if not response.isclosed():
            self.close()
        return response.status, reply

    def close(self) -> None:
        self._connection.close()


def _trusting(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise EctopyError(
            f"{ca_file} cannot be read as certificates ({error.strerror}): give a PEM file"
        ) from None
