"""Who is asking, about which canal, and whether they may. Every API route takes a seat here."""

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
class ControlRoom:
    """`desks` are by the `canal` of a request. The plant that was served is under "".

    `registers` are that plant's.
    """

    folder: Path
    logins: Logins
    desks: dict[str, PlantSession]
    registers: Registers

    @cached_property
    def school(self) -> TrainingManager:
        return TrainingManager(self.folder, self.desks)


@dataclass(frozen=True)
class RequestContext:
    user: User
    role: Role
    desk: PlantSession

    @property
    def plant(self) -> LivePlant:
        return self.desk.plant

    @property
    def simulation(self) -> Simulation:
        return self.desk.simulation

    def require(self, role: Role, to: str = "do that") -> None:
        if not self.role.includes(role):
            raise NotAllowedError(f"it takes the role {role} to {to}; yours is {self.role}")

    def require_truth(self) -> None:
        """For whatever would give away the true state of the canal."""
        if not self.desk.view.shows_truth:
            raise NotAllowedError("that is not available in a drill")


def room_of(connection: HTTPConnection) -> ControlRoom:
    room: ControlRoom = connection.app.state.room
    return room


def cookie_name(connection: HTTPConnection) -> str:
    """Browsers do not keep cookies apart by port, and one machine may serve several canals."""
    return f"scadasim_{connection.scope['server'][1]}"


def token_of(connection: HTTPConnection) -> str | None:
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    return token if scheme.lower() == "bearer" else connection.cookies.get(cookie_name(connection))


def request_context(connection: HTTPConnection, canal: str) -> RequestContext:
    room = room_of(connection)
    if (user := room.logins.user_of(token_of(connection))) is None:
        raise LoginError("log in first")
    desk = room.desks.get(canal)
    if desk is None or (role := desk.view.role_of(user)) is None:
        raise HTTPException(404, "there is no such canal open to you")
    return RequestContext(user, role, desk)


_BEARER = HTTPBearer(auto_error=False, description="The token that POST /api/session gives.")
_CanalQuery = Annotated[
    str, Query(max_length=64, description="A drill's canal, in place of the plant.")
]


def _context_for(role: Role) -> Callable[..., AsyncIterator[RequestContext]]:
    async def seat(
        request: Request,
        _: Annotated[HTTPAuthorizationCredentials | None, Security(_BEARER)],
        canal: _CanalQuery = "",
    ) -> AsyncIterator[RequestContext]:
        taken = request_context(request, canal)
        taken.require(role)
        yield taken
        if request.method != "GET":
            # What has been journalled is on disk before the reply acknowledges it.
            taken.desk.catch_up()

    return seat


Viewer = Annotated[RequestContext, Depends(_context_for(Role.VIEWER), scope="function")]
Operator = Annotated[RequestContext, Depends(_context_for(Role.OPERATOR), scope="function")]
Engineer = Annotated[RequestContext, Depends(_context_for(Role.ENGINEER), scope="function")]
Instructor = Annotated[RequestContext, Depends(_context_for(Role.INSTRUCTOR), scope="function")]
