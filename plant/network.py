"""A network of canals and the structures on them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from plant.canal import Canal
from plant.runoff.spec import Catchment, Drain, check_drainage
from plant.silt.spec import Deposit
from plant.spec import Spec, SpecError
from plant.structures import AnyStructure
from plant.structures.base import DRAIN
from plant.structures.float_gate import FloatGate
from plant.structures.offtake import Offtake

MAX_DEVICES = 1000


class SolverSettings(Spec):
    """The longest cell, a fixed step, and the weight of the new time level in a single-stage step.

    What is left out is chosen from the canal, in `plant.resolution`.
    """

    cell_length_m: Annotated[float, Field(ge=0.1, le=1e4)] | None = None
    step_s: Annotated[int, Field(ge=1, le=3600)] | None = None
    theta: Annotated[float, Field(ge=0.5, le=1)] | None = None


class Network(Spec):
    """Canals with their structures, catchments and drains: all that the plant is built from."""

    canals: Annotated[list[Canal], Field(min_length=1, max_length=200)]
    structures: Annotated[list[AnyStructure], Field(min_length=1, max_length=MAX_DEVICES)]
    catchments: Annotated[list[Catchment], Field(max_length=100)] = Field(default_factory=list)
    drains: Annotated[list[Drain], Field(max_length=100)] = Field(default_factory=list)
    silt: Annotated[list[Deposit], Field(max_length=200)] = Field(default_factory=list)
    solver: SolverSettings = SolverSettings()

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        self._require_unique_ids("canals")
        self._require_unique_ids(
            "structures", "catchments", "drains"
        )  # since all of them have tags
        canals = {canal.id: canal for canal in self.canals}
        for key in ("structures", "silt"):
            for index, item in enumerate(getattr(self, key)):
                try:
                    item.check_location(canals)
                except SpecError as error:
                    raise error.under(key, index) from None
        check_drainage(self.catchments, self.drains, self.structures)
        return self

    def _require_unique_ids(self, *keys: str) -> None:
        seen: set[str] = set()
        for key in keys:
            for index, item in enumerate(getattr(self, key)):
                if item.id in seen or item.id in (DRAIN, "sim") or item.id.endswith("_pool"):
                    raise SpecError(f"the id '{item.id}' is taken or reserved", (key, index, "id"))
                seen.add(item.id)
            if len(seen) > MAX_DEVICES:
                raise SpecError(f"{', '.join(keys)} may number {MAX_DEVICES:,} in all", (key,))

    @property
    def offtakes(self) -> dict[str, Offtake]:
        return {s.id: s for s in self.structures if isinstance(s, Offtake)}

    @property
    def full_supplies_m3s(self) -> dict[str, float]:
        return {id_: offtake.full_supply_m3s for id_, offtake in self.offtakes.items()}

    @property
    def float_gates(self) -> dict[str, FloatGate]:
        return {s.id: s for s in self.structures if isinstance(s, FloatGate)}

    def structure(self, structure_id: str) -> AnyStructure:
        return {structure.id: structure for structure in self.structures}[structure_id]

    def canal(self, canal_id: str) -> Canal:
        return {canal.id: canal for canal in self.canals}[canal_id]
