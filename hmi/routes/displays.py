"""What the pages draw: the site once, and its state again and again."""

import asyncio
import time
from contextlib import suppress
from datetime import datetime
from uuid import uuid4
from weakref import WeakKeyDictionary

from fastapi import APIRouter, HTTPException, Request, WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from hmi.access import Viewer, request_context
from hmi.routes.alarms import AlarmReport
from hmi.routes.site_picture import SitePicture, site_picture
from hmi.routes.tags import Quality
from scadasim.live.scada.flow_balance import FlowBalance, flow_balance
from scadasim.live.scada.logins import LoginError
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.roles import Role

FRAME_WALL_S = 0.5
STALL_WALL_S = 10.0
MAX_VIEWERS = 200

router = APIRouter(tags=["Displays"])


class State(BaseModel):
    """One instant of everything.

    `boot` changes when the server restarts, and `rewinds` when the canal is put back in time.
    `quality` lists only what is not good. `levels_m` is by node, as the site's routes count them.
    `owners` says who commands each loop's actuator. `held_back` are alarms whose condition holds,
    but which another alarm explains.
    """

    boot: str
    run: int
    rewinds: int
    date: datetime | None
    fault: str | None
    schedule: str | None
    last_event: int
    values: dict[str, float]
    quality: dict[str, Quality]
    owners: dict[str, str]
    levels_m: list[float]
    alarms: list[AlarmReport]
    held_back: list[AlarmReport]
    limits: dict[str, float]
    balance: FlowBalance


class Frames:
    """Caches the state of each plant, so that it is made once a frame however many watch it."""

    def __init__(self) -> None:
        self.boot = uuid4().hex
        self.viewers = 0
        self._latest: WeakKeyDictionary[PlantSession, tuple[int, str]] = WeakKeyDictionary()

    def state(self, session: PlantSession) -> State:
        view, simulation = session.view, session.simulation
        qualities = ((name, view.quality(name)) for name in view.tags)
        return State(
            boot=self.boot,
            run=session.run_id,
            rewinds=session.rewinds,
            date=simulation.date,
            fault=session.plant.fault,
            schedule=(schedule := simulation.timeline.schedule) and schedule.name,
            last_event=session.journal.last_id,
            values=(values := view.values()),
            quality={name: quality for name, quality in qualities if quality != "good"},
            owners={name: session.plant.owner(name) for name in simulation.loops},
            levels_m=view.levels_m().round(4).tolist(),
            alarms=[AlarmReport.of(alarm) for alarm in session.alarms.listed()],
            held_back=[
                AlarmReport.of(alarm) for alarm in session.alarms.held_back(simulation.time_s)
            ],
            limits={
                name: alarm.limits.limit
                for name, alarm in session.alarms.all.items()
                if name.endswith((".high", ".low"))
            },
            balance=flow_balance(view, values),
        )

    def text(self, session: PlantSession, frame: int) -> str:
        if self._latest.get(session, (None,))[0] != frame:
            self._latest[session] = (frame, self.state(session).model_dump_json())
        return self._latest[session][1]


@router.get("/site")
async def read_site(context: Viewer) -> SitePicture:
    # The first request solves a steady state, which must not hold the plant up.
    if "normal_levels_m" not in vars(view := context.session.view):
        await asyncio.to_thread(lambda: view.normal_levels_m)
    return site_picture(context)


@router.get("/state")
async def read_state(context: Viewer, request: Request) -> State:
    """The WebSocket /api/stream sends the same, twice a second."""
    frames: Frames = request.app.state.frames
    return frames.state(context.session)


class LoopPlan(BaseModel):
    """What a predictive controller expects of one loop. A command holds until the next time."""

    time_s: list[float]
    level_m: list[float]
    command: list[float]


@router.get("/plan")
async def read_plan(context: Viewer) -> dict[str, LoopPlan]:
    """By loop. It is empty unless a controller that plans runs within this server."""
    return {name: LoopPlan(**path._asdict()) for name, path in context.session.plant.plan().items()}


@router.websocket("/stream")
async def stream(socket: WebSocket, canal: str = "") -> None:
    """Each viewer has its own task and gets only the newest frame, so none holds up another."""
    frames: Frames = socket.app.state.frames
    frames.viewers += 1
    try:
        with suppress(LoginError, HTTPException):
            role = request_context(socket, canal).user.role
            if frames.viewers <= MAX_VIEWERS:
                await socket.accept()
                listening = asyncio.create_task(_ignore_messages(socket))
                try:
                    await _send_frames(socket, canal, role, frames)
                finally:
                    listening.cancel()
        await socket.close()
    except (WebSocketDisconnect, TimeoutError, RuntimeError):
        pass  # it has gone, or has stopped reading
    finally:
        frames.viewers -= 1


async def _ignore_messages(socket: WebSocket) -> None:
    """One that is left unread would hold up the answers to uvicorn's pings."""
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


async def _send_frames(socket: WebSocket, canal: str, role: Role, frames: Frames) -> None:
    """Until the login ends or its role changes."""
    while True:
        frame = int(time.monotonic() / FRAME_WALL_S) + 1
        await asyncio.sleep(frame * FRAME_WALL_S - time.monotonic())
        if (context := request_context(socket, canal)).user.role is not role:
            return
        async with asyncio.timeout(STALL_WALL_S):
            await socket.send_text(frames.text(context.session, frame))
