"""The web application, and how it is run."""

import asyncio
import logging
import socket
import ssl
from pathlib import Path

import sqlalchemy as sa
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from ectopy.errors import EctopyError
from ectopy.server import api, pages
from ectopy.server.committer import Committer
from ectopy.server.database import Database, DatabaseError
from ectopy.server.recordings import NotFoundError
from ectopy.server.schema import devices
from ectopy.uplink.chunks import NewerFormatError

_log = logging.getLogger(__name__)

_KEEP_ALIVE_S = 75  # well over a device's period, so that it needs no new TLS handshake
_STATUSES = {NotFoundError: 404, NewerFormatError: 422, DatabaseError: 503}


def create_app(database: Database) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.database = database
    app.state.committer = Committer(database)
    app.state.reporting = asyncio.Lock()
    app.include_router(api.router)
    app.include_router(pages.router)
    app.add_exception_handler(EctopyError, _explain)

    @app.get("/healthz")
    def health() -> dict[str, str]:
        with database.reading() as connection:
            connection.execute(sa.select(devices.c.id).limit(1)).all()
        return {"status": "ok"}

    return app


def _explain(request: Request, error: Exception) -> Response:
    status, detail = _STATUSES.get(type(error), 400), str(error)
    if isinstance(error, DatabaseError | NewerFormatError):
        _log.error("%s", error)
    if isinstance(error, DatabaseError):
        detail = "the database is not available"
    if request.url.path.startswith(("/api/", "/healthz")):
        return JSONResponse({"detail": detail}, status)
    return pages.render("error.html", status, detail=detail)


def serve(
    database: Database, host: str, port: int, certificate: Path | None, key: Path | None
) -> None:
    """Runs until interrupted. Its first line of output has the address."""
    if key and not certificate:
        raise EctopyError("--key needs --certificate")
    config = uvicorn.Config(
        create_app(database),
        log_config=None,  # the default closes every other log handler in the process
        log_level="warning",
        ssl_certfile=certificate,
        ssl_keyfile=key,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=10,
    )
    try:
        config.load()
    except (OSError, ssl.SSLError) as error:
        raise EctopyError(
            f"the certificate or its key cannot be used ({error.strerror}): give both as PEM files"
        ) from None
    is_ipv6 = ":" in host
    try:
        family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=config.backlog)
    except OSError as error:
        raise EctopyError(
            f"cannot listen on {host} port {port} ({error.strerror}): change --host or --port"
        ) from None
    with listener:
        # Connections inherit this; without it each reply waits for a delayed acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        scheme = "https" if certificate else "http"
        address = f"{f'[{host}]' if is_ipv6 else host}:{listener.getsockname()[1]}"
        print(f"Serving {database.name} at {scheme}://{address}", flush=True)
        uvicorn.Server(config).run([listener])
