"""The pages that ask for a report, follow its progress, and show it."""

import asyncio
import gzip
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse

from ectopy.analysis import SENSOR_HZ
from ectopy.server import audit, recordings, reports
from ectopy.server.api import database_of
from ectopy.server.database import Database
from ectopy.server.excerpt import Excerpt, last_end
from ectopy.server.sessions import Session
from ectopy.server.web import HEADERS, Visit, is_from_another_site, render
from ectopy.uplink.chunks import ChunkKind

_POLL_S = 0.25

router = APIRouter()


@router.get("/recordings/{recording_id}/report")
async def ask_for_report(
    request: Request,
    session: Visit,
    recording_id: int,
    hours: Annotated[float, Query(ge=0.01, le=24)] = 24,
    start_s: float | None = None,
) -> Response:
    """Of the last `hours`, or from `start_s`. A program waits for it; a browser does not."""
    database = database_of(request)
    if is_from_another_site(request):
        detail = "another site has asked for a report, which is made only if you ask too"
        link = f"/recordings/{recording_id}/report?{request.url.query}"
        return render("error.html", 403, session, detail=detail, link=link)
    report_id = await run_in_threadpool(
        _ask_for, database, session, recording_id, 3600 * hours, start_s
    )
    if "text/html" in request.headers.get("accept", ""):
        return RedirectResponse(f"/reports/{report_id}", 303)
    while not (await run_in_threadpool(reports.find, database, report_id)).finished_at:
        if await request.is_disconnected():
            break
        await asyncio.sleep(_POLL_S)
    return await run_in_threadpool(report_page, request, session, report_id)


@router.get("/reports/{report_id}")
def report_page(request: Request, session: Visit, report_id: int) -> Response:
    database = database_of(request)
    report = reports.find(database, report_id, session.viewer)
    recording = recordings.find(database, report.recording_id)
    if report.failure or not report.finished_at:
        status = 500 if report.failure else 202
        return render("progress.html", status, session, report=report, recording=recording)

    page = reports.gzipped_page(database, report)
    subject = f"report {report_id}, of recording {recording.id}"
    audit.record(database, session.actor, "viewed", subject, report.device_id)
    # The report carries its own content policy.
    if "gzip" in request.headers.get("accept-encoding", ""):
        return HTMLResponse(page, 200, {**HEADERS, "Content-Encoding": "gzip"})
    return HTMLResponse(gzip.decompress(page), 200, HEADERS)


def _ask_for(
    database: Database,
    session: Session,
    recording_id: int,
    duration_s: float,
    start_s: float | None,
) -> int:
    recording = recordings.find(database, recording_id, session.viewer)
    if start_s is None:
        end = last_end(database, recording, ChunkKind.NOTES) or recording.sample_count
        start_s = max(end / SENSOR_HZ - duration_s, 0)
        duration_s = end / SENSOR_HZ - start_s
    excerpt = Excerpt.of(database, recording, start_s, duration_s)
    return reports.ask_for(
        database, session.viewer, recording.id, excerpt.start, excerpt.end, session.zone.key
    )
