"""Logging in and out."""

import secrets
from typing import Annotated

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from hmi.access import SOURCE, cookie_name, scada_of, token_of
from hmi.body import RequestBody
from hmi.errors import ErrorReply
from scadasim.live.scada.accounts import LONGEST_PASSWORD
from scadasim.live.scada.logins import SESSION_S
from scadasim.live.scada.roles import Role

router = APIRouter(tags=["Session"])


class Credentials(RequestBody):
    """The name and password of an account."""

    name: Annotated[str, Field(max_length=100)]
    password: Annotated[str, Field(max_length=LONGEST_PASSWORD)]


class SessionReport(BaseModel):
    """Who is logged in.

    `role` is null until you log in. With no `accounts`, nobody needs to.
    """

    accounts: bool
    name: str
    role: Role | None


class NewSession(SessionReport):
    """A login, with the token for later requests."""

    token: str


def _session(request: Request, token: str | None) -> SessionReport:
    logins = scada_of(request).logins
    user = logins.user_of(token)
    name, role = (user.name, user.role) if user else ("", None)
    return SessionReport(accounts=logins.required, name=name, role=role)


@router.get("/session")
async def read_session(request: Request, response: Response) -> SessionReport:
    """Who you are. Without accounts, a browser gets a cookie that tells it from other browsers."""
    session = _session(request, token := token_of(request))
    if not (session.accounts or token):
        response.set_cookie(
            cookie_name(request), secrets.token_urlsafe(), httponly=True, samesite="strict"
        )
    return session


@router.post("/session", responses={429: {"model": ErrorReply, "description": "Too many tries"}})
async def log_in(credentials: Credentials, request: Request, response: Response) -> NewSession:
    """A browser gets a cookie. A script sends `Authorization: Bearer` and the token."""
    scada, address = scada_of(request), request.client.host if request.client else ""
    token = await scada.logins.log_in(credentials.name, credentials.password, address)
    is_secure = request.url.scheme == "https"
    response.set_cookie(
        cookie_name(request), token, SESSION_S, httponly=True, samesite="strict", secure=is_secure
    )
    session = _session(request, token)
    scada.sessions[""].simulation.note(SOURCE, f"Logged in from {address}", session.name)
    return NewSession(token=token, **session.model_dump())


@router.delete("/session", status_code=204)
async def log_out(request: Request, response: Response) -> None:
    scada_of(request).logins.log_out(token_of(request))
    response.delete_cookie(cookie_name(request))
