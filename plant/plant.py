"""A network with water in it, which can be operated and stepped."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant import mesh, readout
from plant.balance import Balance, Spill, compute_balance, locate_spills, storage_m3
from plant.canal import Reach
from plant.constants import OUTSIDE
from plant.jit import EntryKernel
from plant.network import Network
from plant.records import Records
from plant.resolution import DEFAULT_STEP_S, LoopSampling, build_layout, loop_resolution
from plant.sections import Floats
from plant.silt import bed, profile
from plant.solver.march import STEADY_STATE, TWO_STAGES, march
from plant.solver.newton import CONVERGED
from plant.structures.float_gate import float_gate_opening

Indices = NDArray[np.int64]

_MAX_SETTLING_DAYS, _NEARLY_STEADY_M_PER_DAY = 30, 0.01


class SolverError(RuntimeError):
    """The equations could not be solved. The message says where in the canal.

    The simulation keeps the state that it had at `time_s`, in seconds from the start.

    Examples:
        >>> try:
        ...     result = scadasim.run("three-pools")
        ... except scadasim.SolverError as error:
        ...     print(f"stopped after {error.time_s} s: {error}")
    """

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

    Other compiled code steps it by calling `march(start_s, end_s)`, which returns the time reached.
    """

    def __init__(
        self, network: Network, controls: Mapping[str, LevelControl] | None = None
    ) -> None:
        self.network = network
        self._controls = dict(controls or {})
        loops = [
            LoopSampling(actuator, control.structure, control.field, control.sample_time_s)
            for actuator, control in self._controls.items()
        ]
        self.layout, self.resolution = build_layout(network, loops)
        self._devices = {structure.id: index for index, structure in enumerate(network.structures)}
        self._offtakes = np.array([self._devices[id_] for id_ in network.offtakes], int)
        self._controlled_nodes = {
            self._devices[actuator]: self.node(control.structure, control.field)
            for actuator, control in self._controls.items()
        }
        wave_steps_s = [pool.wave_step_s for pool in self.resolution]
        self.model = mesh.build_model(self.layout, self._controlled_nodes, wave_steps_s)
        self.cell_rows = np.array([cell.up for cell in self.layout.spans])
        self.state: Floats = self.model.state
        for loop in loops:
            self._configure_loop_monitor(loop)
        solver = network.solver
        self.step_s = solver.step_s or DEFAULT_STEP_S
        scheme = self._scheme = self.model.scheme[0]
        scheme.step, scheme.is_adaptive = self.step_s, solver.step_s is None
        scheme.theta = solver.theta or TWO_STAGES
        self.march = EntryKernel(march, self.model)
        self.start_storage_m3 = 0.0
        self._design_inverse_n = self.model.cells["smoothness"][self.cell_rows]
        self.bed_roughness: Floats = np.ones(len(self.layout.stations))
        self._bed = bed.BedChange(self.model, *np.zeros((3, len(self.layout.stations))))
        self._set_silt = EntryKernel(bed.set_silt, self._bed)
        self.silt_areas_m2, self.silt_widths_m = self._bed.areas, self._bed.widths
        if network.silt:
            depth_m, roughness = profile.interpolate_deposits(network.silt, self.layout)
            self.lay_silt(depth_m)
            self.set_bed_roughness(roughness)

    def _configure_loop_monitor(self, loop: LoopSampling) -> None:
        """Tell the solver how to follow a loop while it swings."""
        device = self.model.devices[index := self._devices[loop.actuator]]
        if (node := self._controlled_nodes[index]) != OUTSIDE:
            adjacent = {device["up"], device["down"], node} - {OUTSIDE}
            pools = [self.resolution[self.model.nodes["pool"][at]] for at in adjacent]
            monitor = loop_resolution(self.layout, loop, node, pools)
            device["sensor_node"] = node
            device["loop_step"], device["tracking_time"], device["min_gain"] = monitor

    def node(self, structure_id: str, field: str) -> int:
        """The node whose level a structure shows as `level_up` or `level_down`."""
        placement = self.layout.placements[self._devices[structure_id]]
        return placement.up if field == "level_up" else placement.down

    def bed_and_bank(self, node: int) -> tuple[float, float]:
        """The bed under any silt, since gauges and limits are those of the canal as built."""
        nodes = self.model.nodes
        return float(nodes["bed"][node] - max(nodes["silt"][node], 0)), float(nodes["bank"][node])

    def device_slot(self, structure_id: str, field: str) -> int:
        """Where a field of a structure lies in `state`. Writing its `target` operates it."""
        return self._slot(self.model.devices, self._devices[structure_id], field)

    def pool_slot(self, pool_index: int, field: str) -> int:
        return self._slot(self.model.pools, pool_index, field)

    def water_slots(self) -> tuple[Indices, Indices, Indices]:
        """Where in `state` lie each node's depth, each cell's flow, and every 1/n.

        After writing a depth, call `march(0, 0)` to bring the geometry up to date.
        """
        nodes, cells, every = self.model.nodes, self.model.cells, np.arange(len(self.model.nodes))
        depths, of_nodes = (self._slot(nodes, 0, f) + every for f in ("depth", "smoothness"))
        flows, of_cells = (self._slot(cells, 0, f) + self.cell_rows for f in ("flow", "smoothness"))
        return depths, flows, np.concatenate([of_nodes, of_cells])

    def _slot(self, array: Records, index: int, field: str) -> int:
        return int(array[field][index:].ctypes.data - self.state.ctypes.data) // 8

    def settle(self, setpoints: Mapping[str, float] | None = None) -> None:
        """Go to the steady state, and start the water account afresh.

        Each actuator in `setpoints` takes the position that holds its level, or goes to its limit.
        """
        nodes, devices = self.model.nodes, self.model.devices
        nodes["depth"] = np.minimum(nodes["design_depth"], nodes["bank"] - nodes["bed"])
        cells = self.model.cells
        cells["flow"], cells["inertia_factor"], cells["centring"] = 0, 1, 1
        devices["position"], devices["mean_flow"] = devices["target"], 0
        devices["hold_node"] = OUTSIDE
        for actuator, level_m in (setpoints or {}).items():
            index = self._devices[actuator]
            devices["hold_node"][index] = self._controlled_nodes[index]
            devices["hold_level"][index] = level_m
            control = self._controls[actuator]
            devices["hold_direction"][index] = control.direction
            devices["lowest"][index], devices["highest"][index] = control.lowest, control.highest

        self.march(0, STEADY_STATE)
        node = self._scheme.failed_node
        if node != CONVERGED and not (self.network.silt and self._run_until_nearly_steady()):
            raise SolverError(
                f"no steady state was found {self._describe_location(node)}; "
                "check the levels and sizes there, or try another solver.cell_length_m"
            )
        devices["target"] = devices["last_target"] = devices["position"]
        devices["last_depth"] = nodes["depth"][devices["sensor_node"]]
        for array, fields in (
            (nodes, ("mass_residual", "spilled")),
            (devices, ("forward", "backward", "overflowed", "shortfall")),
            (self.model.totals, ("steps", "iterations", "subdivisions", "seeped", "outlets")),
        ):
            for field in fields:
                array[field] = 0
        self.start_storage_m3 = storage_m3(self.model)

    def _run_until_nearly_steady(self) -> bool:
        """Water that trickles over a bar of silt never quite rests. Nearly still will do for it."""
        self.model.devices["target"] = self.model.devices["position"]
        for _ in range(_MAX_SETTLING_DAYS):
            before_m = self.levels_m
            if self.march(0, 86_400) < 86_400:
                return False
            if np.abs(self.levels_m - before_m).max() < _NEARLY_STEADY_M_PER_DAY:
                return True
        return False

    def set_roughness(self, manning_n: Callable[[Reach], float]) -> None:
        self._design_inverse_n[:] = [1 / manning_n(cell.reach) for cell in self.layout.spans]
        self.set_bed_roughness(self.bed_roughness)

    def set_bed_roughness(self, factors: Floats) -> None:
        """What the bed's forms multiply Manning's n by, at each node."""
        ups, self.bed_roughness = self.cell_rows, factors
        smoothness = self._design_inverse_n / ((factors[ups] + factors[ups + 1]) / 2)
        self.model.cells["smoothness"][ups] = self.model.nodes["smoothness"][ups + 1] = smoothness

    def raise_banks(self, height_m: float) -> None:
        self.model.nodes["bank"] += height_m

    def lay_silt(self, amounts: Floats, are_areas: bool = False) -> None:
        """Give each node this depth of silt, or this area of it. No water is gained or lost."""
        self._bed.amounts[:] = amounts
        self._set_silt(are_areas)

    def advance(self, start_s: int, end_s: int) -> None:
        """Steps end on multiples of `step_s`, and at `end_s`."""
        self.require_converged(self.march(start_s, end_s))

    def set_ramps(self, ramps: Sequence[tuple[int, float, float]]) -> None:
        """Each is a slot of the state, and two values that it goes evenly between in every step."""
        self.model.ramps[: len(ramps)] = ramps
        self._scheme.ramp_count = len(ramps)

    def require_converged(self, time_s: int) -> None:
        """Raise `SolverError` if the last call of `march`, which reached this time, failed."""
        if (node := self._scheme.failed_node) != CONVERGED:
            clock = f"{time_s // 3600}:{time_s // 60 % 60:02}:{time_s % 60:02}"
            message = (
                f"the solver did not converge {self._describe_location(node)}, {clock} into the run"
            )
            raise SolverError(message, time_s)

    def follow_closely(self, actuator: str) -> None:
        """Take the steps of a swinging loop, for as long as a jerk of this actuator would."""
        device = self.model.devices[self._devices[actuator]]
        device["oscillation_timer"] = device["tracking_time"]

    def _describe_location(self, node: int) -> str:
        station = self.layout.stations[node]
        return f"at {station.chainage_m:,.0f} m on '{station.canal.id}'"

    def read_nodes(self) -> readout.NodeValues:
        return readout.read_nodes(self.model)

    def read_cells(self) -> readout.CellValues:
        return readout.read_cells(self.model, self.cell_rows)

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
        device = self.model.devices[self._devices[structure_id]]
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
            [devices[meter][self._offtakes] for meter in ("forward", "shortfall")]
        )

    def balance(self) -> Balance:
        return compute_balance(self.layout, self.model, self.start_storage_m3)

    def spills(self) -> list[Spill]:
        return locate_spills(self.layout, self.model)
