"""The sediment of a plant, which is stepped after its water."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from plant.jit import EntryKernel
from plant.plant import Plant
from plant.records import Records
from plant.sections import Floats
from plant.silt import bed_forms, transport
from plant.silt.capacity import FORMULAS, fall_velocity_m_s
from plant.silt.profile import MAX_FILL_FRACTION
from plant.silt.spec import Transport
from plant.structures.offtake import Offtake

Grading = Mapping[float, float]  # by size in mm, the share of the mass

# Dunes take about this long to follow the flow.
_BED_FORM_LAG_S = 86_400


@dataclass(frozen=True)
class SiltBalance:
    """The sediment balance of a run.

    Masses since the start. The bed's comes from the sections that the solver uses.
    """

    inflow_kg: float
    offtakes_kg: float
    outlets_kg: float
    outflow_kg: float
    desilted_kg: float
    bed_gain_kg: float
    suspended_kg: float
    moved_kg: float

    @property
    def error(self) -> float:
        """As a fraction of what came in, or of what left the bed if that is more."""
        outgoing = self.offtakes_kg + self.outlets_kg + self.outflow_kg + self.desilted_kg
        residual = self.inflow_kg - outgoing - self.bed_gain_kg - self.suspended_kg
        return abs(residual) / max(self.inflow_kg, self.moved_kg, 1.0)


class Silt:
    """Carries sediment through a plant, and changes its bed.

    `loads` are pairs of a structure that lets water in and the grading of what it brings.

    The water starts clear. Silt that the site already has is taken to be of the first grading.
    """

    def __init__(self, plant: Plant, spec: Transport, loads: Sequence[tuple[str, Grading]]) -> None:
        self._plant, self._spec, nodes = plant, spec, plant.model.nodes
        sizes_mm = sorted({size_mm for _, grading in loads for size_mm in grading})
        self._gradings = np.array([[*(g.get(s, 0.0) for s in sizes_mm), 0.0] for _, g in loads])
        order = [structure.id for structure in plant.network.structures]
        self._sources = np.zeros((len(plant.model.devices), len(loads)))
        self._sources[[order.index(source) for source, _ in loads], range(len(loads))] = 1

        self._grains = np.zeros(len(sizes_mm) + 1, transport.GRAIN)
        self._grains["size"] = np.array([*sizes_mm, spec.bed_grain_mm]) / 1000
        self._grains["fall_velocity"] = [
            fall_velocity_m_s(size_m) for size_m in self._grains["size"]
        ]
        self._parameters = np.zeros(1, transport.PARAMETERS)
        self._parameters[0] = (
            FORMULAS.index(spec.formula),
            spec.capacity_factor,
            spec.deposition_alpha,
            spec.erosion_alpha,
            spec.offtake_draw,
            spec.dry_density_kg_m3,
            0.0,
            0.0,
        )
        self._kg_per_m2 = spec.dry_density_kg_m3 * nodes["length"]
        self._design_n = np.array([station.reach.manning_n for station in plant.layout.stations])
        self._paths = self._build_flow_paths()
        self._control_volumes, self._adjacent = self._build_control_volumes()
        self._start_kg = self._bed_kg()
        self._control_volumes["scoured"] = np.maximum(-self._start_kg, 0)
        self._deposit = np.outer(np.maximum(self._start_kg, 0), self._gradings[0])
        self._suspended = np.zeros_like(self._deposit)
        self._desilted_kg = 0.0
        self._loads = np.zeros((len(self._sources), len(self._grains)))
        arrays = transport.SiltArrays(
            *(plant.model, self._control_volumes, self._paths, self._adjacent, self._grains),
            *(self._parameters, self._suspended, self._deposit, self._loads),
            np.zeros(len(nodes), np.int64),
            np.zeros(len(self._grains)),
        )
        self._transport_step = EntryKernel(transport.transport_step, arrays)

    def _build_flow_paths(self) -> Records:
        cells, devices, spec = self._plant.read_cells(), self._plant.model.devices, self._spec
        paths = np.zeros(len(cells.up) + len(devices), transport.FLOW_PATH)
        for end in ("up", "down"):
            paths[end] = np.concatenate([getattr(cells, end), devices[end]])
        paths["previous"] = np.concatenate(
            [cells.flow_m3s, devices["forward"] - devices["backward"]]
        )
        paths["draw"] = [1.0] * len(cells.up) + [
            spec.draws.get(s.id, spec.offtake_draw if isinstance(s, Offtake) else 1.0)
            for s in (placement.structure for placement in self._plant.layout.placements)
        ]
        return paths

    def _build_control_volumes(self) -> tuple[Records, Records]:
        nodes = self._plant.model.nodes
        control_volumes = np.zeros(len(nodes), transport.CONTROL_VOLUME)
        ends = np.concatenate([self._paths["up"], self._paths["down"]])
        order = np.argsort(ends, kind="stable")
        control_volumes["first"] = np.searchsorted(ends[order], np.arange(len(nodes)))
        control_volumes["end"] = np.searchsorted(ends[order], np.arange(len(nodes)), side="right")
        control_volumes["manning_n"] = self._design_n * self._plant.bed_roughness
        for index, station in enumerate(self._plant.layout.stations):
            reach, at_m, kg_per_m2 = station.reach, station.chainage_m, self._kg_per_m2[index]
            max_depth_m = np.array([MAX_FILL_FRACTION * (reach.bank_at(at_m) - reach.bed_at(at_m))])
            control_volumes["max_deposit"][index] = (
                kg_per_m2 * reach.geometry(at_m, max_depth_m).area_m2[0]
            )
            control_volumes["erodible"][index] = (
                kg_per_m2 * reach.erodible_depth_m * nodes["mean_width"][index]
            )
        return control_volumes, order % len(self._paths)

    def step(self, step_s: float, concentrations_kg_m3: Sequence[float]) -> None:
        """Catch up with the water, which has moved on by `step_s`. One concentration a load."""
        self._loads[:] = (self._sources * concentrations_kg_m3) @ self._gradings
        self._parameters["step"] = step_s
        self._transport_step()
        self._update_bed()
        if self._spec.bed_forms:
            self._update_roughness(min(step_s / _BED_FORM_LAG_S, 1.0))

    def _update_bed(self) -> None:
        deposit_kg = self._deposit.sum(axis=1) - self._control_volumes["scoured"]
        self._plant.lay_silt(deposit_kg / self._kg_per_m2, are_areas=True)

    def _update_roughness(self, relaxation: float) -> None:
        nodes, deposit = self._plant.model.nodes, self._deposit + 1e-12
        grain_m = np.exp(deposit @ np.log(self._grains["size"]) / deposit.sum(axis=1))
        silt_m, depth_m = np.maximum(nodes["silt"], 0), nodes["area"] / nodes["width"]
        bed_n = bed_forms.bed_manning_n(grain_m, self._control_volumes["speed"], depth_m, silt_m)
        silted_share = np.minimum(self._plant.silt_widths_m / nodes["perimeter"], 1)
        target, current = (
            bed_forms.roughness_factor(bed_n, self._design_n, silted_share),
            self._plant.bed_roughness,
        )
        self._plant.set_bed_roughness(current + relaxation * (target - current))
        self._control_volumes["manning_n"] = self._design_n * self._plant.bed_roughness

    def desilt(self, nodes: Sequence[int], share: float = 1.0) -> float:
        """Take out this share of what lies above the design bed, and give its volume in m3."""
        removed_kg = np.zeros(len(self._control_volumes))
        removed_kg[list(nodes)] = share * np.maximum(self._bed_kg()[list(nodes)], 0)
        deposit_kg = np.maximum(self._deposit.sum(axis=1), 1e-12)
        remaining = np.where(
            removed_kg > (1 - 1e-12) * deposit_kg, 0.0, 1 - removed_kg / deposit_kg
        )
        self._deposit *= remaining[:, None]
        self._desilted_kg += float(removed_kg.sum())
        self._update_bed()
        self._plant.set_bed_roughness(1 + (self._plant.bed_roughness - 1) * remaining)
        self._control_volumes["manning_n"] = self._design_n * self._plant.bed_roughness
        return float(removed_kg.sum() / self._spec.dry_density_kg_m3)

    def _bed_kg(self) -> Floats:
        return np.asarray(self._plant.silt_areas_m2 * self._kg_per_m2)

    @property
    def volumes_m3(self) -> Floats:
        """Above the design bed, by node. Scour is negative."""
        return self._bed_kg() / self._spec.dry_density_kg_m3

    @property
    def concentrations_kg_m3(self) -> Floats:
        nodes = self._plant.model.nodes
        return np.asarray(self._suspended.sum(axis=1) / (nodes["area"] * nodes["length"] + 1e-9))

    @property
    def capacities_kg_m3(self) -> Floats:
        """For the grains that are at each node."""
        return np.array(self._control_volumes["capacity"])

    def balance(self) -> SiltBalance:
        exported_kg = self._paths["exported"][len(self._plant.cell_rows) :]
        placements = self._plant.layout.placements
        is_offtake = np.array([isinstance(p.structure, Offtake) for p in placements])
        gain_kg = self._bed_kg() - self._start_kg
        return SiltBalance(
            inflow_kg=float(self._parameters["inflow"][0]),
            offtakes_kg=float(exported_kg[is_offtake].sum()),
            outlets_kg=float(self._control_volumes["exported"].sum()),
            outflow_kg=float(exported_kg[~is_offtake].sum()),
            desilted_kg=self._desilted_kg,
            bed_gain_kg=float(gain_kg.sum()),
            suspended_kg=float(self._suspended.sum()),
            moved_kg=float(-gain_kg[gain_kg < 0].sum()),
        )
