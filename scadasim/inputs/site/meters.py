"""A flow meter or a position transmitter, as a site describes it."""

from typing import Annotated

from pydantic import Field

from plant.network import Network
from plant.spec import Spec, SpecError

MAX_METER_ERROR = 1000.0
_METERED = ("flow", "opening", "height")
_Error = Annotated[float, Field(ge=0, le=MAX_METER_ERROR)]


class MeterSpec(Spec):
    """One [[meters]] table. `tag` then shows what is measured. Errors are in that tag's unit."""

    tag: Annotated[str, Field(max_length=100)]
    noise: _Error = 0.0
    resolution: _Error = 0.0
    filter_time_s: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    scan_time_s: Annotated[int, Field(ge=1, le=3600)] = 60

    def check(self, network: Network) -> None:
        known = tuple(
            f"{structure.id}.{reading.name}"
            for structure in network.structures
            for reading in structure.readings
            if reading.name in _METERED
        )
        if self.tag not in known:
            message = f"there is no flow, opening or height '{self.tag}'"
            raise SpecError(message, ("tag",), self.tag, known)
