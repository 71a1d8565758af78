"""The pages of wearers and of their alerts."""

import time
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse

from ectopy.server import alerts, audit, devices, events, history, recordings, reports, webhook
from ectopy.server.api import database_of
from ectopy.server.database import LARGEST_ID, Database
from ectopy.server.strips import Strip, event_strips, recent_strips
from ectopy.server.web import HEADERS, OwnForm, Visit, render

_DEVICES_A_PAGE = 50
_MOST_RECORDINGS = 100
_MOST_CLOSED_ALERTS = 20
_MOST_EVENTS = 50

router = APIRouter()


@router.get("/")
def device_list(
    request: Request,
    session: Visit,
    name: Annotated[str, Query(max_length=64, pattern=r"^[^\x00]*$")] = "",
    page: Annotated[int, Query(ge=1, le=LARGEST_ID)] = 1,
) -> Response:
    database, now, first = database_of(request), time.time(), (page - 1) * _DEVICES_A_PAGE
    stamp = alerts.stamp(database, session.viewer)  # first, so that no later news is missed
    shown, count = devices.list_worst_first(
        database, now, session.viewer, name.strip(), first, _DEVICES_A_PAGE
    )
    audit.record(database, session.actor, "viewed", "the list of wearers")
    return render(
        "devices.html",
        session=session,
        devices=shown,
        count=count,
        first=first,
        name=name,
        page=page,
        stamp=stamp,
        webhook=webhook.status(database),
        now=now,
    )


@router.get("/stamp")
def news_stamp(
    request: Request,
    session: Visit,
    device: Annotated[int | None, Query(ge=1, le=LARGEST_ID)] = None,
) -> Response:
    """An open page asks for this every few seconds, and loads again when it has changed."""
    return PlainTextResponse(
        alerts.stamp(database_of(request), session.viewer, device), 200, HEADERS
    )


@router.get("/devices/{device_id}")
def device_page(request: Request, session: Visit, device_id: int) -> Response:
    database, now = database_of(request), time.time()
    stamp = alerts.stamp(database, session.viewer, device_id)
    device = devices.find(database, device_id, now, session.viewer)
    audit.record(database, session.actor, "viewed", "the wearer's page", device_id)
    days = history.days_of(database, device_id, session.zone, now)
    return render(
        "device.html",
        session=session,
        device=device,
        stamp=stamp,
        strips=_latest_strips(database, device_id),
        days=days,
        weeks=history.weeks_of(days),
        closed_alerts=alerts.list_closed(database, device_id, _MOST_CLOSED_ALERTS),
        recordings=recordings.list_all(database, device_id, _MOST_RECORDINGS),
        reports=reports.list_all(database, device_id),
        now=now,
    )


@router.get("/alerts/{alert_id}")
def alert_page(
    request: Request, session: Visit, alert_id: int, event: int | None = None
) -> Response:
    """With the strip of `event`; by default of the one that goes on, or else of the longest."""
    database = database_of(request)
    alert = alerts.find(database, alert_id, session.viewer)
    audit.record(database, session.actor, "viewed", f"alert {alert_id}", alert.device_id)
    latest = events.of_alert(database, alert_id, _MOST_EVENTS)
    shown: events.StoredEvent | None
    if event is not None:
        shown = events.find(database, alert_id, event)
    elif latest and alert.ongoing:
        shown = latest[0]
    else:
        shown = events.longest_of_alert(database, alert_id)

    recording = recordings.find(database, shown.recording_id) if shown else None
    if shown and recording:
        strips = event_strips(database, recording, shown.event)
    else:
        strips = _latest_strips(database, alert.device_id)
    return render(
        "alert.html",
        session=session,
        alert=alert,
        events=latest,
        shown=shown,
        recording=recording,
        strips=strips,
        longest_note=alerts.LONGEST_NOTE,
    )


@router.post("/alerts/{alert_id}/acknowledge")
def acknowledge(request: Request, session: Visit, form: OwnForm, alert_id: int) -> Response:
    database, note, repeats = database_of(request), form.get("note", ""), form.get("repeats")
    alert = alerts.find(database, alert_id, session.viewer)
    try:
        seen = int(repeats) if repeats and repeats.isdecimal() and len(repeats) < 12 else None
        alerts.acknowledge(database, alert, session.actor, note, seen)
    except alerts.OutdatedError as error:
        back = f"/alerts/{alert_id}"
        return render("error.html", 409, session, detail=str(error), link=back, note=note)
    return RedirectResponse(f"/devices/{alert.device_id}", 303)


def _latest_strips(database: Database, device_id: int) -> list[Strip]:
    latest = recordings.list_all(database, device_id, limit=1)
    return recent_strips(database, latest[0]) if latest else []
