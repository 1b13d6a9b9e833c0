"""Diagnostics of the protocols: who is connected, what they ask, and what registers hold."""

import time
from collections.abc import Iterable
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException
from fastapi.requests import HTTPConnection
from pydantic import BaseModel

from hmi.access import Engineer, scada_of
from scadasim.errors import shorten, suggest
from scadasim.live.modbus.registers import Registers, encode
from scadasim.live.runtime.traffic import RequestRecord

router = APIRouter(tags=["Diagnostics"])


class RequestReport(BaseModel):
    """One request of a client.

    `age_s` is real time. `error` is empty if there was none.
    """

    age_s: float
    text: str
    error: str


class ClientReport(BaseModel):
    """One client, on any protocol.

    `requests` and `errors` are the last few of each, newest first. `ignored` has the last request
    for each harmless reason why one had no effect.
    """

    name: str
    connected: bool
    request_count: int
    error_count: int
    requests: list[RequestReport]
    errors: list[RequestReport]
    ignored: list[RequestReport]


class LoopReport(BaseModel):
    """The state of a loop's handshake with its controller."""

    id: str
    owner: str
    link: bool
    lock_step: bool
    sample: int
    answered: int
    heartbeat: int
    command_fault: int


class Diagnostics(BaseModel):
    """The loops, clients and register blocks of the plant.

    `blocks` are the names that GET /api/diagnostics/registers takes.
    """

    loops: list[LoopReport]
    clients: list[ClientReport]
    blocks: list[str]
    low_word_first: bool


class RegisterReport(BaseModel):
    """One point of the register map.

    `words` are as they go on the wire, and `value` is what a client makes of them.
    """

    tag: str
    table: str
    address: int
    reference: str
    type: str
    words: list[int]
    value: float
    unit: str


async def _registers(context: Engineer, request: HTTPConnection) -> Registers:
    context.require_true_state()  # a drill has no Modbus or MQTT
    return scada_of(request).registers


_Registers = Annotated[Registers, Depends(_registers)]


def _newest_first(requests: Iterable[RequestRecord]) -> list[RequestReport]:
    now = time.time()
    return [RequestReport(age_s=now - r.wall_s, text=r.text, error=r.error) for r in requests][::-1]


@router.get("/diagnostics")
async def read_diagnostics(registers: _Registers) -> Diagnostics:
    """Each loop's hand-over, and the clients: first those that are connected."""
    plant, values = registers.plant, registers.plant.values()
    counts = ("sample", "answered", "heartbeat", "command_fault")
    loops = [
        LoopReport(
            id=name,
            owner=plant.owner(name),
            link=handover.is_linked,
            lock_step=handover.is_linked and handover.link.in_lock_step,
            **{quantity: int(values[f"{name}.{quantity}"]) for quantity in counts},
        )
        for name, handover in plant.handovers.items()
    ]
    clients = [
        ClientReport(
            name=client.name,
            connected=client.connected,
            request_count=client.request_count,
            error_count=client.error_count,
            requests=_newest_first(client.requests),
            errors=_newest_first(client.errors),
            ignored=_newest_first(client.ignored.values()),
        )
        for client in sorted(plant.traffic.clients, key=lambda client: client.connected)[::-1]
    ]
    blocks = list(dict.fromkeys(block.name for block in registers.layout.blocks))
    return Diagnostics(
        loops=loops, clients=clients, blocks=blocks, low_word_first=registers.low_first
    )


@router.get("/diagnostics/registers")
async def read_registers(registers: _Registers, block: str) -> list[RegisterReport]:
    """One block of the Modbus map, as it stands now."""
    plant, values = registers.plant, registers.plant.values()
    blocks, low_first = registers.layout.blocks, registers.low_first
    if not (points := [point for b in blocks if b.name == block for point in b.points]):
        hint = suggest(block, (b.name for b in blocks))
        raise HTTPException(404, f"there is no block {shorten(block)}{hint}")
    encoded = [(p, encode(plant, p, values[p.tag.name], low_first)) for p in points]
    return [
        RegisterReport(
            tag=point.tag.name,
            words=words,
            value=point.decode(words, low_first),
            unit=point.tag.unit,
            **{key: getattr(point, key) for key in ("table", "address", "reference", "type")},
        )
        for point, words in encoded
    ]
