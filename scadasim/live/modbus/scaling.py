"""The scaling of a loop's levels and outputs to the 16-bit words of its PLC blocks."""

import math
from typing import Annotated, Self

from pydantic import Field

from plant.spec import Spec
from scadasim.inputs.site.tags import Tag, TagSet
from scadasim.live.modbus.point import TYPES

_, _RAW_MIN, _RAW_MAX = TYPES["int16"]
_Scale = Annotated[float, Field(ge=1e-6, le=1e6)]


class Scaling(Spec):
    """The scale and offset of a loop's levels, and the scale of its output."""

    level_scale: _Scale
    level_offset: Annotated[float, Field(ge=-1e6, le=1e6)]
    output_scale: _Scale

    @classmethod
    def chosen_for(cls, loop: str, tags: TagSet) -> Self:
        """The finest scaling that covers the loop's range of levels and outputs."""
        bed_m, top_m, max_output = _ranges(loop, tags)
        datum_m = math.floor(bed_m)
        return cls(
            level_scale=_step(top_m - datum_m), level_offset=datum_m, output_scale=_step(max_output)
        )

    def fits(self, loop: str, tags: TagSet) -> bool:
        """Whether the loop's range of levels and outputs fits 16-bit words at this scaling."""
        *levels_m, max_output = _ranges(loop, tags)
        counts = [(level_m - self.level_offset) / self.level_scale for level_m in levels_m]
        return all(
            _RAW_MIN <= count <= _RAW_MAX for count in (*counts, max_output / self.output_scale)
        )

    def of(self, tag: Tag, tags: TagSet) -> tuple[str, float, float]:
        """The type, scale and offset of one of the loop's tags.

        Analogue values are signed, so that a small negative output from a PLC is not read as a
        large positive one.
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
    """The bed level, the level 1 m above the bank, and the highest output."""
    level, output = tags[f"{loop}.setpoint"], tags[f"{loop}.output"]
    return level.lowest or 0, (level.highest or 0) + 1, output.highest or 0


def _step(span: float) -> float:
    """The smallest power of ten, from 0.001 up, at which `span` fits a signed word."""
    return next(step for step in (0.001, 0.01, 0.1, 1.0, 10.0) if span / step <= _RAW_MAX)
