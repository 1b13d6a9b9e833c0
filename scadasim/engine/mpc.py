"""Builds the predictive controller of a site. Its model is the site itself, on a coarse mesh."""

import math
from collections.abc import Sequence
from threading import Lock
from typing import Any

import numpy as np

from controllers.canal import CanalController
from controllers.mpc.model import LoopModel, PredictionError
from plant.constants import GRAVITY
from plant.plant import SolverError
from plant.sections import Floats
from plant.spec import SpecError
from scadasim.errors import InputError
from scadasim.inputs.site.loops import LoopSpec, actuator_setting
from scadasim.inputs.site.mpc import MpcLimits, MpcSpec
from scadasim.inputs.site.site import Site, build_site
from scadasim.inputs.site.site_tags import site_tags

_CELLS, _CELLS_FOR_EACH_POOL = 12, 4
_STEPS_IN_AN_INTERVAL, _THETA = 3, 0.65
# The horizon is this many times as long as a wave takes through all pools, in this many intervals.
_CROSSINGS, _LEAST_INTERVALS, _USUAL_INTERVALS, _MOST_INTERVALS = 3, 16, 32, 200
_LEAST_DEPTH_M, _MAX_LOG_ROUGHNESS, _EXTRA_BANK_M = 1e-3, 0.7, 1.0
# Unless told, a level is kept above this share of its depth, and below this share of its freeboard.
_LEAST_DEPTH_SHARE, _FREEBOARD_SHARE = 0.5, 0.8


def mpc_laws(site: Site) -> dict[str, CanalController]:
    """One predictive controller, by the id of each loop. The [mpc] table may be missing."""
    from controllers.mpc.controller import Mpc

    spec = site.mpc or MpcSpec()
    if site.mpc is None:
        try:
            site.check_mpc(spec)
        except SpecError as error:
            raise InputError(f"the MPC {error}") from None
    believed = site if spec.model is None else build_site(**spec.model | {"mpc": None})
    sample_s = max(loop.sample_time_s for loop in site.loops)
    crossing_s = sum(pool.crossing_s for pool in believed.build_plant().resolution)
    horizon_s = spec.horizon_s or _CROSSINGS * crossing_s
    wanted_s = max(spec.interval_s or horizon_s / _USUAL_INTERVALS, horizon_s / _MOST_INTERVALS)
    interval_s = sample_s * math.ceil(wanted_s / sample_s)
    horizon_s = spec.horizon_s or max(horizon_s, _LEAST_INTERVALS * interval_s)
    model = SiteModel(believed, spec, interval_s)
    read_once = [t for t in model.known_tags if t.endswith(".demand") and not spec.reads_demands]
    mpc = Mpc(model, interval_s, horizon_s, spec.move_weight, read_once)
    return dict.fromkeys(site.level_controls, mpc)


