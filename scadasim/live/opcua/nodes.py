"""The plant's tags as OPC UA variables, with one folder for each device."""

import asyncio
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

from asyncua import Node, Server, ua

from scadasim.inputs.site.tags import Tag
from scadasim.live.runtime.link import LinkFaults
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.waiting import until

NAMESPACE = "urn:scadasim:tags"
PUBLISH_WALL_S = 0.1
_STATUS = {
    "good": ua.StatusCodes.Good,
    "bad": ua.StatusCodes.BadSensorFailure,
    "stale": ua.StatusCodes.UncertainLastUsableValue,
}
# The common codes of UNECE Recommendation 20, by which OPC UA identifies a unit, and their names.
_UNITS = {
    "": ("C62", "one"),
    "m": ("MTR", "metre"),
    "mm": ("MMT", "millimetre"),
    "s": ("SEC", "second"),
    "m3": ("MTQ", "cubic metre"),
    "m3/s": ("MQS", "cubic metre per second"),
}
_UNIT_NAMESPACE = "http://www.opcfoundation.org/UA/units/un/cefact"


class TagNodes:
    """Creates a variable for each tag, and copies values into those that clients read or watch."""

    def __init__(self, plant: LivePlant, server: Server) -> None:
        self._plant, self._server = plant, server
        self.tags: dict[ua.NodeId, Tag] = {}
        self.watched: dict[object, set[ua.NodeId]] = {}  # by session
        self._sampled = asyncio.Event()
        plant.on_sample.append(self._sampled.set)

    async def create(self) -> None:
        index, folders = await self._server.register_namespace(NAMESPACE), dict[str, Node]()
        for tag in self._plant.tags.values():
            if tag.device not in folders:
                names = ua.NodeId(tag.device, index), ua.QualifiedName(tag.device, index)
                folders[tag.device] = await self._server.nodes.objects.add_folder(*names)
            node_id = ua.NodeId(tag.name, index)
            await self._create_variable(folders[tag.device], node_id, tag)
            self.tags[node_id] = tag
            await asyncio.sleep(0)

    async def _create_variable(self, folder: Node, node_id: ua.NodeId, tag: Tag) -> None:
        index = node_id.NamespaceIndex
        access = ua.AccessLevel.CurrentRead.mask | tag.writable * ua.AccessLevel.CurrentWrite.mask
        attributes = ua.VariableAttributes(
            DisplayName=ua.LocalizedText(tag.quantity),
            Description=ua.LocalizedText(tag.description),
            Value=ua.Variant(0.0, ua.VariantType.Double),
            DataType=ua.NodeId(ua.ObjectIds.Double),
            ValueRank=ua.ValueRank.Scalar,
            AccessLevel=access,
            UserAccessLevel=access,
        )
        item = ua.AddNodesItem(
            ParentNodeId=folder.nodeid,
            ReferenceTypeId=ua.NodeId(ua.ObjectIds.Organizes),
            RequestedNewNodeId=node_id,
            BrowseName=ua.QualifiedName(tag.quantity, index),
            NodeClass=ua.NodeClass.Variable,
            NodeAttributes=attributes,
            TypeDefinition=ua.NodeId(ua.ObjectIds.AnalogUnitRangeType),
        )
        await self._server.iserver.isession.add_nodes([item])
        code, unit_name = _UNITS.get(tag.unit, ("", tag.unit))
        unit = ua.EUInformation(
            _UNIT_NAMESPACE,
            int.from_bytes(code.encode()) if code else -1,
            ua.LocalizedText(tag.unit),
            ua.LocalizedText(unit_name),
        )
        for name, value in (("EngineeringUnits", unit), ("EURange", self._range(tag))):
            ids = ua.NodeId(f"{tag.name}.{name}", index), ua.QualifiedName(name, 0)
            await self._server.get_node(node_id).add_property(*ids, value)

    def _range(self, tag: Tag) -> ua.Range:
        """A loop's level has the range of its setpoint. A limit that is not known is NaN."""
        if tag.quantity == "level":
            tag = self._plant.tags.get(f"{tag.device}.setpoint", tag)
        return ua.Range(
            *(float("nan" if end is None else end) for end in (tag.lowest, tag.highest))
        )

    def links_of(self, node_ids: Iterable[ua.NodeId]) -> list[LinkFaults]:
        tags = (self.tags[node_id] for node_id in node_ids if node_id in self.tags)
        return list(filter(None, set(map(self._plant.link_of, tags))))

    async def refresh(self, node_ids: Iterable[ua.NodeId]) -> None:
        """Bring these variables up to date, with the values of one instant."""
        known = [node_id for node_id in node_ids if node_id in self.tags]
        values, now = self._plant.values_over(self.links_of(known)), datetime.now(UTC)
        # A subscriber acts on a new sample number, so the values that go with it come first.
        known.sort(key=lambda node_id: self.tags[node_id].quantity == "sample")
        readings = [self._reading(self.tags[node_id], values, now) for node_id in known]
        for node_id, reading in zip(known, readings, strict=True):
            await self._server.write_attribute_value(node_id, reading)

    def _reading(self, tag: Tag, values: Mapping[str, float], now: datetime) -> ua.DataValue:
        plant, link = self._plant, self._plant.link_of(tag)
        status = _STATUS[plant.quality(tag.name)]
        if link and link.is_down:
            status = ua.StatusCodes.BadNoCommunication
        value = ua.Variant(float(plant.with_new_noise(tag.name, values[tag.name])))
        return ua.DataValue(value, ua.StatusCode(status), SourceTimestamp=now, ServerTimestamp=now)

    async def publish(self) -> None:
        """Refresh the variables that have subscribers, at each sample and ten times a second."""
        while True:
            self._sampled.clear()
            if self.watched:
                await self.refresh(set().union(*self.watched.values()))
            await until(self._sampled, PUBLISH_WALL_S)
