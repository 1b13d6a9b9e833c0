"""Fills each device's record: how it meets the canal, and then the constants of its own law."""

import math
from collections import Counter

from plant.constants import GRAVITY, NO_LEVEL, OUT_OF_REACH_M, OUTSIDE
from plant.layout import Layout, Placement, Station
from plant.records import Record, Records
from plant.sections import Floats
from plant.spec import SpecError
from plant.structures.base import (
    MAX_DEPTH_BELOW_BED_M,
    AdjacentChannel,
    FlowLaw,
    Link,
    Source,
    require_above_bed,
)
from plant.structures.weir import Escape

_NO_LAW = -1
# A mouth is a throat if the canal beyond is narrower than this share of the one before.
_THROAT_WIDTH_RATIO = 0.8


def configure_devices(devices: Records, nodes: Records, layout: Layout, start: int) -> list[Floats]:
    """Returns the tables that the devices look up, which are to lie in order from `start`."""
    arriving = {cell.up + 1: index for index, cell in enumerate(layout.spans)}
    leaving = {cell.up: index for index, cell in enumerate(layout.spans)}
    pairs = list(zip(devices, layout.placements, strict=True))
    for device, placement in pairs:
        _connect_to_canal(device, placement, layout, arriving, leaving)
    facing = Counter(node for device, _ in pairs for node in _faced_nodes(device))
    tables = []
    for index, (device, placement) in enumerate(pairs):
        device.is_parallel = any(facing[node] > 1 for node in _faced_nodes(device))
        try:
            table = _configure(device, placement, layout)
        except SpecError as error:
            raise error.under("structures", index) from None
        if table is not None:
            device.table, (device.rows, device.columns) = start, table.shape[-2:]
            tables.append(table.ravel())
            start += table.size
        if device.law == FlowLaw.JUNCTION and len(_faced_nodes(device)) == 2:
            # Water that comes down a steep bed stays fast through a mere change of section.
            reach = layout.stations[placement.down].reach
            sqrt_slope = min(nodes["sqrt_slope"][placement.up], math.sqrt(max(reach.bed_slope, 0)))
            nodes["sqrt_slope"][placement.down] = sqrt_slope
            nodes["smoothness"][placement.down] = 1 / reach.manning_n
    return tables


def _faced_nodes(device: Record) -> list[int]:
    sides = ((device.faces_up, device.up), (device.faces_down, device.down))
    return [node for faces, node in sides if faces and node != OUTSIDE]


def _connect_to_canal(
    device: Record,
    placement: Placement,
    layout: Layout,
    arriving: dict[int, int],
    leaving: dict[int, int],
) -> None:
    """`arriving` and `leaving` give a node's cells."""
    structure, up, down = placement.structure, placement.up, placement.down
    device.share_up = device.share_down = 1.0
    # At the head of a pool an inflow is the stream itself; elsewhere it enters from the side.
    if isinstance(structure, Source) and down in arriving:
        device.side_share = 0.5 if down in leaving else 1.0
    if isinstance(structure, Link):
        is_inline = up != OUTSIDE and structure.is_inline(layout.stations[up].canal)
        device.faces_up = is_inline and not isinstance(structure, Escape)
        if down == OUTSIDE:
            device.faces_down = device.faces_up and structure.to is None
        else:
            device.faces_down = down not in arriving
    adjacent_cells = [
        layout.spans[cells[n]] for cells in (arriving, leaving) for n in (up, down) if n in cells
    ]
    # About the time in which a wave crosses a cell.
    device.smoothing_time = max(
        cell.length_m / math.sqrt(GRAVITY * cell.reach.design_depth_m / 2)
        for cell in adjacent_cells
    )


def _configure(device: Record, placement: Placement, layout: Layout) -> Floats | None:
    structure = placement.structure
    adjacent = [layout.stations[node] for node in (placement.up, placement.down) if node != OUTSIDE]
    if not isinstance(structure, Link):
        adjacent = adjacent[:1]
    channel = _adjacent_channel(adjacent, bool(device.faces_up))
    device.channel_bed, device.channel_widening = channel.bed_level_m, channel.widening
    device.channel_width = channel.mean_width_m - channel.widening * channel.design_depth_m
    narrows = channel.mean_width_m < _THROAT_WIDTH_RATIO * adjacent[0].mean_width_m()
    device.has_throat = narrows and (device.is_parallel or adjacent[-1].bed_m < adjacent[0].bed_m)

    device.top = OUT_OF_REACH_M
    device.level_up = device.level_down = NO_LEVEL
    if isinstance(structure, Link):
        if structure.reservoir_level_m is not None:
            require_above_bed(structure.reservoir_level_m, channel, "reservoir_level_m")
            device.level_up = structure.reservoir_level_m
        if structure.tailwater_level_m is not None:
            require_above_bed(
                structure.tailwater_level_m, channel, "tailwater_level_m", -MAX_DEPTH_BELOW_BED_M
            )
            device.level_down = structure.tailwater_level_m
    if setting := structure.setting:
        device.position = device.target = setting.initial
        device.setting_range = setting.highest - setting.lowest
        device.rate = device.setting_range / max(setting.travel_time_s, 1e-9)
    device.law = _NO_LAW
    structure.configure(device, channel)
    if device.law not in list(FlowLaw):
        raise SpecError(f"{type(structure).__name__} has no registered law", ("type",))
    return structure.table(channel)


def _adjacent_channel(adjacent: list[Station], is_faced: bool) -> AdjacentChannel:
    first, narrower = adjacent[0], min(adjacent, key=Station.mean_width_m)
    depth_m, width_m = narrower.reach.design_depth_m, narrower.mean_width_m()
    return AdjacentChannel(
        bed_level_m=max(station.bed_m for station in adjacent),
        mean_width_m=width_m,
        widening=min((width_m - narrower.mean_width_m(0.2)) / (0.8 * depth_m), width_m / depth_m),
        design_depth_m=depth_m,
        beds_m=tuple(station.bed_m for station in adjacent),
        bank_level_m=first.reach.bank_at(first.chainage_m),
        reach_slope=first.reach.bed_slope,
        approach_area_m2=first.area_m2 if is_faced else None,
    )
