"""Logging in and out."""

import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from ectopy.server import sessions
from ectopy.server.api import address_of, database_of
from ectopy.server.web import COOKIE, Form, render, session_of

_FORMER_COOKIE = "ectopy_token"  # release 0.1 kept the token itself in it

router = APIRouter()


@router.get("/login")
def login_form(destination: Annotated[str, Query(alias="next")] = "/") -> Response:
    return _form(200, destination)


@router.post("/login")
def login(request: Request, form: Form) -> Response:
    database, destination = database_of(request), form.get("next", "/")
    token, zone = form.get("token", "").strip(), form.get("time_zone", "")
    session = sessions.begin(database, token, zone, address_of(request))
    if session is None:
        return _form(403, destination)
    if former := session_of(request):
        sessions.end(database, former)
    response = RedirectResponse(
        destination if re.fullmatch(r"/alerts/[0-9]+", destination) else "/", 303
    )
    response.set_cookie(COOKIE, session.secret, httponly=True, secure=request.url.scheme == "https")
    if _FORMER_COOKIE in request.cookies:
        response.delete_cookie(_FORMER_COOKIE)
    return response


@router.post("/logout")
def logout(request: Request, _: Form) -> Response:
    if session := session_of(request):
        sessions.end(database_of(request), session)
    response = RedirectResponse("/login", 303)
    response.delete_cookie(COOKIE)
    return response


def _form(status: int, destination: str) -> Response:
    values = {"destination": destination, "time_zones": sessions.time_zones()}
    return render("login.html", status, None, refused=status != 200, **values)
