"""The routes under /api/, each of which needs a bearer token."""

import asyncio
import time
from dataclasses import asdict, dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter
from starlette.requests import ClientDisconnect

from ectopy.server import alerts, audit, devices, recordings, tokens
from ectopy.server.committer import Committer, RevokedError
from ectopy.server.database import Database
from ectopy.uplink import protocol

_BODY_TIMEOUT_S = 30

router = APIRouter()


def database_of(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


async def read_body(request: Request, limit: int) -> bytes:
    """Refuses a long body before reading it, or as soon as it proves long."""
    too_large = HTTPException(413, f"the body is over {limit} bytes", {"Connection": "close"})
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_TIMEOUT_S):
            async for part in request.stream():
                body += part
                if len(body) > limit:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the body did not arrive", {"Connection": "close"}) from None
    return bytes(body)


def _secret(request: Request) -> str:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    return secret.strip() if scheme.lower() == "bearer" else ""


def _unauthorized() -> HTTPException:
    return HTTPException(401, "a valid token is needed", {"WWW-Authenticate": "Bearer"})


def authenticate(request: Request) -> tokens.Token:
    if token := tokens.find(database_of(request), _secret(request)):
        return token
    raise _unauthorized()


Bearer = Annotated[tokens.Token, Depends(authenticate)]


def _viewer(token: Bearer) -> tokens.Token:
    if token.device_id is not None:
        raise HTTPException(403, "a device's token can only upload")
    return token


Viewer = Annotated[tokens.Token, Depends(_viewer)]


def _actor(request: Request, viewer: Viewer) -> audit.Actor:
    return audit.Actor(viewer.name, viewer.id, address_of(request))


Actor = Annotated[audit.Actor, Depends(_actor)]


@dataclass
class Acknowledgement:
    note: str = ""
    repeats: int | None = None  # as the viewer saw them


_ACKNOWLEDGEMENT = TypeAdapter(Acknowledgement)


@router.post(protocol.PATH)
async def upload(request: Request) -> Response:
    # A token's device never changes, so it is remembered. The commit checks that it is in force.
    known: dict[str, tokens.Token] = request.app.state.device_tokens
    digest = tokens.digest(_secret(request))
    token = known.get(digest) or await run_in_threadpool(authenticate, request)
    if token.device_id is None:
        raise HTTPException(403, "a viewer's token cannot upload")
    known[digest] = token
    body = await read_body(request, protocol.MAX_BODY_BYTES)
    committer: Committer = request.app.state.committer
    try:
        reply = await committer.store(token.device_id, protocol.parse_upload(body), token.id)
    except RevokedError:
        known.pop(digest, None)
        raise _unauthorized() from None
    return Response(protocol.pack_reply(reply, body), media_type=protocol.CONTENT_TYPE)


@router.get("/api/devices")
def list_devices(request: Request, viewer: Viewer, actor: Actor) -> list[devices.Device]:
    database = database_of(request)
    audit.record(database, actor, "viewed", "the list of wearers")
    return devices.list_all(database, time.time(), viewer)


@router.get("/api/devices/{device_id}")
def show_device(
    request: Request, viewer: Viewer, actor: Actor, device_id: int
) -> dict[str, object]:
    database = database_of(request)
    device = devices.find(database, device_id, time.time(), viewer)
    audit.record(database, actor, "viewed", "the wearer's figures", device_id)
    return {**asdict(device), "recordings": recordings.list_all(database, device_id)}


@router.get("/api/alerts")
def list_alerts(request: Request, viewer: Viewer, actor: Actor) -> list[alerts.Alert]:
    database = database_of(request)
    audit.record(database, actor, "viewed", "the list of alerts")
    return alerts.list_open(database, viewer)


@router.get("/api/alerts/{alert_id}")
def show_alert(request: Request, viewer: Viewer, actor: Actor, alert_id: int) -> alerts.Alert:
    database = database_of(request)
    alert = alerts.find(database, alert_id, viewer)
    audit.record(database, actor, "viewed", f"alert {alert_id}", alert.device_id)
    return alert


async def _acknowledgement(request: Request) -> Acknowledgement:
    """Read here, since FastAPI would read a body of any size, and before the token."""
    try:
        return _ACKNOWLEDGEMENT.validate_json(
            await read_body(request, protocol.MAX_BODY_BYTES) or b"{}"
        )
    except ValueError:
        raise HTTPException(400, 'the body must be JSON like {"note": "Phoned"}') from None


@router.post("/api/alerts/{alert_id}/acknowledge")
def acknowledge(
    request: Request,
    viewer: Viewer,
    actor: Actor,
    alert_id: int,
    body: Annotated[Acknowledgement, Depends(_acknowledgement)],
) -> alerts.Alert:
    database = database_of(request)
    alerts.acknowledge(
        database, alerts.find(database, alert_id, viewer), actor, body.note, body.repeats
    )
    return alerts.find(database, alert_id)


@router.api_route(
    "/api/{path:path}",
    methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"],
    dependencies=[Depends(authenticate)],
)
def unknown() -> None:
    """Without a token, not even which routes exist can be learnt."""
    raise HTTPException(404, "there is no such route")
