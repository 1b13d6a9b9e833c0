"""How a loop's levels and outputs are counted in the 16-bit words of a PLC's blocks."""

import math
from typing import Annotated, Self

from pydantic import Field

from plant.spec import Spec
from scadasim.inputs.site.tags import Tag, TagSet
from scadasim.live.modbus.point import TYPES

_, _LEAST, _MOST = TYPES["int16"]
_Scale = Annotated[float, Field(ge=1e-6, le=1e6)]


class Scaling(Spec):
    level_scale: _Scale
    level_offset: Annotated[float, Field(ge=-1e6, le=1e6)]
    output_scale: _Scale

    @classmethod
    def chosen_for(cls, loop: str, tags: TagSet) -> Self:
        bed_m, top_m, most = _ranges(loop, tags)
        datum_m = math.floor(bed_m)
        return cls(
            level_scale=_step(top_m - datum_m), level_offset=datum_m, output_scale=_step(most)
        )

    def fits(self, loop: str, tags: TagSet) -> bool:
        *levels_m, most = _ranges(loop, tags)
        counts = [(level_m - self.level_offset) / self.level_scale for level_m in levels_m]
        return all(_LEAST <= count <= _MOST for count in (*counts, most / self.output_scale))

    def of(self, tag: Tag, tags: TagSet) -> tuple[str, float, float]:
        """The type, scale and offset of one of the loop's tags.

        Amounts are signed, so that a PLC's small negative output is not taken for a large one.
        """
        output = tags[f"{tag.device}.output"]
        if tag.quantity in ("level", "setpoint"):
            return "int16", self.level_scale, self.level_offset
        if tag.quantity == "kp" or (tag.quantity == "flow" and output.unit != tag.unit):
            return "int16", 0.01, 0.0
        if tag.unit.startswith(output.unit):
            return "int16", self.output_scale, 0.0
        return "int16" if tag.quantity == "direction" else "uint16", 1.0, 0.0


def _ranges(loop: str, tags: TagSet) -> tuple[float, float, float]:
    """The bed, a metre over the bank, and the greatest output."""
    level, output = tags[f"{loop}.setpoint"], tags[f"{loop}.output"]
    return level.lowest or 0, (level.highest or 0) + 1, output.highest or 0


def _step(span: float) -> float:
    """A thousandth, or the least power of ten above it at which the span fits a signed word."""
    return next(step for step in (0.001, 0.01, 0.1, 1.0, 10.0) if span / step <= _MOST)
