"""Log-ins. Each has a secret of its own, so that the token never rests in a browser."""

import hmac
import ipaddress
import secrets
import time
import zoneinfo
from dataclasses import dataclass, field
from functools import cache

import sqlalchemy as sa

from ectopy.errors import EctopyError
from ectopy.server import audit, tokens
from ectopy.server.database import Database
from ectopy.server.schema import failed_logins, sessions
from ectopy.server.schema import tokens as token_rows

LIFETIME_S = 12 * 3600  # a long shift
MOST_FAILURES = 10  # from one address, within THROTTLE_S
THROTTLE_S = 300


class ThrottledError(EctopyError):
    pass


@dataclass(frozen=True)
class Session:
    secret: str = field(repr=False)
    viewer: tokens.Token
    zone: zoneinfo.ZoneInfo
    address: str

    @property
    def actor(self) -> audit.Actor:
        return audit.Actor(self.viewer.name, self.viewer.id, self.address)

    @property
    def form_key(self) -> str:
        """Shows that a form came from one of this session's own pages."""
        return hmac.digest(self.secret.encode(), b"form", "sha256").hex()


@cache
def time_zones() -> list[str]:
    return sorted(zoneinfo.available_timezones() - {"localtime", "Factory"})


def begin(database: Database, token: str, time_zone: str, address: str) -> Session | None:
    """None unless the token is a viewer's. An unknown time zone is taken for UTC."""
    now, network = time.time(), _network(address)
    recent = failed_logins.c.at > now - THROTTLE_S
    failures = sa.select(sa.func.count()).where(failed_logins.c.address == network, recent)
    with database.reading() as connection:
        if connection.execute(failures).scalar_one() >= MOST_FAILURES:
            raise ThrottledError(
                f"too many log-ins have failed: try again in {THROTTLE_S // 60} minutes"
            )

    viewer = tokens.find(database, token)
    with database.writing() as connection:
        connection.execute(failed_logins.delete().where(~recent))
        if viewer is None or viewer.device_id is not None:
            connection.execute(failed_logins.insert().values(address=network, at=now))
            audit.write(connection, audit.Actor("", address=address), "failed to log in", "")
            return None
        zone = zoneinfo.ZoneInfo(time_zone if time_zone in time_zones() else "UTC")
        session = Session(secrets.token_urlsafe(32), viewer, zone, address)
        connection.execute(sessions.delete().where(sessions.c.expires_at <= now))
        connection.execute(
            sessions.insert()
            .values(digest=tokens.digest(session.secret), token_id=viewer.id)
            .values(expires_at=now + LIFETIME_S, time_zone=zone.key)
        )
        audit.write(connection, session.actor, "logged in", "")
    return session


def find(database: Database, secret: str, address: str) -> Session | None:
    """Unless it has expired or ended, or its token has been revoked."""
    query = tokens.PUBLIC_COLUMNS.add_columns(sessions.c.time_zone).where(
        sessions.c.digest == tokens.digest(secret),
        sessions.c.expires_at > time.time(),
        sessions.c.token_id == token_rows.c.id,
        token_rows.c.revoked_at.is_(None),
    )
    with database.reading() as connection:
        row = connection.execute(query).first()
    if row is None:
        return None
    columns = row._asdict()
    zone = zoneinfo.ZoneInfo(columns.pop("time_zone"))
    return Session(secret, tokens.Token(**columns), zone, address)


def end(database: Database, session: Session) -> None:
    with database.writing() as connection:
        digest = tokens.digest(session.secret)
        connection.execute(sessions.delete().where(sessions.c.digest == digest))
        audit.write(connection, session.actor, "logged out", "")


def _network(address: str) -> str:
    """One IPv6 subscriber has a whole /64 of addresses."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))
