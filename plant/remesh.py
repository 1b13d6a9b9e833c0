"""Carries a canal's water from the mesh that it was computed on to that of another plant.

Levels at structures stay as they were. The depths between them give a little, so that each pool
keeps its volume too, as far as it has nodes between its structures with water to give.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant.constants import OUTSIDE
from plant.layout import Layout
from plant.plant import Indices, Plant
from plant.records import Model, Records
from plant.sections import Floats
from plant.solver.cells import DEEP_M, SHALLOW_M
from plant.solver.newton import MIN_DEPTH_M
from plant.solver.tables import read_section_table

# To keep a pool's volume, no depth is multiplied or divided by more than this.
_MAX_DEPTH_FACTOR = 1.5
_VOLUME_TOLERANCE, _VOLUME_PASSES = 1e-9, 8


@dataclass(frozen=True)
class Mesh:
    """Where nodes lie. `bed_m` is the top of any silt; a cell joins `cell_ups` to the next node."""

    canal_nodes: Mapping[str, range]
    chainage_m: Floats
    bed_m: Floats
    silt_m: Floats
    cell_ups: Indices
    transitions: tuple[tuple[str, float], ...]  # canal and chainage, in the order of their devices


@dataclass(frozen=True)
class StoredWater:
    """What lay on a mesh: a value for each node, and in `cells` some fields of each cell.

    `silt_m` is None if the silt is as the site gives it.
    """

    mesh: Mesh
    bed_m: Floats
    silt_m: Floats | None
    depth_m: Floats
    area_m2: Floats
    spilled_m3: Floats
    cells: Mapping[str, Floats]


class _MeshSegment(NamedTuple):
    """The cells between two structures, and those of the old mesh that lay there."""

    cells: Indices
    nodes: Indices
    old_cells: Indices
    old_nodes: Indices


def transfer_water(plant: Plant, water: StoredWater, unknown_devices: list[int]) -> None:
    """Replace the water of a plant that has settled, whose devices are as they were in the old.

    `unknown_devices` are transitions that the old mesh did not have. Any field that is not set
    here keeps the value of the steady state.
    """
    model, old = plant.model, water.mesh
    nodes, cells = model.nodes, model.cells
    at_m = np.array([station.chainage_m for station in plant.layout.stations])
    segments = list(_matching_segments(plant.layout, at_m, old))
    if water.silt_m is not None:
        silt_m = np.zeros(len(nodes))
        for _, new_indices, _, old_indices in segments:
            silt_m[new_indices] = np.interp(
                at_m[new_indices], old.chainage_m[old_indices], water.silt_m[old_indices]
            )
        plant.lay_silt(silt_m)

    depth_m, volumes_m3 = np.zeros(len(nodes)), np.zeros(len(model.pools))
    nearest_new_node = np.zeros(len(old.chainage_m), int)
    for segment in segments:
        new_indices, old_indices = segment.nodes, segment.old_nodes
        depth_m[new_indices] = _depths_m(
            water, old_indices, at_m[new_indices], nodes["bed"][new_indices]
        )
        nearest_new_node[old_indices] = new_indices[
            _nearest(at_m[new_indices], old.chainage_m[old_indices])
        ]
        ups = old.cell_ups[segment.old_cells]
        lengths_m = old.chainage_m[ups + 1] - old.chainage_m[ups]
        volumes_m3[nodes["pool"][new_indices[0]]] += lengths_m @ _cell_means(water.area_m2, ups)

        from_m, to_m = _cell_means(old.chainage_m, ups), _cell_means(at_m, new_indices[:-1])
        for field, column in water.cells.items():
            cells[field][plant.cell_rows[segment.cells]] = np.interp(
                to_m, from_m, column[segment.old_cells]
            )
    nodes["spilled"] = np.bincount(nearest_new_node, water.spilled_m3, len(nodes))

    is_at_structure = _apply_structure_levels(plant, depth_m)
    _set_depths(plant, _scale_to_volumes(model, depth_m, ~is_at_structure, volumes_m3))
    for index in unknown_devices:
        model.devices["flow"][index] = _flow_through(model, index)
    _initialise_derived_fields(model)
    _recompute_start_storage(plant)


def _initialise_derived_fields(model: Model) -> None:
    """The place for any field that must agree with the new depths and flows before a step."""
    nodes, cells, devices = model.nodes, model.cells, model.devices
    nodes["mass_residual"] = nodes["spill"] = 0
    devices["last_depth"] = nodes["depth"][devices["sensor_node"]]
    cells["old_flow"] = cells["flow"]
    nodes["rise_rate"], devices["mean_flow"], devices["last_target"] = (
        0,
        devices["flow"],
        devices["target"],
    )
    devices["old_flow"], devices["old_position"] = devices["flow"], devices["position"]


def _matching_segments(layout: Layout, at_m: Floats, old: Mesh) -> Iterator[_MeshSegment]:
    """Cells are matched by their middles, since meshes may put a structure a hair apart."""
    ups = np.array([cell.up for cell in layout.spans])
    structure_nodes = [
        node for placement in layout.placements for node in (placement.up, placement.down)
    ]
    for canal, nodes in layout.canal_nodes.items():
        cells, old_cells = _cells_of(ups, nodes), _cells_of(old.cell_ups, old.canal_nodes[canal])
        old_middles_m = _cell_means(old.chainage_m, old.cell_ups[old_cells])
        firsts = np.flatnonzero(np.isin(ups[cells[1:]], structure_nodes)) + 1
        cuts = np.searchsorted(old_middles_m, at_m[ups[cells[firsts]]])
        for new_indices, old_indices in zip(
            np.split(cells, firsts), np.split(old_cells, cuts), strict=True
        ):
            found = (
                old_indices
                if len(old_indices)
                else old_cells[_nearest(old_middles_m, at_m[ups[new_indices[:1]]])]
            )
            yield _MeshSegment(
                new_indices, _end_nodes(ups[new_indices]), found, _end_nodes(old.cell_ups[found])
            )


def _cells_of(ups: Indices, nodes: range) -> Indices:
    return np.flatnonzero((nodes.start <= ups) & (ups < nodes.stop))


def _end_nodes(ups: Indices) -> Indices:
    return np.union1d(ups, ups + 1)


def _cell_means(values: Floats, ups: Indices) -> Floats:
    return (values[ups] + values[ups + 1]) / 2


def _nearest(among_m: Floats, at_m: Floats) -> Indices:
    return np.searchsorted((among_m[:-1] + among_m[1:]) / 2, at_m)


def _depths_m(water: StoredWater, old_nodes: Indices, at_m: Floats, bed_m: Floats) -> Floats:
    """Deep water keeps its level. A film keeps its depth, or it would fill each dip of the bed."""
    from_m, old_m = water.mesh.chainage_m[old_nodes], water.depth_m[old_nodes]
    by_depth_m = np.interp(at_m, from_m, old_m)
    by_level_m = np.interp(at_m, from_m, water.bed_m[old_nodes] + old_m) - bed_m
    shallower_m = np.minimum(old_m[:-1], old_m[1:])[np.searchsorted(from_m[1:-1], at_m)]
    wetness = np.interp(shallower_m, (SHALLOW_M, DEEP_M), (0, 1))
    return np.asarray(np.maximum(by_depth_m + wetness * (by_level_m - by_depth_m), MIN_DEPTH_M))


def _apply_structure_levels(plant: Plant, depth_m: Floats) -> NDArray[np.bool_]:
    """Put the level that each structure shows at its nodes, and return which nodes those are.

    Where one node stands for two of the old mesh, the level that water is drawn from prevails.
    """
    structures = plant.model.devices[: len(plant.network.structures)]
    bed_m, is_at_structure = plant.model.nodes["bed"], np.zeros(len(depth_m), bool)
    for side in ("down", "up"):
        for node, level_m in zip(structures[side], structures[f"level_{side}"], strict=True):
            if node != OUTSIDE:
                is_at_structure[node] = True
                structure_depth_m = level_m - bed_m[node]
                # A structure that has been moved to another node shows the level of its old place.
                is_near = abs(structure_depth_m - depth_m[node]) < DEEP_M
                if is_near and min(depth_m[node], structure_depth_m) > SHALLOW_M:
                    depth_m[node] = structure_depth_m
    return is_at_structure


def _scale_to_volumes(
    model: Model, depth_m: Floats, is_free: NDArray[np.bool_], volumes_m3: Floats
) -> Floats:
    """The depths, with the free ones of each pool scaled alike so that a dry bed stays dry."""
    nodes = model.nodes
    pools, factors = nodes["pool"], np.ones(len(volumes_m3))
    silt_m = np.maximum(nodes["silt"], 0)
    silt_m2 = _silt_areas_m2(model)
    for _ in range(_VOLUME_PASSES):
        scaled_m = np.maximum(depth_m * np.where(is_free, factors[pools], 1), MIN_DEPTH_M)
        _read_clean_sections(model.tables, nodes, silt_m + scaled_m)
        residual_m3 = volumes_m3 - np.bincount(pools, (nodes["area"] - silt_m2) * nodes["length"])
        slopes_m3 = np.bincount(pools, is_free * depth_m * nodes["width"] * nodes["length"])
        unclipped = factors + residual_m3 / np.where(slopes_m3 > 0, slopes_m3, np.inf)
        before, factors = factors, np.clip(unclipped, 1 / _MAX_DEPTH_FACTOR, _MAX_DEPTH_FACTOR)
        if np.abs(factors - before).max() < _VOLUME_TOLERANCE:
            break
    return np.asarray(scaled_m)


def _set_depths(plant: Plant, depth_m: Floats) -> None:
    """With all the geometry that follows from them."""
    nodes = plant.model.nodes
    bed_m, silt_m, silt_m2 = nodes["bed"].copy(), nodes["silt"].copy(), _silt_areas_m2(plant.model)
    nodes["depth"] = depth_m
    _read_clean_sections(plant.model.tables, nodes, np.maximum(silt_m, 0) + depth_m)
    if silt_m.any():
        # Laying the silt afresh under the same water works out the sections that it leaves.
        nodes["area"] = np.maximum(nodes["area"] - silt_m2, 0)
        nodes["bed"], nodes["silt"] = bed_m - silt_m, 0
        plant.lay_silt(silt_m)
        nodes["bed"] = bed_m  # to the last bit, or checkpoints would take it for changed


def _silt_areas_m2(model: Model) -> Floats:
    """This spoils the geometry of the nodes that have silt."""
    areas_m2 = np.zeros(len(model.nodes))
    for index in np.flatnonzero(model.nodes["silt"] > 0):
        node = model.nodes[index]
        read_section_table(model.tables, node, node.silt)
        areas_m2[index] = node.area
    return areas_m2


def _read_clean_sections(tables: Floats, nodes: Records, heights_m: Floats) -> None:
    """In plain Python, which for a job that is done once is quicker than compiling."""
    for node, height_m in zip(nodes, heights_m, strict=True):
        read_section_table(tables, node, height_m)


def _flow_through(model: Model, transition: int) -> float:
    """What the canal below it carries, less what enters from the side there."""
    cells, devices = model.cells, model.devices
    node, others = devices["down"][transition], np.delete(devices, transition)
    below_m3s = cells["flow"][node]
    return float(below_m3s - others["flow"][others["down"] == node].sum())


def _recompute_start_storage(plant: Plant) -> None:
    """The first storage was that of another mesh. What the meters have counted since gives it."""
    now = plant.balance()
    outgoing_m3 = now.delivered_m3 + now.outlets_m3 + now.seepage_m3 + now.spill_m3 + now.outflow_m3
    plant.start_storage_m3 = now.end_storage_m3 + outgoing_m3 - now.inflow_m3