class SiteModel:
    """A `CanalModel` made of a site's own plant. A pump at each sensor takes what is unmeasured."""

    def __init__(self, site: Site, spec: MpcSpec, interval_s: int) -> None:
        self._arguments, self._lock = (site, spec, interval_s), Lock()
        coarse = _coarse_site(site, interval_s)
        plant = self._plant = coarse.build_plant()
        self._built, own = plant.state.copy(), {structure.id for structure in site.structures}
        tags = (tag for tag in site_tags(coarse, plant).values() if tag.device in own)
        known = {tag.name: tag.slot for tag in tags if tag.writable and tag.continuous and tag.slot}
        self.known_tags = list(known)
        ids = [*coarse.level_controls, *(s.id for s in coarse.structures if s.id not in own)]
        errors = [plant.device_slot(loop.id, "flow_error") for loop in site.loops]
        targets = [plant.device_slot(id_, "target") for id_ in ids]
        self._inputs = np.array([*targets, *errors, *known.values()])
        depths, flows, self._smoothness = plant.water_slots()
        self._water, self._depth_count = np.concatenate([depths, flows]), len(depths)
        sensors = [[*coarse.sensor_nodes(loop, plant), (0, 0.0)][:2] for loop in site.loops]
        nodes, self._weights = np.array(sensors).T
        self._sensors = nodes.astype(int)
        loop_flows = [plant.device_slot(loop.id, "flow") for loop in site.loops]
        self._read = np.append(depths[self._sensors], loop_flows)
        values = plant.read_nodes()
        self._beds_m = (values.bed_m[self._sensors] * self._weights).sum(axis=0)
        depths_m = values.design_depth_m
        self._wave_flows_m3s = values.design_width_m * depths_m * np.sqrt(GRAVITY * depths_m)
        self.water_scales = np.concatenate([depths_m, self._wave_flows_m3s[plant.cell_rows], [1.0]])
        self.loops = [self._describe(coarse, loop, spec, at) for at, loop in enumerate(site.loops)]
        # Or the cheapest plan would be to spill what is not wanted over the bank of one pool.
        plant.raise_banks(_EXTRA_BANK_M)

    def _describe(self, site: Site, loop: LoopSpec, spec: MpcSpec, index: int) -> LoopModel:
        setting, limits = actuator_setting(site, loop.id), spec.limits.get(loop.id, MpcLimits())
        bed_m, bank_m = site.sensor_range_m(loop, self._plant)
        depth_m, node = max(loop.setpoint_m - bed_m, 0.1), self._sensors[0, index]
        position = "flow" if setting.unit == "m3/s" else "opening" if setting.sign > 0 else "height"

        def limit(given: float | None, usual: float) -> float:
            return usual if given is None else given

        lowest_m = bed_m + _LEAST_DEPTH_SHARE * depth_m
        highest_m = loop.setpoint_m + _FREEBOARD_SHARE * (bank_m - loop.setpoint_m)
        return LoopModel(
            loop.id,
            f"{loop.id}.{position}",
            position != "flow",
            setting.sign,
            setting.lowest,
            setting.highest,
            depth_m,
            float(self._wave_flows_m3s[node]),
            math.hypot(loop.sensor_noise_m, loop.sensor_resolution_m / math.sqrt(12)),
            (limit(limits.min_level_m, lowest_m), limit(limits.max_level_m, highest_m)),
            (limit(limits.min_flow_m3s, -math.inf), limit(limits.max_flow_m3s, math.inf)),
        )

    def __reduce__(self) -> Any:
        return SiteModel, self._arguments

    def __deepcopy__(self, _: object) -> "SiteModel":
        """It keeps nothing from one call to the next, so copies of a controller can share it."""
        return self

    def settle(
        self, inputs: Floats, levels_m: Floats, log_roughness: float
    ) -> tuple[Floats, Floats]:
        with self._lock:
            plant, count, held_m = self._plant, len(self.loops), levels_m
            plant.state[:] = self._built
            plant.state[self._inputs] = inputs
            plant.state[self._smoothness] /= math.exp(log_roughness)
            # A mean of two levels is reached by correcting the first.
            for _ in range(4 if self._weights[1].any() else 1):
                pairs = zip(self.loops, held_m, strict=True)
                try:
                    plant.settle({loop.id: level for loop, level in pairs if math.isfinite(level)})
                except SolverError as error:
                    raise PredictionError(str(error)) from None
                errors_m = levels_m - self.outputs(plant.state)[:count]
                held_m = plant.levels_m[self._sensors[0]] + errors_m
            return plant.state.copy(), plant.state[self._inputs[:count]]

    def predict(
        self,
        state: Floats,
        inputs: Floats,
        durations_s: Sequence[int],
        states: list[Floats] | None = None,
    ) -> Floats:
        with self._lock:
            memory, march, rows = self._plant.state, self._plant.march, []
            memory[:] = state
            for row, duration_s in zip(inputs, durations_s, strict=True):
                memory[self._inputs] = row
                if march(0, duration_s) < duration_s:
                    raise PredictionError("the model did not converge")
                rows.append(memory[self._read])
                if states is not None:
                    states.append(memory.copy())
        return self._outputs_of(np.array(rows))

    def outputs(self, state: Floats) -> Floats:
        return np.asarray(self._outputs_of(state[None, self._read])[0])

    def _outputs_of(self, rows: Floats) -> Floats:
        """From rows of the depths at the first sensors and at the second, and then the flows."""
        count, (first, second) = len(self.loops), self._weights
        depths_m = rows[:, :count] * first + rows[:, count : 2 * count] * second
        return np.hstack([self._beds_m + depths_m, rows[:, 2 * count :]])

    def water(self, state: Floats) -> Floats:
        last = self._smoothness[-1]
        return np.append(state[self._water], math.log(self._built[last] / state[last]))

    def with_water(self, state: Floats, water: Floats) -> Floats:
        with self._lock:
            memory, water = self._plant.state, water.copy()
            water[: self._depth_count] = np.maximum(water[: self._depth_count], _LEAST_DEPTH_M)
            memory[:] = state
            memory[self._water] = water[:-1]
            factor = math.exp(min(max(water[-1], -_MAX_LOG_ROUGHNESS), _MAX_LOG_ROUGHNESS))
            memory[self._smoothness] = self._built[self._smoothness] / factor
            self._plant.march(0, 0)
            return memory.copy()


def _coarse_site(site: Site, interval_s: int) -> Site:
    plant, pumps = site.build_plant(), []
    for index, loop in enumerate(site.loops):
        node = site.sensor_nodes(loop, plant)[0][0]
        # An outlet draws from above a gate, so one for the level below stands a node further on.
        node += node - 1 not in plant.cell_rows and node in plant.cell_rows
        station = plant.layout.stations[node]
        pumps.append(
            {
                "id": f"mpc_outflow_{index}",
                "type": "pump",
                "canal": station.canal.id,
                "chainage_m": station.chainage_m,
                "design_flow_m3s": 1.0,
                "design_head_m": 0.2 * station.reach.design_depth_m,
                "travel_time_s": 0,
            }
        )
    length_m = sum(reach.length_m for canal in site.canals for reach in canal.reaches)
    cell_m = length_m / (_CELLS + _CELLS_FOR_EACH_POOL * len(plant.layout.pools))
    step_s = math.ceil(interval_s / _STEPS_IN_AN_INTERVAL)
    solver = {"cell_length_m": min(cell_m, 1e4), "step_s": min(step_s, 3600), "theta": _THETA}
    structures = [*site.as_data()["structures"], *pumps]
    return site.changed(structures=structures, solver=solver, mpc=None, meters=[], flow_loops=[])
