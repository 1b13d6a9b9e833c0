"""How a request is rejected: always with JSON that says why."""

import sqlite3
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.requests import ClientDisconnect

from scadasim.errors import InputError
from scadasim.inputs.site.tags import ReadOnlyTagError, UnknownTagError
from scadasim.live.scada.alarms import UnknownAlarmError
from scadasim.live.scada.logins import LoginError, TooManyTriesError
from scadasim.live.scada.roles import NotAllowedError

_STATUS: dict[type[InputError], int] = {
    LoginError: 401,
    NotAllowedError: 403,
    ReadOnlyTagError: 403,
    UnknownAlarmError: 404,
    UnknownTagError: 404,
    TooManyTriesError: 429,
}


class ErrorReply(BaseModel):
    """The reason why a request was rejected."""

    detail: str


ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": meaning,
        "content": {"application/json": {"schema": ErrorReply.model_json_schema()}},
    }
    for status, meaning in {
        400: "The body cannot be read",
        401: "Not logged in",
        403: "Not allowed",
        404: "No such thing",
        413: "Too large",
        422: "A bad value",
    }.items()
}


def _reply(detail: str, status: int, headers: dict[str, str] | None = None) -> JSONResponse:
    # A message may quote half of a surrogate pair, which JSON allows and UTF-8 does not.
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, headers)


def add_error_handlers(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def reject(request: Request, error: InputError) -> JSONResponse:
        headers = {"WWW-Authenticate": "Bearer"} if isinstance(error, LoginError) else {}
        if isinstance(error, TooManyTriesError):
            headers["Retry-After"] = str(error.wait_s)
        return _reply(str(error), _STATUS.get(type(error), 422), headers)

    @app.exception_handler(RequestValidationError)
    async def reject_invalid_body(request: Request, error: RequestValidationError) -> JSONResponse:
        # The usual reply echoes the input, and fails if that holds a NaN.
        if isinstance(error.body, bytes):
            return _reply("send JSON, with Content-Type: application/json", 422)
        faults = (f"{'.'.join(map(str, e['loc']))!a:.80}: {e['msg']}" for e in error.errors()[:5])
        return _reply("; ".join(faults), 422)

    @app.exception_handler(sqlite3.DatabaseError)
    async def report_disk(request: Request, error: sqlite3.DatabaseError) -> JSONResponse:
        return _reply(f"the data folder cannot be used: {error}", 503)

    @app.exception_handler(ClientDisconnect)
    async def report_disconnect(request: Request, error: ClientDisconnect) -> JSONResponse:
        return _reply("the rest of the body never came", 400)
