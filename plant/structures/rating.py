"""Structures that are known by a table of their flows: a fixed one, or a motorised gate."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from plant.jit import kernel
from plant.records import Record, Records
from plant.sections import Floats
from plant.spec import Flow, KeyPath, Level, Seconds, SpecError
from plant.structures.base import (
    OPENING,
    AdjacentChannel,
    FlowLaw,
    Link,
    Reading,
    Setting,
    StructureKind,
    require_above_bed,
    require_at_most,
)
from plant.structures.hydraulics import rating_submergence_factor, sides
from plant.structures.leaf_gate import opening_setting
from plant.structures.lookup import interpolate, locate, with_axes

MAX_POINTS = 500
_FADE_DEPTH_M = 0.02
ModularLimit = Annotated[float, Field(ge=0, le=0.99)]
_BY_DROP = -1.0  # in place of a modular limit
_Heights = Annotated[
    list[Annotated[float, Field(ge=0, le=1000)]], Field(min_length=1, max_length=MAX_POINTS)
]
_Flows = Annotated[list[Flow], Field(min_length=1, max_length=MAX_POINTS)]


def fixed_rating(heads_m: Floats, flows_m3s: Floats) -> Floats:
    """The table of a structure that has no opening to vary."""
    return with_axes(heads_m, np.array([0.0, 1.0]), np.column_stack([flows_m3s, flows_m3s]))


def _require_rising(values: list[float], path: KeyPath, strictly: bool) -> None:
    for index, (low, high) in enumerate(pairwise(values), start=1):
        if high < low or (strictly and high == low):
            message = f"must be {'above' if strictly else 'at least'} the {low:g} before it"
            raise SpecError(message, (*path, index))


class _Rated(Link):
    """The flows go with levels above it, with heads over its sill, or with drops across it."""

    levels_m: Annotated[list[Level], Field(min_length=1, max_length=MAX_POINTS)] | None = None
    heads_m: _Heights | None = None
    drops_m: _Heights | None = None
    sill_level_m: Level | None = None
    modular_limit: ModularLimit = 0.67

    @property
    def _axis(self) -> tuple[str, list[float]]:
        keys = ("levels_m", "heads_m", "drops_m")
        given = [(key, points) for key in keys if (points := getattr(self, key)) is not None]
        if len(given) != 1:
            raise SpecError(
                "needs one of levels_m, heads_m and drops_m", (given[-1][0],) if given else ()
            )
        return given[0]

    def _check_flows(self, flows_m3s: list[float], path: KeyPath) -> None:
        key, points = self._axis
        _require_rising(points, (key,), strictly=True)
        if len(flows_m3s) != len(points):
            raise SpecError(f"needs {len(points)} values, one for each of {key}", path)
        _require_rising(flows_m3s, path, strictly=False)
        if key != "levels_m" and points[0] == 0 and flows_m3s[0] > 0:
            raise SpecError("must be 0 where there is no head", (*path, 0))

    def _flows(self) -> Floats:
        """A row for each level, head or drop."""
        raise NotImplementedError

    def _datum(self, channel: AdjacentChannel) -> float:
        """The level at which the table has no flow."""
        if self.levels_m and self.sill_level_m is None and not self._flows()[0].any():
            require_above_bed(self.levels_m[0], channel, "levels_m")
            return self.levels_m[0]
        require_above_bed(self.sill_level_m, channel, "sill_level_m")
        return channel.bed_level_m if self.sill_level_m is None else self.sill_level_m

    def _head_flow_table(self, channel: AdjacentChannel) -> tuple[Floats, Floats]:
        """Heads and their flows, beginning with no flow at the sill or the bed."""
        (key, points), datum_m = self._axis, self._datum(channel)
        heads_m, flows = np.array(points), self._flows()
        if self.levels_m:
            require_above_bed(self.levels_m[0], channel, key)
            heads_m -= datum_m
        below_bed_m = 0.0 if self.drops_m else max(channel.bed_level_m - datum_m, 0.0)
        wet = heads_m > 1e-9
        if heads_m[-1] <= below_bed_m + 1e-9 or flows[~wet].any():
            raise SpecError(f"water can flow only above {datum_m + below_bed_m:g} m", (key,))
        heads_m, flows = np.append(0.0, heads_m[wet]), np.vstack([0 * flows[0], flows[wet]])
        if below_bed_m:
            # The table holds as given, but must come to nothing in the last of the canal's depth.
            wet_heads_m = np.union1d(heads_m, min(below_bed_m + _FADE_DEPTH_M, heads_m[-1]))
            wet_heads_m = wet_heads_m[wet_heads_m >= min(below_bed_m + _FADE_DEPTH_M, heads_m[-1])]
            wet_flows = np.column_stack(
                [np.interp(wet_heads_m, heads_m, column) for column in flows.T]
            )
            return np.append(0.0, wet_heads_m - below_bed_m), np.vstack([flows[0], wet_flows])
        return heads_m, flows

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        device.law = FlowLaw.RATING
        device.sill = max(self._datum(channel), channel.bed_level_m)
        device.modular_limit = _BY_DROP if self.drops_m else self.modular_limit


class Rating(_Rated):
    """A fixed structure whose flow is given by a rating table."""

    type: Literal["rating"] = "rating"
    flows_m3s: _Flows

    kind: ClassVar[StructureKind] = StructureKind.BARRIER

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        self._check_flows(self.flows_m3s, ("flows_m3s",))
        if not self.flows_m3s[-1]:
            raise SpecError("are all 0", ("flows_m3s",))
        return self

    def _flows(self) -> Floats:
        return np.array(self.flows_m3s)[:, None]

    def table(self, channel: AdjacentChannel) -> Floats:
        return fixed_rating(*self._head_flow_table(channel))


class RatedGate(_Rated):
    """A motorised gate whose flow is given by a rating table.

    `flows_m3s` has a list for each of `openings_m`. Shut, it passes nothing unless told.
    """

    type: Literal["rated_gate"] = "rated_gate"
    openings_m: _Heights
    flows_m3s: Annotated[list[_Flows], Field(min_length=1, max_length=50)]
    opening_m: Annotated[float, Field(ge=0)] | None = None
    travel_time_s: Seconds = 600.0

    kind: ClassVar[StructureKind] = StructureKind.GATE
    readings: ClassVar[tuple[Reading, ...]] = (*Link.readings, OPENING)

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        _require_rising(self.openings_m, ("openings_m",), strictly=True)
        if not self.openings_m[-1]:
            raise SpecError("needs an opening above 0", ("openings_m",))
        if len(self.flows_m3s) != len(self.openings_m):
            message = f"needs {len(self.openings_m)} lists, one for each of openings_m"
            raise SpecError(message, ("flows_m3s",))
        for index, flows in enumerate(self.flows_m3s):
            self._check_flows(flows, ("flows_m3s", index))
            if index and (np.array(flows) < self.flows_m3s[index - 1]).any():
                raise SpecError("must be at least those of a smaller opening", ("flows_m3s", index))
        require_at_most(self.opening_m, self.openings_m[-1], "opening_m", "the last of openings_m")
        return self

    @property
    def setting(self) -> Setting:
        return opening_setting(self.opening_m, self.openings_m[-1], self.travel_time_s)

    def _flows(self) -> Floats:
        return np.array(self.flows_m3s).T

    def configure(self, device: Record, channel: AdjacentChannel) -> None:
        super().configure(device, channel)
        device.height = self.openings_m[-1]

    def table(self, channel: AdjacentChannel) -> Floats:
        (heads_m, flows), openings_m = self._head_flow_table(channel), np.array(self.openings_m)
        if openings_m[0] > 0:
            openings_m, flows = np.append(0.0, openings_m), np.column_stack([0 * heads_m, flows])
        return with_axes(heads_m, openings_m, flows)


@kernel
def rated_head(device: Record, level_up: float, level_down: float) -> float:
    """What the table is entered with."""
    head = max(level_up, level_down) - device.sill
    return min(head, abs(level_up - level_down)) if device.modular_limit == _BY_DROP else head


@kernel
def rated_flow(
    tables: Records, device: Record, opening: float, level_up: float, level_down: float
) -> float:
    """Straight lines between the points, and on beyond the last. Backwards, it is the same."""
    head = rated_head(device, level_up, level_down)
    if head <= 0:
        return 0.0
    first, columns = device.table, device.columns
    row, row_fraction = locate(tables, first, columns, device.rows, head)
    column, column_fraction = locate(tables, first, 1, columns, opening)
    low = interpolate(tables, first + row * columns + column, column_fraction)
    high = interpolate(tables, first + (row + 1) * columns + column, column_fraction)
    flow = low + row_fraction * (high - low)
    source, receiver, sign = sides(device, level_up, level_down)
    if device.modular_limit != _BY_DROP:
        flow *= rating_submergence_factor(head, receiver.level - device.sill, device.modular_limit)
    return sign * min(flow, source.max_flow)
