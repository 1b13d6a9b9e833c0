"""The OPC UA server. asyncua speaks the protocol, and the plant checks every write."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from functools import partial
from ipaddress import IPv4Network
from typing import Any, NamedTuple

from asyncua import Server, ua
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.server.internal_server import InternalServer

from scadasim.live.opcua.certificates import Security
from scadasim.live.opcua.nodes import TagNodes
from scadasim.live.opcua.session import ClientSession
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.ports import (
    NOT_ALLOWED,
    is_allowed,
    max_connections,
    unavailable,
    with_loopback,
)
from scadasim.live.runtime.service import Service, as_task
from scadasim.live.runtime.traffic import Client, Owner

MAX_MESSAGE_BYTES = 4_000_000
_POLICIES = ua.SecurityPolicyType
_ENCRYPTED = [
    _POLICIES.Basic256Sha256_SignAndEncrypt,
    _POLICIES.Aes128Sha256RsaOaep_SignAndEncrypt,
    _POLICIES.Aes256Sha256RsaPss_SignAndEncrypt,
]


class OpcUaSettings(NamedTuple):
    """Where to listen, and whom to let in."""

    host: str
    port: int
    allowed: Sequence[IPv4Network] = ()
    security: Security | None = None

    @property
    def url(self) -> str:
        return f"opc.tcp://{self.host}:{self.port}"


def opcua_service(plant: LivePlant, settings: OpcUaSettings) -> Service:
    address = settings.url + ", signed and encrypted" * bool(settings.security)
    return Service("OPC UA", address, partial(_serve, plant, settings))


class _PlantServer(InternalServer):  # type: ignore[misc]
    """Gives each client a session of ours. `clients` are those connected, by address and port."""

    nodes: TagNodes

    def __init__(self, plant: LivePlant, settings: OpcUaSettings) -> None:
        super().__init__()
        self.plant, self.settings = plant, settings
        self.clients: dict[object, Client] = {}
        self.max_connections = max_connections()

    def create_session(self, name: Any, user: Any = None, external: bool = False) -> ClientSession:
        client, security = self.clients[name], self.settings.security
        return ClientSession(self, self.plant, self.nodes, client, security)


class _Connection(OPCUAProtocol):  # type: ignore[misc]
    """Lists a connection in Diagnostics, and applies --allow."""

    def connection_made(self, transport: asyncio.Transport) -> None:
        if not (peer := transport.get_extra_info("peername")):
            transport.abort()
            return
        client = self.iserver.plant.traffic.add(Owner.OPCUA, "OPC UA {}:{}".format(*peer), peer[0])
        if is_allowed(peer[0], self.iserver.settings.allowed):
            self.iserver.clients[peer] = client
            super().connection_made(transport)
        else:
            client.record("connect", NOT_ALLOWED)
            client.connected = False
            transport.abort()

    async def _process_one_msg(self, header: Any, buf: Any) -> bool:
        """A client that reconnects takes its old session along to the new connection."""
        is_open = await super()._process_one_msg(header, buf)
        session, client = self.processor.session, self.iserver.clients.get(self.peer_name)
        if session and client:
            session.client = client
        return bool(is_open)

    def connection_lost(self, error: BaseException | None) -> None:
        if client := self.iserver.clients.pop(self.peer_name, None):
            client.connected = False
        super().connection_lost(error)


class _Listener(BinaryServer):  # type: ignore[misc]
    def _make_protocol(self) -> _Connection:
        shared = self._policies, self.clients, self.closing_tasks, self.limits
        return _Connection(self.iserver, *shared)


@asynccontextmanager
async def _serve(plant: LivePlant, settings: OpcUaSettings) -> AsyncIterator[None]:
    server, security = Server(own := _PlantServer(plant, settings)), settings.security
    await server.init()
    server.set_server_name(f"scadasim: {plant.simulation.site.name}")
    server.set_endpoint(settings.url)
    await server.set_application_uri(security.application_uri if security else "urn:scadasim")
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    server.set_security_policy(_ENCRYPTED if security else [_POLICIES.NoSecurity])
    server.limits.max_message_size = MAX_MESSAGE_BYTES
    if security:
        own.certificate, own.private_key = security.certificate, security.key
    own.nodes = TagNodes(plant, server)
    await own.nodes.create()
    # These are the steps of `Server.start`, which has no place for a listener of ours.
    await server._setup_server_nodes()
    await own.start()
    try:
        listener = _Listener(own, with_loopback(settings.host), settings.port, server.limits)
        listener.set_policies(server._policies)
        try:
            await listener.start()
        except OSError:
            raise unavailable("opcua", settings.port) from None
        server.bserver = listener
        async with as_task(own.nodes.publish()):
            yield
    finally:
        await server.stop()
