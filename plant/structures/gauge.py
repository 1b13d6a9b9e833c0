"""A level gauge."""

from typing import ClassVar, Literal

from plant.records import Record
from plant.structures.base import LEVEL, AdjacentChannel, FlowLaw, Reading, Structure, StructureKind


class Gauge(Structure):
    """A level gauge at any chainage, to watch or to control."""

    type: Literal["gauge"] = "gauge"

    kind: ClassVar[StructureKind] = StructureKind.GAUGE
    readings: ClassVar[tuple[Reading, ...]] = (LEVEL,)

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = FlowLaw.NONE
