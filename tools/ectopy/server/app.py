"""The web application, and how it is run."""

import gc
import logging
import signal
import socket
import ssl
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa
import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse

from ectopy.errors import EctopyError
from ectopy.server import (
    alerts,
    api,
    background,
    login_pages,
    pages,
    report_pages,
    reports,
    sessions,
    tokens,
    web,
)
from ectopy.server.committer import Committer
from ectopy.server.database import Database, DatabaseError, NotFoundError
from ectopy.server.schema import devices
from ectopy.uplink.chunks import NewerFormatError

_log = logging.getLogger(__name__)

ROUTERS = (api.router, login_pages.router, pages.router, report_pages.router)

_KEEP_ALIVE_S = 75  # well over a device's period, so that it needs no new TLS handshake
_SWITCH_INTERVAL_S = 0.001  # an upload waits this long for a page's thread, at each query
_STATUSES = {
    web.ForbiddenError: 403,
    NotFoundError: 404,
    alerts.OutdatedError: 409,
    NewerFormatError: 422,
    sessions.ThrottledError: 429,
    reports.TooManyReportsError: 429,
    DatabaseError: 503,
}


def create_app(database: Database, retention_days: float | None = None) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with background.working(database, retention_days):
            yield

    app = FastAPI(openapi_url=None, redirect_slashes=False, lifespan=lifespan)
    app.state.database = database
    app.state.device_tokens = tokens.of_devices(database)
    app.state.committer = Committer(database)
    for router in ROUTERS:
        app.include_router(router)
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
    response = web.render(
        "error.html", status, getattr(request.state, "session", None), detail=detail
    )
    if isinstance(error, sessions.ThrottledError):
        response.headers["Retry-After"] = str(sessions.THROTTLE_S)
    return response


def serve(
    database: Database,
    host: str,
    port: int,
    certificate: Path | None,
    key: Path | None,
    retention_days: float | None = None,
) -> None:
    """Runs until interrupted. Its first line of output has the address."""
    if key and not certificate:
        raise EctopyError("--key needs --certificate")
    config = uvicorn.Config(
        create_app(database, retention_days),
        log_config=None,  # the default closes every other log handler in the process
        log_level="warning",
        ssl_certfile=certificate,
        ssl_keyfile=key,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=4,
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
    server = uvicorn.Server(config)
    with listener, _stopping_cleanly(server):
        # Connections inherit this; without it each reply waits for a delayed acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        scheme = "https" if certificate else "http"
        address = f"{f'[{host}]' if is_ipv6 else host}:{listener.getsockname()[1]}"
        print(f"Serving {database.name} at {scheme}://{address}", flush=True)
        _tune_process()
        try:
            server.run([listener])
        finally:
            database.scrub()


def _tune_process() -> None:
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()  # or a full collection walks all that was imported, while uploads wait
    if sys.platform != "win32":
        import resource

        # Each device keeps a connection, and the usual limit is 1,024 open files.
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


@contextmanager
def _stopping_cleanly(server: uvicorn.Server) -> Iterator[None]:
    """Uvicorn raises its signal again when done, which by default leaves the database unclosed."""

    def stop(*_: object) -> None:
        server.should_exit = True

    numbers = [
        number
        for name in ("SIGTERM", "SIGHUP", "SIGBREAK")
        if (number := getattr(signal, name, None))
        and signal.getsignal(number) == signal.SIG_DFL  # not under nohup
        and threading.current_thread() is threading.main_thread()
    ]
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
