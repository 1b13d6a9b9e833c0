"""Who is at the other end of each wire, and what they have asked lately."""

import time
from collections import deque
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

KEPT_REQUESTS = 20
KEPT_CLIENTS = 20  # of those that have gone


class Owner(IntEnum):
    """The values of a loop's `owner` tag."""

    NOBODY = 0
    MANUAL = 1
    TCP = 2
    RTU = 3
    POLLED = 4
    MQTT = 5
    INTERNAL = 6


class RequestRecord(NamedTuple):
    wall_s: float
    text: str
    error: str


@dataclass(eq=False)
class Client:
    """`host` is what stays the same when it connects again."""

    kind: Owner
    name: str
    host: str
    connected: bool = True
    request_count: int = 0
    error_count: int = 0
    # Errors are kept apart as well, or a fast poller would push them out before anyone saw them.
    requests: deque[RequestRecord] = field(default_factory=lambda: deque(maxlen=KEPT_REQUESTS))
    errors: deque[RequestRecord] = field(default_factory=lambda: deque(maxlen=KEPT_REQUESTS))

    @property
    def source(self) -> str:
        """Its route, for the journal."""
        return "mqtt" if self.kind is Owner.MQTT else "modbus"

    def succeeds(self, other: "Client") -> bool:
        """Whether this is that client, perhaps on a new connection."""
        is_back = not other.connected and (self.kind, self.host) == (other.kind, other.host)
        return self is other or is_back

    def record(self, text: str, error: str = "") -> None:
        request = RequestRecord(time.time(), text, error)
        self.request_count += 1
        self.requests.append(request)
        if error:
            self.error_count += 1
            self.errors.append(request)


class Traffic:
    def __init__(self) -> None:
        self.clients: list[Client] = []
        self._fixed: list[Client] = []

    def add(self, kind: Owner, name: str, host: str = "") -> Client:
        """One that has come to us, and will be forgotten some time after it has gone."""
        gone = [c for c in self.clients if not c.connected and c not in self._fixed]
        if len(gone) >= KEPT_CLIENTS:
            self.clients.remove(gone[0])
        self.clients.append(client := Client(kind, name, host or name))
        return client

    def add_fixed(self, kind: Owner, name: str) -> Client:
        """One that the plant was told to connect to."""
        self._fixed.append(client := self.add(kind, name))
        client.connected = False
        return client
