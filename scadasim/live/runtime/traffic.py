"""Records the Modbus and MQTT clients and their recent requests, for diagnostics."""

import time
from collections import deque
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

MAX_RECENT_REQUESTS = 20
MAX_DISCONNECTED_CLIENTS = 20


class Owner(IntEnum):
    """Who commands a loop, as the value of its `owner` tag. It is also the kind of a client."""

    NOBODY = 0
    MANUAL = 1
    TCP = 2
    RTU = 3
    POLLED = 4
    MQTT = 5
    INTERNAL = 6


class RequestRecord(NamedTuple):
    """One request from a client: its time, its description, and its error if it failed."""

    wall_s: float
    text: str
    error: str


@dataclass(eq=False)
class Client:
    """A Modbus or MQTT peer of the plant, with its request counts and recent requests.

    `host` identifies it across reconnections.
    """

    kind: Owner
    name: str
    host: str
    connected: bool = True
    request_count: int = 0
    error_count: int = 0
    # Errors also have a list of their own. Otherwise a fast poller would push them out before
    # anyone saw them.
    requests: deque[RequestRecord] = field(
        default_factory=lambda: deque(maxlen=MAX_RECENT_REQUESTS)
    )
    errors: deque[RequestRecord] = field(default_factory=lambda: deque(maxlen=MAX_RECENT_REQUESTS))

    @property
    def source(self) -> str:
        """The client's protocol, as the journal names it."""
        return "mqtt" if self.kind is Owner.MQTT else "modbus"

    def succeeds(self, other: "Client") -> bool:
        """Whether this is the same client as `other`, possibly on a new connection."""
        has_reconnected = not other.connected and (self.kind, self.host) == (other.kind, other.host)
        return self is other or has_reconnected

    def record(self, text: str, error: str = "") -> None:
        request = RequestRecord(time.time(), text, error)
        self.request_count += 1
        self.requests.append(request)
        if error:
            self.error_count += 1
            self.errors.append(request)


class Traffic:
    """The list of the plant's connected and recently disconnected clients."""

    def __init__(self) -> None:
        self.clients: list[Client] = []
        self._fixed: list[Client] = []

    def add(self, kind: Owner, name: str, host: str = "") -> Client:
        """Add a client that connected to the plant.

        It is removed some time after it disconnects.
        """
        disconnected = [c for c in self.clients if not c.connected and c not in self._fixed]
        if len(disconnected) >= MAX_DISCONNECTED_CLIENTS:
            self.clients.remove(disconnected[0])
        self.clients.append(client := Client(kind, name, host or name))
        return client

    def add_fixed(self, kind: Owner, name: str) -> Client:
        """Add a connection that the plant is configured to open. It is never removed."""
        self._fixed.append(client := self.add(kind, name))
        client.connected = False
        return client
