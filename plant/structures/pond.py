"""A storage pond."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from plant.jit import kernel
from plant.records import Record
from plant.spec import Level, SpecError
from plant.structures.base import LEVEL, AdjacentChannel, FlowLaw, Reading, Structure, StructureKind

_Area = Annotated[float, Field(ge=0, le=1e8)]


class Pond(Structure):
    """A storage pond that is open to the canal, and so has its level."""

    type: Literal["pond"] = "pond"
    area_m2: _Area
    bank_area_m2: _Area | None = None
    floor_level_m: Level | None = None

    kind: ClassVar[StructureKind] = StructureKind.POND
    readings: ClassVar[tuple[Reading, ...]] = (
        LEVEL,
        Reading("flow", "flow", "m3/s", "Flow into the pond"),
        Reading("volume", "volume", "m3", "Water in the pond"),
    )

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = FlowLaw.POND
        device.sill = channel.floor(self.floor_level_m, "floor_level_m")
        if device.sill >= channel.bank_level_m:
            raise SpecError(
                f"must be below the bank, {channel.bank_level_m:.2f} m", ("floor_level_m",)
            )
        growth_m2 = 0.0 if self.bank_area_m2 is None else self.bank_area_m2 - self.area_m2
        if growth_m2 < 0:
            raise SpecError(f"must be at least area_m2, {self.area_m2:g}", ("bank_area_m2",))
        device.width, device.widening = (
            self.area_m2,
            growth_m2 / (channel.bank_level_m - device.sill),
        )


@kernel
def pond_volume(device: Record, level: float) -> float:
    depth = max(level - device.sill, 0.0)
    return depth * (device.width + device.widening * depth / 2)


@kernel
def begin_pond(device: Record, step_s: float) -> None:
    device.old_volume, device.capacity = pond_volume(device, device.level_up), 1 / step_s


@kernel
def pond_flow(device: Record, level: float) -> float:
    """The mean flow that brings it to this level by the end of the step."""
    return (pond_volume(device, level) - device.old_volume) * device.capacity
