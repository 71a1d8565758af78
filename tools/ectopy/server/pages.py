"""The pages. They only read, and need a viewer's token, which a cookie holds after log-in."""

import time
from datetime import UTC, datetime
from typing import Annotated
from urllib.parse import parse_qs

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse

from ectopy import report
from ectopy.analysis import SENSOR_HZ
from ectopy.analysis.chain import analyze_stream
from ectopy.display.templating import load_templates
from ectopy.report import wording
from ectopy.server import devices, recordings, tokens
from ectopy.server.api import database_of, read_body
from ectopy.server.database import Database
from ectopy.server.excerpt import Excerpt, last_end
from ectopy.server.strips import recent_strips
from ectopy.uplink.chunks import ChunkKind

_COOKIE = "ectopy_token"
_LOGIN_BYTES = 1024
_MOST_RECORDINGS = 100
_HEADERS = {"Cache-Control": "no-store", "X-Frame-Options": "DENY"}
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'self'"

_templates = load_templates("ectopy.server", "templates")
_templates.filters.update(
    counted=wording.counted,
    duration=wording.duration,
    figure=wording.figure,
    share=wording.share,
    moment=lambda seconds: f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}",
)

router = APIRouter()


def render(template: str, status: int = 200, **values: object) -> Response:
    page = _templates.get_template(template).render(values)
    return HTMLResponse(page, status, {**_HEADERS, "Content-Security-Policy": _POLICY})


def _is_viewer(request: Request, secret: str) -> bool:
    token = tokens.find(database_of(request), secret)
    return token is not None and token.device_id is None


def _logged_in(request: Request) -> None:
    if not _is_viewer(request, request.cookies.get(_COOKIE, "")):
        raise HTTPException(303, headers={"Location": "/login"})


@router.get("/login")
def login_form() -> Response:
    return render("login.html", refused=False)


@router.post("/login")
async def login(request: Request) -> Response:
    form = parse_qs((await read_body(request, _LOGIN_BYTES)).decode("latin-1"))
    secret = form.get("token", [""])[0].strip()
    if not await run_in_threadpool(_is_viewer, request, secret):
        return render("login.html", 403, refused=True)
    response = RedirectResponse("/", 303)
    response.set_cookie(_COOKIE, secret, httponly=True, secure=request.url.scheme == "https")
    return response


@router.post("/logout")
def logout() -> Response:
    response = RedirectResponse("/login", 303)
    response.delete_cookie(_COOKIE)
    return response


@router.get("/", dependencies=[Depends(_logged_in)])
def device_list(request: Request) -> Response:
    now = time.time()
    return render("devices.html", devices=devices.list_all(database_of(request), now), now=now)


@router.get("/devices/{device_id}", dependencies=[Depends(_logged_in)])
def device_page(request: Request, device_id: int) -> Response:
    database, now = database_of(request), time.time()
    device = devices.find(database, device_id, now)
    stored = recordings.list_all(database, device_id, _MOST_RECORDINGS)
    strips = recent_strips(database, stored[0]) if stored else []
    return render("device.html", device=device, recordings=stored, strips=strips, now=now)


@router.get("/recordings/{recording_id}/report", dependencies=[Depends(_logged_in)])
async def report_page(
    request: Request,
    recording_id: int,
    hours: Annotated[float, Query(ge=0.01, le=24)] = 24,
    start_s: float | None = None,
) -> Response:
    """The device's own beats and labels, for the last `hours` unless `start_s` is given."""
    # A day's report takes seconds of CPU. One at a time leaves threads and time for uploads.
    async with request.app.state.reporting:
        return await run_in_threadpool(
            _report, database_of(request), recording_id, 3600 * hours, start_s
        )


def _report(
    database: Database, recording_id: int, duration_s: float, start_s: float | None
) -> Response:
    recording = recordings.find(database, recording_id)
    if start_s is None:
        end = last_end(database, recording, ChunkKind.NOTES) or recording.sample_count
        start_s = max(end / SENSOR_HZ - duration_s, 0)
        duration_s = end / SENSOR_HZ - start_s
    excerpt = Excerpt.of(database, recording, start_s, duration_s)
    with report.Trace() as trace:
        analyze_stream(excerpt.sensor_chunks(), on_trace=trace.append)
        source = report.Source(
            f"{recording.device}, recording {recording.id}",
            format="upload",
            sample_rate_hz=SENSOR_HZ,
            started=excerpt.started,
            notes=("Times are UTC. Beats and labels are the device's own.",),
        )
        # The report carries its own content policy.
        return HTMLResponse(report.render_html(excerpt.analysis, source, trace), 200, _HEADERS)
