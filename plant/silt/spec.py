"""Silt as users describe it: how it moves, and where it already lies."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from plant.canal import Canal
from plant.spec import Chainage, Id, Spec, SpecError

GrainSize = Annotated[float, Field(ge=0.002, le=20)]
_Alpha = Annotated[float, Field(ge=1e-5, le=10)]
_Draw = Annotated[float, Field(ge=0, le=2)]


class Transport(Spec):
    """The settings of sediment transport.

    The alphas are those that Munir (2011) fitted, and the draw is amid those he measured.
    """

    formula: Literal["engelund-hansen", "van-rijn", "ackers-white"] = "engelund-hansen"
    capacity_factor: Annotated[float, Field(ge=0, le=1000)] = 1.0
    deposition_alpha: _Alpha = 0.002
    erosion_alpha: _Alpha = 0.008
    offtake_draw: _Draw = 0.6
    draws: dict[str, _Draw] = Field(default_factory=dict)
    bed_forms: bool = False
    dry_density_kg_m3: Annotated[float, Field(ge=300, le=2200)] = 1600.0
    bed_grain_mm: GrainSize = 0.2


class Deposit(Spec):
    """The depth of silt along a canal, joined by straight lines. There is none beyond the ends.

    A chainage that stands twice gives the two sides of a structure. A negative depth is scour.
    `roughness` multiplies Manning's n.
    """

    canal: Id
    chainage_m: Annotated[list[Chainage], Field(min_length=2)]
    depth_m: list[Annotated[float, Field(ge=-20, le=100)]]
    roughness: list[Annotated[float, Field(ge=0.2, le=10)]] | None = None

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        count = len(self.chainage_m)
        for key, values in (("depth_m", self.depth_m), ("roughness", self.roughness)):
            if values is not None and len(values) != count:
                raise SpecError(f"has {len(values)} values for {count} chainages", (key,))
        for index in range(1, count):
            if self.chainage_m[index] < self.chainage_m[index - 1]:
                raise SpecError("chainages must not decrease", ("chainage_m", index))
        return self

    def check_location(self, canals: Mapping[str, Canal]) -> None:
        if self.canal not in canals:
            message = f"there is no canal '{self.canal}'"
            raise SpecError(message, ("canal",), self.canal, tuple(canals))
        for end_m in (self.chainage_m[0], self.chainage_m[-1]):
            canals[self.canal].require(end_m, "chainage_m")
