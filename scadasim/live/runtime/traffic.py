"""Records the clients of every protocol and their recent requests, for diagnostics."""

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
    OPCUA = 7


class RequestRecord(NamedTuple):
    """One request from a client: its time, its description, and its error if it failed."""

    wall_s: float
    text: str
    error: str


@dataclass(eq=False)
class Client:
    """A peer of the plant, with its request counts and recent requests.

    `host` identifies it across connections. `ignored` has, by reason, the last request that was
    passed over in whole or in part without being an error.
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
    ignored: dict[str, RequestRecord] = field(default_factory=dict)

    @property
    def source(self) -> str:
        """The client's protocol, as the journal names it."""
        is_modbus = self.kind in (Owner.TCP, Owner.RTU, Owner.POLLED)
        return "modbus" if is_modbus else self.kind.name.lower()

    @property
    def station(self) -> tuple[Owner, str]:
        """What all the connections of one PLC have in common."""
        return self.kind, self.host

    def ignore(self, text: str, reason: str) -> None:
        """Record that a harmless request had no effect."""
        self.ignored.pop(reason, None)
        self.ignored[reason] = RequestRecord(time.time(), text, reason)
        if len(self.ignored) > MAX_RECENT_REQUESTS:
            del self.ignored[next(iter(self.ignored))]

    def record(self, text: str, error: str = "") -> None:
        request = RequestRecord(time.time(), text, error)
        self.request_count += 1
        self.requests.append(request)
        if error:
            self.error_count += 1
            self.errors.append(request)

    def include(self, earlier: "Client") -> None:
        """Take over the records of an earlier connection."""
        self.request_count += earlier.request_count
        self.error_count += earlier.error_count
        self.requests = deque(sorted([*earlier.requests, *self.requests]), MAX_RECENT_REQUESTS)
        self.errors = deque(sorted([*earlier.errors, *self.errors]), MAX_RECENT_REQUESTS)
        self.ignored = dict([*(earlier.ignored | self.ignored).items()][-MAX_RECENT_REQUESTS:])


class Traffic:
    """The list of the plant's connected and recently disconnected clients."""

    def __init__(self) -> None:
        self.clients: list[Client] = []
        self._fixed: list[Client] = []

    def add(self, kind: Owner, name: str, host: str = "") -> Client:
        """Add a client that connected to the plant.

        The closed connections of one address are merged. A PLC that connects for each request
        would otherwise push its own errors off the list.
        """
        by_station: dict[tuple[Owner, str], Client] = {}
        for closed in [c for c in self.clients if not c.connected and c not in self._fixed]:
            if earlier := by_station.pop(closed.station, None):
                closed.include(earlier)
                self.clients.remove(earlier)
            by_station[closed.station] = closed
        disconnected = list(by_station.values())
        if len(disconnected) >= MAX_DISCONNECTED_CLIENTS:
            self.clients.remove(disconnected[0])
        self.clients.append(client := Client(kind, name, host or name))
        return client

    def add_fixed(self, kind: Owner, name: str) -> Client:
        """Add a connection that the plant is configured to open. It is never removed."""
        self._fixed.append(client := self.add(kind, name))
        client.connected = False
        return client
