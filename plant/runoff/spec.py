"""Catchments and drains, as a site describes them."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from pydantic import Field

from plant.runoff.curve_number import LOWEST_CURVE_NUMBER
from plant.runoff.hydrograph import MUSKINGUM_X
from plant.spec import Capacity, Flow, Id, KeyPath, NamedSpec, SpecError
from plant.structures.base import DRAIN, Outlet, Structure
from plant.structures.source import Inlet

MAX_DELAY_S = 10 * 86_400


class _RoutedFlow(NamedSpec):
    """On its way `to` the next place, its water is routed by Muskingum's method."""

    travel_time_s: Annotated[float, Field(ge=0, le=MAX_DELAY_S)] = 0.0


class Catchment(_RoutedFlow):
    """Land that sheds rain to an inlet or a drain. Its curve number is for moisture class II."""

    to: Id
    area_m2: Annotated[float, Field(ge=100, le=1e11)]
    curve_number: Annotated[float, Field(ge=LOWEST_CURVE_NUMBER, le=100)]
    concentration_time_s: Annotated[float, Field(ge=600, le=MAX_DELAY_S)]
    muskingum_x: Annotated[float, Field(ge=0, le=0.5)] = MUSKINGUM_X


class Drain(_RoutedFlow):
    """A surface drain, whose load is its flow over its capacity.

    It `receives` the escapes that are named, and the water that named inlets cannot pass.
    """

    to: Id | None = None
    capacity_m3s: Capacity
    base_flow_m3s: Flow = 0.0
    receives: Annotated[list[Id], Field(max_length=100)] = Field(default_factory=list)


def check_drainage(
    catchments: Sequence[Catchment], drains: Sequence[Drain], structures: Sequence[Structure]
) -> None:
    inlets = [s.id for s in structures if isinstance(s, Inlet)]
    escapes = [s.id for s in structures if isinstance(s, Outlet) and s.to == DRAIN]
    drain_ids = [drain.id for drain in drains]

    def require(given: str, choices: list[str], what: str, *path: str | int) -> None:
        if given not in choices:
            raise SpecError(f"'{given}' is no {what}", path, given, tuple(choices))

    for index, catchment in enumerate(catchments):
        require(catchment.to, inlets + drain_ids, "inlet or drain", "catchments", index, "to")
    received = set()
    for index, drain in enumerate(drains):
        if drain.to is not None:
            require(drain.to, drain_ids, "drain", "drains", index, "to")
        path: KeyPath = ("drains", index, "receives")
        for name in drain.receives:
            require(name, inlets + escapes, 'inlet, and no structure with to = "drain"', *path)
            if name in received:
                raise SpecError(f"'{name}' already pours into a drain", path)
            received.add(name)
    upstream_first(drains)


def upstream_first(drains: Sequence[Drain]) -> list[Drain]:
    by_id = {drain.id: drain for drain in drains}
    feeders = {name: [drain.id for drain in drains if drain.to == name] for name in by_id}
    try:
        return [by_id[name] for name in TopologicalSorter(feeders).static_order()]
    except CycleError as error:
        cycle_path = ("drains", list(by_id).index(error.args[1][0]), "to")
        raise SpecError("leads round to this drain again", cycle_path) from None
