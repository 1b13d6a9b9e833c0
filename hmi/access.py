"""Who is asking, about which canal, and whether they may. Every API route depends on this."""

from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request, Security
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.requests import HTTPConnection

from scadasim.engine.simulation import Simulation
from scadasim.live.modbus.registers import Registers
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.scada.logins import LoginError, Logins
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.roles import NotAllowedError, Role, User
from scadasim.live.training.manager import TrainingManager

SOURCE = "http"


@dataclass(frozen=True)
class Scada:
    """All that the routes work on: the logins, the running plants and the drills.

    `sessions` are by the `canal` of a request. The plant that was served is under "", and
    `registers` are that plant's.
    """

    folder: Path
    logins: Logins
    sessions: dict[str, PlantSession]
    registers: Registers

    @cached_property
    def training(self) -> TrainingManager:
        return TrainingManager(self.folder, self.sessions)


@dataclass(frozen=True)
class RequestContext:
    """The user who sent a request, their role, and the plant that it is about.

    `client` is the user's name. Without accounts it is their browser's cookie, if they have one.
    """

    user: User
    role: Role
    session: PlantSession
    client: str

    @property
    def plant(self) -> LivePlant:
        return self.session.plant

    @property
    def simulation(self) -> Simulation:
        return self.session.simulation

    def require(self, role: Role, to: str = "do that") -> None:
        if not self.role.includes(role):
            raise NotAllowedError(f"it takes the role {role} to {to}; yours is {self.role}")

    def require_true_state(self) -> None:
        """For whatever would give away the true state of the canal."""
        if not self.session.view.shows_true_state:
            raise NotAllowedError("that is not available in a drill")


def scada_of(connection: HTTPConnection) -> Scada:
    scada: Scada = connection.app.state.scada
    return scada


def cookie_name(connection: HTTPConnection) -> str:
    """Browsers do not keep cookies apart by port, and one machine may serve several canals."""
    return f"scadasim_{connection.scope['server'][1]}"


def token_of(connection: HTTPConnection) -> str | None:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    return token if scheme.lower() == "bearer" else connection.cookies.get(cookie_name(connection))


def request_context(connection: HTTPConnection, canal: str) -> RequestContext:
    scada, token = scada_of(connection), token_of(connection)
    if (user := scada.logins.user_of(token)) is None:
        raise LoginError("log in first")
    session = scada.sessions.get(canal)
    if session is None or (role := session.view.role_of(user)) is None:
        raise HTTPException(404, "there is no such canal open to you")
    return RequestContext(user, role, session, user.name or token or "")


_BEARER = HTTPBearer(auto_error=False, description="The token that POST /api/session gives.")
_CanalQuery = Annotated[
    str, Query(max_length=64, description="A drill's canal, in place of the plant.")
]


def _context_for(role: Role) -> Callable[..., AsyncIterator[RequestContext]]:
    async def dependency(
        request: Request,
        _: Annotated[HTTPAuthorizationCredentials | None, Security(_BEARER)],
        canal: _CanalQuery = "",
    ) -> AsyncIterator[RequestContext]:
        context = request_context(request, canal)
        context.require(role)
        yield context
        if request.method != "GET":
            # What has been journalled is on disk before the reply acknowledges it.
            context.session.save_if_changed()

    return dependency


Viewer = Annotated[RequestContext, Depends(_context_for(Role.VIEWER), scope="function")]
Operator = Annotated[RequestContext, Depends(_context_for(Role.OPERATOR), scope="function")]
Engineer = Annotated[RequestContext, Depends(_context_for(Role.ENGINEER), scope="function")]
Instructor = Annotated[RequestContext, Depends(_context_for(Role.INSTRUCTOR), scope="function")]
