"""One OPC UA client's session, which passes its reads and writes to the plant."""

import secrets
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from cryptography.hazmat.primitives.serialization import Encoding

from scadasim.errors import InputError
from scadasim.live.opcua.certificates import Security
from scadasim.live.opcua.nodes import TagNodes
from scadasim.live.runtime.handover import CLAMPED, NOT_A_NUMBER, OUTPUT_PROBLEMS
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import HANDSHAKE
from scadasim.live.runtime.traffic import Client

_CODES = ua.StatusCodes


class _RejectedError(Exception):
    """A write is rejected, with a status code and a reason."""


class ClientSession(InternalSession):  # type: ignore[misc]
    """Checks a client's certificate, and sends each of its writes down the plant's checked path.

    asyncua alone would accept any value, and would let a client into a secured server over the
    open channel that is meant for discovery.
    """

    def __init__(
        self,
        server: InternalServer,
        plant: LivePlant,
        nodes: TagNodes,
        client: Client,
        security: Security | None,
    ) -> None:
        super().__init__(server, server.aspace, server.subscription_service, client.name)
        self._plant, self._nodes, self.client, self._security = plant, nodes, client, security
        # Whoever has this token can take the session over, and asyncua only counts up.
        self.auth_token, self.external = ua.NodeId(secrets.token_bytes(32)), True
        server.register_external_session(self)
        self._unwired = {f"{loop}.{word}" for loop in plant.handovers for word in HANDSHAKE}

    def activate_session(self, params: Any, peer_certificate: bytes | None) -> Any:
        if reason := self._why_untrusted(peer_certificate):
            self.client.record("connect", f"refused: {reason}")
            raise ServiceError(_CODES.BadSecurityChecksFailed)
        result = super().activate_session(params, peer_certificate)
        self.user = User(UserRole.User)
        return result

    async def close_session(self, delete_subs: bool = True) -> None:
        self._nodes.watched.pop(self, None)
        await super().close_session(delete_subs)

    def _why_untrusted(self, certificate: bytes | None) -> str:
        if self._security is None:
            return ""
        if not certificate:
            return "this server needs the security mode SignAndEncrypt"
        trusted = [each.public_bytes(Encoding.DER) for each in self._security.trusted]
        # A client may send the certificates of its issuers after its own.
        if trusted and not any(map(certificate.startswith, trusted)):
            return "its certificate is not in --opcua-trust"
        return ""

    def _require_active(self) -> None:
        if not self.is_activated():
            raise ServiceError(_CODES.BadSessionNotActivated)

    async def _pass_links(self, text: str, links: list[LinkFaults]) -> None:
        """Apply the link faults of the loops that a request is for."""
        if any(link.drops_frame() for link in links):
            self.client.record(text, "link fault")
            raise ServiceError(_CODES.BadCommunicationError)
        await self._plant.delay_frame(links)

    def _describe(self, verb: str, node_ids: list[ua.NodeId]) -> str:
        names = [self._nodes.tags[each].name for each in node_ids if each in self._nodes.tags]
        more = f" and {len(names) - 3} more" if len(names) > 3 else ""
        return f"{verb} {', '.join(names[:3]) or 'a node that is no tag'}{more}"

    async def read(self, params: Any) -> Any:
        self._require_active()
        node_ids = [
            item.NodeId
            for item in params.NodesToRead
            if item.AttributeId == ua.AttributeIds.Value and item.NodeId in self._nodes.tags
        ]
        if node_ids:
            text = self._describe("read", node_ids)
            await self._pass_links(text, self._nodes.links_of(node_ids))
            await self._nodes.refresh(node_ids)
            self.client.record(text)
        return await super().read(params)

    async def create_monitored_items(self, params: Any) -> Any:
        self._require_active()
        node_ids = [item.ItemToMonitor.NodeId for item in params.ItemsToCreate]
        await self._nodes.refresh(node_ids)
        self._nodes.watched.setdefault(self, set()).update(self._nodes.tags.keys() & node_ids)
        self.client.record(self._describe("subscribe to", node_ids))
        return await super().create_monitored_items(params)

    async def write(self, params: Any) -> list[ua.StatusCode]:
        """OPC UA gives each item of a write its own result, so the sound ones are applied."""
        self._require_active()
        node_ids = [item.NodeId for item in params.NodesToWrite]
        text = self._describe("write", node_ids)
        await self._pass_links(text, self._nodes.links_of(node_ids))
        values: dict[str, float] = {}
        codes, problems = [], []
        for item in params.NodesToWrite:
            try:
                values |= self._checked(item)
                codes.append(_CODES.Good)
            except _RejectedError as error:
                codes.append(error.args[0])
                problems.append(error.args[1])
        results = self._apply(values)
        for place, node_id in enumerate(node_ids):
            if (
                codes[place] == _CODES.Good
                and (tag := self._nodes.tags[node_id]).quantity == "output"
            ):
                codes[place] = self._output_status(tag.device, results[tag.device])
        self.client.record(text, "; ".join(filter(None, [*results.values(), *problems[:4]])))
        return [ua.StatusCode(code) for code in codes]

    def _apply(self, values: dict[str, float]) -> dict[str, str]:
        """Write the settings together, and then each loop's commands. Returns problems by loop."""
        groups: dict[str, dict[str, float]] = {"": {}}
        for name, value in values.items():
            tag = self._plant.tags[name]
            groups.setdefault(tag.device if tag.cyclic else "", {})[name] = value
        return {
            loop: self._plant.write(self.client, own, self._unwired) for loop, own in groups.items()
        }

    def _output_status(self, loop_id: str, problem: str) -> Any:
        if problem.startswith("ignored") or problem == OUTPUT_PROBLEMS[NOT_A_NUMBER]:
            return _CODES.BadInvalidState
        if not self._plant.simulation.loops[loop_id].is_automatic:
            return _CODES.GoodLocalOverride
        return _CODES.GoodClamped if problem == OUTPUT_PROBLEMS[CLAMPED] else _CODES.Good

    def _checked(self, item: Any) -> dict[str, float]:
        if (tag := self._nodes.tags.get(item.NodeId)) is None:
            code = _CODES.BadNotWritable if item.NodeId in self.aspace else _CODES.BadNodeIdUnknown
            raise _RejectedError(code, "that node is no tag")
        if item.AttributeId != ua.AttributeIds.Value or not tag.writable:
            raise _RejectedError(_CODES.BadNotWritable, f"{tag.name} is read-only")
        if item.Value.StatusCode and not item.Value.StatusCode.is_good():
            raise _RejectedError(_CODES.BadWriteNotSupported, f"{tag.name} takes only good values")
        value = item.Value.Value.Value if item.Value.Value else None
        if not isinstance(value, int | float) or item.IndexRange:
            raise _RejectedError(_CODES.BadTypeMismatch, f"{tag.name} takes one number")
        try:
            # The hand-over clamps a controller's output, and reports that in a tag.
            return {tag.name: float(value) if tag.cyclic else tag.check(float(value))}
        except InputError as error:
            raise _RejectedError(_CODES.BadOutOfRange, f"{tag.name}: {error}") from None
