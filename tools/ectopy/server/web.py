"""What all pages share: who is asking, the guards against other sites, and rendering."""

import base64
import hashlib
import hmac
from datetime import datetime
from importlib.resources import files
from typing import Annotated
from urllib.parse import parse_qsl, urlencode
from zoneinfo import ZoneInfo

import jinja2
from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from ectopy.analysis.rhythm import EventKind
from ectopy.display.templating import load_templates
from ectopy.errors import EctopyError
from ectopy.report import wording
from ectopy.server import alerts, sessions
from ectopy.server.api import address_of, database_of, read_body

COOKIE = "ectopy_session"
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}

_FORM_BYTES = 1024 + 12 * alerts.LONGEST_NOTE  # a character is up to four bytes, each as %XX
_SCRIPT = (files("ectopy.server") / "templates" / "pages.js").read_text(encoding="utf-8")
_SCRIPT_HASH = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
_POLICY = (
    f"default-src 'none'; script-src 'sha256-{_SCRIPT_HASH}'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:; form-action 'self'; base-uri 'none'"
)


class ForbiddenError(EctopyError):
    pass


@jinja2.pass_context
def _moment(context: jinja2.runtime.Context, seconds: float) -> str:
    zone: ZoneInfo = context["session"].zone
    return f"{datetime.fromtimestamp(min(seconds, 2**33), zone):%Y-%m-%d %H:%M:%S}"


_templates = load_templates("ectopy.server", "templates")
_templates.filters.update(
    counted=wording.counted,
    describe=wording.describe,
    duration=wording.duration,
    figure=wording.figure,
    share=wording.share,
    moment=_moment,
)
_templates.globals.update(
    script=_SCRIPT,
    alert_kinds=alerts.KINDS,
    event_names={kind.name.lower(): wording.EVENT_NAMES[kind] for kind in EventKind},
    paced_caution=wording.PACED_CAUTION,
)


def render(
    template: str, status: int = 200, session: sessions.Session | None = None, **values: object
) -> Response:
    page = _templates.get_template(template).render(values, session=session)
    return HTMLResponse(page, status, {**HEADERS, "Content-Security-Policy": _POLICY})


def session_of(request: Request) -> sessions.Session | None:
    secret = request.cookies.get(COOKIE, "")
    request.state.session = sessions.find(database_of(request), secret, address_of(request))
    session: sessions.Session | None = request.state.session
    return session


def _logged_in(request: Request) -> sessions.Session:
    if session := session_of(request):
        return session
    # A link to an alert, from a message, still leads there after the log-in.
    path = request.url.path
    is_alert = request.method == "GET" and path.startswith("/alerts/")
    location = f"/login?{urlencode({'next': path})}" if is_alert else "/login"
    raise HTTPException(303, headers={"Location": location})


Visit = Annotated[sessions.Session, Depends(_logged_in)]


def is_from_another_site(request: Request) -> bool:
    """By headers that a page cannot forge. A program that sends neither is no browser."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    if origin := request.headers.get("origin"):
        hosts = (request.headers.get(name) for name in ("host", "x-forwarded-host"))
        return origin.partition("://")[2] not in hosts
    return False


async def _read_form(request: Request) -> dict[str, str]:
    if is_from_another_site(request):
        raise ForbiddenError("this form was sent by another site, so nothing was done")
    return dict(parse_qsl((await read_body(request, _FORM_BYTES)).decode(errors="replace")))


Form = Annotated[dict[str, str], Depends(_read_form)]


def _own_form(session: Visit, form: Form) -> dict[str, str]:
    if not hmac.compare_digest(form.get("key", "").encode(), session.form_key.encode()):
        raise ForbiddenError("this form is not from this log-in: open its page again")
    return form


OwnForm = Annotated[dict[str, str], Depends(_own_form)]
