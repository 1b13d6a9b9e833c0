"""A network with water in it, which can be operated and stepped."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from plant import mesh, readout
from plant.balance import Balance, Spill, account, locate_spills, storage_m3
from plant.canal import Reach
from plant.constants import OUTSIDE
from plant.network import Network
from plant.records import Model, Records, model_of
from plant.resolution import LONGEST_STEP_S, Sampling, lay_out, resolve_loop
from plant.sections import Floats
from plant.silt import bed, profile
from plant.solver.march import AT_REST, TWO_STAGES, march
from plant.solver.newton import CONVERGED
from plant.structures.float_gate import float_gate_opening

_CALMING_DAYS, _CALM_M_A_DAY = 30, 0.01
NO_RAMPS: Floats = np.zeros((0, 3))


class SolverError(RuntimeError):
    """The equations could not be solved. The state is still that of `time_s`."""

    def __init__(self, message: str, time_s: int = 0) -> None:
        super().__init__(message)
        self.time_s = time_s


class LevelControl(NamedTuple):
    """A level that an actuator can hold: a structure's reading, the way to raise it, and limits.

    `direction` is 1 if more of the actuator's setting raises the level, and otherwise -1. The
    sample time of its loop decides how fine the mesh must be.
    """

    structure: str
    field: str
    opens_to_raise: bool
    lowest: float
    highest: float
    direction: int
    sample_time_s: float


class Plant:
    """The water in a network, and the solver that steps it.

    All state lies in the one array `state`: copy it to save, and assign into it to restore.
    Code outside `plant` reads it through the `read_` methods, and gives tags their places in it
    with `device_slot`. It never touches `model`, whose layout may change.
    """

    def __init__(
        self, network: Network, controls: Mapping[str, LevelControl] | None = None
    ) -> None:
        self.network = network
        self._controls = dict(controls or {})
        loops = [
            Sampling(actuator, control.structure, control.field, control.sample_time_s)
            for actuator, control in self._controls.items()
        ]
        self.layout, self.resolution = lay_out(network, loops)
        self._devices = {structure.id: index for index, structure in enumerate(network.structures)}
        self._offtakes = np.array([self._devices[id_] for id_ in network.offtakes], int)
        self._held_nodes = {
            self._devices[actuator]: self.node(control.structure, control.field)
            for actuator, control in self._controls.items()
        }
        wave_steps_s = [pool.wave_step_s for pool in self.resolution]
        self._memory, self._ends = mesh.build(self.layout, self._held_nodes, wave_steps_s)
        self.model: Model = model_of.py_func(self._memory, self._ends)  # type: ignore[attr-defined]
        self.state: Floats = self.model.state
        for loop in loops:
            self._watch(loop)
        solver = network.solver
        self.step_s = solver.step_s or LONGEST_STEP_S
        self._scheme = (self.step_s, solver.theta or TWO_STAGES, solver.step_s is None)
        self.start_storage_m3 = 0.0
        self._built_smoothness = self.model.cells["smoothness"].copy()
        self.bed_roughness: Floats = np.ones(len(self.layout.stations))
        self._fill = np.zeros((2, len(self.layout.stations)))
        self.silt_areas_m2, self.silt_widths_m = self._fill
        if network.silt:
            depth_m, roughness = profile.at_nodes(network.silt, self.layout)
            self.lay_silt(depth_m)
            self.set_bed_roughness(roughness)

    def _watch(self, loop: Sampling) -> None:
        """Tell the solver how to follow a loop while it swings."""
        device = self.model.devices[index := self._devices[loop.actuator]]
        if (node := self._held_nodes[index]) != OUTSIDE:
            beside = {device["up"], device["down"], node} - {OUTSIDE}
            pools = [self.resolution[self.model.nodes["pool"][at]] for at in beside]
            watch = resolve_loop(self.layout, loop, node, pools)
            device["sensor_node"] = node
            device["loop_step"], device["follow_time"], device["least_gain"] = watch

    @property
    def block(self) -> tuple[Floats, Records]:
        """The memory of the model and the ends of its parts, as kernels take them."""
        return self._memory, self._ends

    def node(self, structure_id: str, field: str) -> int:
        """The node whose level a structure shows as `level_up` or `level_down`."""
        placed = self.layout.placements[self._devices[structure_id]]
        return placed.up if field == "level_up" else placed.down

    def bed_and_bank(self, node: int) -> tuple[float, float]:
        """The bed under any silt, since gauges and limits are those of the canal as built."""
        nodes = self.model.nodes
        return float(nodes["bed"][node] - max(nodes["silt"][node], 0)), float(nodes["bank"][node])

    def device_slot(self, structure_id: str, field: str) -> int:
        """Where a field of a structure lies in `state`. Writing its `target` operates it."""
        return self._slot(self.model.devices, self._devices[structure_id], field)

    def pool_slot(self, pool_index: int, field: str) -> int:
        return self._slot(self.model.pools, pool_index, field)

    def _slot(self, array: Records, index: int, field: str) -> int:
        return int(array[field][index:].ctypes.data - self.state.ctypes.data) // 8

    def settle(self, setpoints: Mapping[str, float] | None = None) -> None:
        """Go to the steady state, and start the water account afresh.

        Each actuator in `setpoints` takes the position that holds its level, or goes to its limit.
        """
        nodes, devices = self.model.nodes, self.model.devices
        nodes["depth"] = np.minimum(nodes["design_depth"], nodes["bank"] - nodes["bed"])
        cells = self.model.cells
        cells["flow"], cells["damping"], cells["centred"] = 0, 1, 1
        devices["position"], devices["mean_flow"] = devices["target"], 0
        devices["hold_node"] = OUTSIDE
        for actuator, level_m in (setpoints or {}).items():
            index = self._devices[actuator]
            devices["hold_node"][index] = self._held_nodes[index]
            devices["hold_level"][index] = level_m
            control = self._controls[actuator]
            devices["hold_sense"][index] = control.direction
            devices["lowest"][index], devices["highest"][index] = control.lowest, control.highest

        node, _ = march(self._memory, self._ends, 0, AT_REST, *self._scheme, NO_RAMPS)
        if node != CONVERGED and not (self.network.silt and self._calms_down()):
            raise SolverError(
                f"no steady state was found {self._place(node)}; check the levels and sizes there, "
                "or try another solver.cell_length_m"
            )
        devices["target"] = devices["last_target"] = devices["position"]
        devices["last_depth"] = nodes["depth"][devices["sensor_node"]]
        for array, fields in (
            (nodes, ("mass_residual", "spilled")),
            (devices, ("forward", "backward", "overflowed", "withheld")),
            (self.model.totals, ("steps", "iterations", "subdivisions", "seeped", "outlets")),
        ):
            for field in fields:
                array[field] = 0
        self.start_storage_m3 = storage_m3(self.model)

    def _calms_down(self) -> bool:
        """Water that trickles over a bar of silt never quite rests. Nearly still will do for it."""
        self.model.devices["target"] = self.model.devices["position"]
        for _ in range(_CALMING_DAYS):
            before_m = self.levels_m
            if march(self._memory, self._ends, 0, 86_400, *self._scheme, NO_RAMPS)[0] != CONVERGED:
                return False
            if np.abs(self.levels_m - before_m).max() < _CALM_M_A_DAY:
                return True
        return False

    def set_roughness(self, manning_n: Callable[[Reach], float]) -> None:
        self._built_smoothness[:] = [1 / manning_n(span.reach) for span in self.layout.spans]
        self.set_bed_roughness(self.bed_roughness)

    def set_bed_roughness(self, factors: Floats) -> None:
        """What the bed's forms multiply Manning's n by, at each node."""
        cells, self.bed_roughness = self.model.cells, factors
        mean = (factors[cells["up"]] + factors[cells["down"]]) / 2
        cells["smoothness"] = self._built_smoothness / mean
        self.model.nodes["smoothness"][cells["down"]] = cells["smoothness"]

    def lay_silt(self, amounts: Floats, are_areas: bool = False) -> None:
        """Give each node this depth of silt, or this area of it. No water is gained or lost."""
        bed.reshape(self._memory, self._ends, amounts, are_areas, self._fill)

    def advance(self, start_s: int, end_s: int, ramps: Floats = NO_RAMPS) -> None:
        """Steps end on multiples of `step_s`, and at `end_s`.

        A row of `ramps` has a slot of the state, and the two values that it goes evenly between.
        With any, the time must lie within one step.
        """
        node, time_s = march(self._memory, self._ends, start_s, end_s, *self._scheme, ramps)
        if node != CONVERGED:
            clock = f"{time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}"
            message = f"the solver did not converge {self._place(node)}, {clock} into the run"
            raise SolverError(message, time_s)

    def follow_closely(self, actuator: str) -> None:
        """Take the steps of a swinging loop, for as long as a jerk of this actuator would."""
        device = self.model.devices[self._devices[actuator]]
        device["swing_time"] = device["follow_time"]

    def _place(self, node: int) -> str:
        station = self.layout.stations[node]
        return f"at {station.chainage_m:,.0f} m on '{station.canal.id}'"

    def read_nodes(self) -> readout.NodeValues:
        return readout.read_nodes(self.model)

    def read_cells(self) -> readout.CellValues:
        return readout.read_cells(self.model)

    def read_device(self, structure_id: str) -> readout.DeviceValues:
        return readout.read_device(self.model, self._devices[structure_id])

    def read_counts(self) -> readout.SolverCounts:
        return readout.read_counts(self.model)

    @property
    def device_flows_m3s(self) -> Floats:
        """The flow through each of `layout.placements`."""
        return np.array(self.model.devices["flow"])

    def float_gate_share(self, structure_id: str, level_m: float) -> float:
        """The share of its full capacity that a float gate passes, at a level below it."""
        device = self.model.devices.view(np.recarray)[self._devices[structure_id]]
        return float(max(float_gate_opening(device, level_m) / device.height, device.leak))

    @property
    def levels_m(self) -> Floats:
        """The water surface at every node of the layout."""
        return np.asarray(self.model.nodes["bed"] + self.model.nodes["depth"])

    @property
    def deliveries_m3(self) -> Floats:
        """A row for each offtake: what it has delivered, and what it has fallen short by."""
        devices = self.model.devices
        return np.column_stack(
            [devices[meter][self._offtakes] for meter in ("forward", "withheld")]
        )

    def balance(self) -> Balance:
        return account(self.layout, self.model, self.start_storage_m3)

    def spills(self) -> list[Spill]:
        return locate_spills(self.layout, self.model)
