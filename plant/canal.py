"""A canal: reaches laid end to end."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from plant.sections import Floats, Geometry, Section
from plant.spec import Chainage, Flow, Level, NamedSpec, Size, Spec, SpecError

MIN_SPACING_M = 0.1
# Levels that were each rounded to a centimetre can differ by this much.
_ROUNDING_M = 0.0101


class Reach(Spec):
    """A length of canal with one slope and one roughness."""

    start_m: Chainage
    end_m: Chainage
    bed_level_m: Level
    bed_slope: Annotated[float, Field(ge=-0.2, le=0.2)]
    manning_n: Annotated[float, Field(ge=0.001, le=0.2)]
    section: Section
    end_section: Section | None = None
    design_depth_m: Size
    bank_level_m: Level | None = None
    freeboard_m: Size = 0.5
    seepage_mm_day: Annotated[float, Field(ge=0, le=5000)] = 0.0
    outlets_m3s: Flow = 0.0
    erodible_depth_m: Annotated[float, Field(ge=0, le=20)] = 0.0

    @model_validator(mode="after")
    def _check_length_and_bank(self) -> Self:
        if self.length_m < MIN_SPACING_M:
            raise SpecError(f"must lie beyond start_m, {self.start_m:g}", ("end_m",))
        beds = (self.bed_level_m, self.bed_at(self.end_m))
        if self.bank_level_m is not None and not max(beds) < self.bank_level_m < min(beds) + 100:
            raise SpecError(
                f"must be above the bed, which reaches {max(beds):.2f} m, and within 100 m of it",
                ("bank_level_m",),
            )
        return self

    @property
    def length_m(self) -> float:
        return self.end_m - self.start_m

    def bed_at(self, chainage_m: float) -> float:
        return self.bed_level_m - self.bed_slope * (chainage_m - self.start_m)

    def bank_at(self, chainage_m: float) -> float:
        """Banks are level if their level is given, and otherwise follow the bed."""
        if self.bank_level_m is not None:
            return self.bank_level_m
        return self.bed_at(chainage_m) + self.design_depth_m + self.freeboard_m

    def geometry(self, chainage_m: float, depth_m: Floats) -> Geometry:
        start = self.section.geometry(depth_m)
        if self.end_section is None:
            return start
        share = (chainage_m - self.start_m) / self.length_m
        end = self.end_section.geometry(depth_m)
        return Geometry(*((1 - share) * np.array(start) + share * np.array(end)))

    def conveyance_factor(self, chainage_m: float, depth_m: Floats) -> Floats:
        start = self.section.conveyance_factor(depth_m)
        if self.end_section is None:
            return start
        share = (chainage_m - self.start_m) / self.length_m
        return (1 - share) * start + share * self.end_section.conveyance_factor(depth_m)

    def design_area_m2(self, chainage_m: float) -> float:
        return float(self.geometry(chainage_m, np.array([self.design_depth_m])).area_m2[0])

    def runs_into(self, following: "Reach") -> bool:
        """Whether the next reach starts as this one ends, but for a rounding of the bed."""
        step_m = abs(self.bed_at(self.end_m) - following.bed_level_m)
        return step_m < _ROUNDING_M and (self.end_section or self.section) == following.section


class Canal(NamedSpec):
    """A canal: reaches laid end to end."""

    reaches: Annotated[list[Reach], Field(min_length=1, max_length=5000)]

    @model_validator(mode="after")
    def _check_no_gaps(self) -> Self:
        for index in range(1, len(self.reaches)):
            end_m = self.reaches[index - 1].end_m
            if abs(self.reaches[index].start_m - end_m) > MIN_SPACING_M / 2:
                raise SpecError(
                    f"must be {end_m:g}, where the reach before it ends",
                    ("reaches", index, "start_m"),
                )
        return self

    @property
    def start_m(self) -> float:
        return self.reaches[0].start_m

    @property
    def end_m(self) -> float:
        return self.reaches[-1].end_m

    def bed_at(self, chainage_m: float) -> float:
        """Where two reaches meet, that of the lower."""
        started = [reach for reach in self.reaches if reach.start_m <= chainage_m] or self.reaches[
            :1
        ]
        return started[-1].bed_at(chainage_m)

    def is_head(self, chainage_m: float) -> bool:
        return abs(chainage_m - self.start_m) < MIN_SPACING_M

    def is_tail(self, chainage_m: float) -> bool:
        return abs(chainage_m - self.end_m) < MIN_SPACING_M

    def require(self, chainage_m: float, key: str) -> None:
        """Refuse a chainage that is not on this canal."""
        if not self.start_m - MIN_SPACING_M < chainage_m < self.end_m + MIN_SPACING_M:
            raise SpecError(
                f"{chainage_m:g} m is not on canal '{self.id}', which runs from "
                f"{self.start_m:g} to {self.end_m:g} m",
                (key,),
            )
