"""The routes under /api/, each of which needs a bearer token."""

import asyncio
import time
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from ectopy.server import devices, recordings, tokens
from ectopy.server.committer import Committer
from ectopy.server.database import Database
from ectopy.uplink import protocol

_BODY_TIMEOUT_S = 30

router = APIRouter()


def database_of(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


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


def authenticate(request: Request) -> tokens.Token:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer" and (token := tokens.find(database_of(request), secret.strip())):
        return token
    raise HTTPException(401, "a valid token is needed", {"WWW-Authenticate": "Bearer"})


Bearer = Annotated[tokens.Token, Depends(authenticate)]


def _viewer(token: Bearer) -> None:
    if token.device_id is not None:
        raise HTTPException(403, "a device's token can only upload")


@router.post(protocol.PATH)
async def upload(request: Request, token: Bearer) -> Response:
    if token.device_id is None:
        raise HTTPException(403, "a viewer's token cannot upload")
    body = await read_body(request, protocol.MAX_BODY_BYTES)
    committer: Committer = request.app.state.committer
    reply = await committer.store(token.device_id, protocol.parse_upload(body))
    return Response(protocol.pack_reply(reply, body), media_type=protocol.CONTENT_TYPE)


@router.get("/api/devices", dependencies=[Depends(_viewer)])
def list_devices(request: Request) -> list[devices.Device]:
    return devices.list_all(database_of(request), time.time())


@router.get("/api/devices/{device_id}", dependencies=[Depends(_viewer)])
def show_device(request: Request, device_id: int) -> dict[str, object]:
    database = database_of(request)
    device = devices.find(database, device_id, time.time())
    return {**asdict(device), "recordings": recordings.list_all(database, device_id)}


@router.api_route(
    "/api/{path:path}",
    methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"],
    dependencies=[Depends(authenticate)],
)
def unknown() -> None:
    """Without a token, not even which routes exist can be learnt."""
    raise HTTPException(404, "there is no such route")
