"""Sends alerts to the operator's receiver, signed as Standard Webhooks are.

A message is queued by the transaction that changes its alert, and leaves the queue only when the
receiver has taken it. An instance claims a message by moving the time at which it is due.
"""

import base64
import hmac
import json
import logging
import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from urllib.parse import urlsplit

import requests
import sqlalchemy as sa

from ectopy.errors import EctopyError
from ectopy.server.database import Database
from ectopy.server.schema import messages, webhook

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
CLAIM_S = 60  # after this, the instance that was sending is taken for dead
LONGEST_PAUSE_S = 300

_TIMEOUT_S = 10
_SECRET_PREFIX = "whsec_"
_IS_SET = sa.select(webhook.c.id)


@dataclass(frozen=True)
class Status:
    receiver: str | None  # its scheme and host, since the rest of a URL may be a secret
    waiting: int
    failure: str | None


def configure(database: Database, url: str, *, allow_http: bool = False) -> str:
    """Returns the new signing secret. Messages that wait go to the new receiver, at once."""
    try:
        requests.Request("POST", url).prepare()
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
    except (requests.RequestException, ValueError):
        parts = urlsplit("")
    if parts.scheme not in ("http", "https") or not url.isprintable():
        raise EctopyError(
            "the webhook's URL is not valid: write it like https://example.org/alerts"
        )
    if parts.scheme == "http" and not allow_http:
        raise EctopyError("use https://, or add --allow-http to send alerts unencrypted")
    secret = _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()
    with database.writing() as connection:
        connection.execute(webhook.delete())
        connection.execute(webhook.insert().values(id=1, url=url, secret=secret))
        failed = messages.c.failure.is_not(None)
        connection.execute(messages.update().where(failed).values(due_at=0, failure=None))
    return secret


def remove(database: Database) -> None:
    with database.writing() as connection:
        connection.execute(webhook.delete())
        connection.execute(messages.delete())


def status(database: Database) -> Status:
    queue = sa.select(sa.func.count(), sa.func.max(messages.c.failure))
    with database.reading() as connection:
        url = connection.scalar(sa.select(webhook.c.url))
        waiting, failure = connection.execute(queue).one()
    if url is None:
        return Status(None, 0, None)
    parts = urlsplit(url)
    return Status(f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}", waiting, failure)


def is_set(connection: sa.Connection) -> bool:
    return connection.scalar(_IS_SET) is not None


def enqueue(
    connection: sa.Connection,
    alert_id: int,
    news: str,
    data: Mapping[str, object],
    now: float,
    *,
    grave: bool,
) -> None:
    connection.execute(
        messages.insert()
        .values(id=_new_id(), alert_id=alert_id, grave=grave, body=_body(news, data, now))
        .values(created_at=now, due_at=0)
    )


def send_next(database: Database) -> bool:
    """Tries the most urgent message that is due. False if there is none."""
    now = time.time()
    due = (
        sa.select(messages, webhook.c.url, webhook.c.secret)
        .join(webhook, sa.true())
        .where(messages.c.due_at <= now)
        .order_by(messages.c.grave.desc(), messages.c.attempts, messages.c.created_at)
    )
    with database.reading() as connection:
        message = connection.execute(due.limit(1)).first()
    if message is None:
        return False

    own = messages.c.id == message.id
    claim = messages.update().where(own, messages.c.attempts == message.attempts)
    claim = claim.values(due_at=now + CLAIM_S, attempts=message.attempts + 1)
    with database.writing() as connection:
        if not connection.execute(claim).rowcount:
            return True  # another instance has it

    failure = _post(message.url, message.secret, message.id, message.body)
    with database.writing() as connection:
        if failure is None:
            connection.execute(messages.delete().where(own))
        else:
            _log.warning("the webhook failed, and will be tried again: %s", failure)
            due_at = time.time() + min(2**message.attempts, LONGEST_PAUSE_S)
            connection.execute(messages.update().where(own).values(due_at=due_at, failure=failure))
    return True


def send_test(database: Database) -> None:
    with database.reading() as connection:
        receiver = connection.execute(webhook.select()).first()
    if receiver is None:
        raise EctopyError("there is no webhook: run `ectopy webhook set URL`")
    if failure := _post(receiver.url, receiver.secret, _new_id(), _body("test", {}, time.time())):
        raise EctopyError(f"the webhook failed: {failure}")


def _new_id() -> str:
    return f"msg_{secrets.token_hex(16)}"


def _body(news: str, data: Mapping[str, object], now: float) -> str:
    timestamp = datetime.fromtimestamp(now, UTC).isoformat(timespec="seconds")
    return json.dumps(
        {"format_version": FORMAT_VERSION, "type": news, "timestamp": timestamp, "data": data}
    )


def _post(url: str, secret: str, message_id: str, body: str) -> str | None:
    """Returns why it failed, in words that do not give the URL away."""
    key, timestamp = base64.b64decode(secret.removeprefix(_SECRET_PREFIX)), str(int(time.time()))
    signature = hmac.digest(key, f"{message_id}.{timestamp}.{body}".encode(), "sha256")
    headers = {
        "Content-Type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    try:
        with requests.post(
            url,
            body.encode(),
            headers=headers,
            timeout=_TIMEOUT_S,
            allow_redirects=False,
            stream=True,
        ) as response:
            code = response.status_code
    except requests.exceptions.SSLError:
        return "the receiver's certificate is not trusted; REQUESTS_CA_BUNDLE names an authority"
    except requests.Timeout:
        return f"the receiver did not answer within {_TIMEOUT_S} s"
    except OSError:
        return "the receiver cannot be reached"
    return None if 200 <= code < 300 else f"the receiver answered with status {code}"
