"""An independent Saint-Venant solver, used as a reference for the implicit solver.

It uses explicit finite volumes in area and flow (MUSCL, HLL, Heun's method), on a chain of
prismatic pools in wet, subcritical flow. It imports nothing from the rest of the project, so the
two solvers cannot share a mistake.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

Array = NDArray[np.float64]
_Layout = tuple[Array, NDArray[np.int64], Array]  # pools' shapes, their first cells, gates' Cd * b
_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])

GRAVITY = 9.81
_COURANT = 0.5  # up to this value, limited slopes create no new extremes


@dataclass(frozen=True)
class Drive:
    """The actuator of a valve or pump (m3/s) or a gate (m): 0 to `maximum`, at a limited rate."""

    maximum: float = math.inf
    travel_time_s: float = 0.0


@dataclass(frozen=True)
class FiniteVolumePool:
    """A prismatic trapezoidal pool with a pump at its tail. `bed_level_m` is at its head."""

    length_m: float
    bed_level_m: float
    bed_slope: float
    manning_n: float
    bed_width_m: float
    side_slope: float
    cells: int = 100
    pump: Drive = Drive()


@dataclass(frozen=True)
class FiniteVolumeGate:
    """A drowned orifice between two pools. Water can flow through it in both directions."""

    width_m: float
    discharge_coefficient: float
    drive: Drive = Drive()


class FiniteVolumeCanal:
    """Simulates a chain of pools fed by a valve. Gate `i` is at the tail of pool `i`."""

    def __init__(
        self,
        valve: Drive,
        pools: Sequence[FiniteVolumePool],
        gates: Sequence[FiniteVolumeGate] = (),
    ) -> None:
        if len(gates) != len(pools) - 1 or any(pool.cells < 3 for pool in pools):
            raise ValueError("A canal needs a gate between each two pools, and 3 cells a pool")
        self.pools, self.time_s = tuple(pools), 0.0
        self._shapes = np.array([_shape(pool) for pool in pools], dtype=float)
        self._first = np.cumsum([0, *(pool.cells for pool in pools)], dtype=np.int64)
        self._orifices = np.array([g.discharge_coefficient * g.width_m for g in gates], dtype=float)
        self._layout = self._shapes, self._first, self._orifices
        self._drives = [valve, *(pool.pump for pool in pools), *(gate.drive for gate in gates)]
        self._rates = np.array(
            [d.maximum / d.travel_time_s if d.travel_time_s else math.inf for d in self._drives]
        )
        self._positions, self._targets = np.zeros((2, len(self._drives)))
        self._state = np.zeros((2, self._first[-1]))  # area and flow

    def settle(self, pump_flows_m3s: Sequence[float], tail_levels_m: Sequence[float]) -> None:
        """Start from the steady state with these draws and levels, setting the valve and gates."""
        flows = np.cumsum(pump_flows_m3s[::-1])[::-1]
        positions = [flows[0], *pump_flows_m3s]
        for i, (pool, flow, level) in enumerate(zip(self.pools, flows, tail_levels_m, strict=True)):
            single_pool = _steady(pool, float(flow), level)
            self._cells(i)[:] = single_pool._state
            if i:
                drop_m = tail_levels_m[i - 1] - single_pool.head_level_m(0)
                if flow and drop_m <= 0:
                    raise ValueError(f"Pool {i} stands too high for its gate to feed it")
                speed = math.sqrt(2 * GRAVITY * drop_m) if flow else math.inf
                positions.append(flow / (self._orifices[i - 1] * speed))
        if any(not 0 <= p <= d.maximum for p, d in zip(positions, self._drives, strict=True)):
            raise ValueError("The steady state is beyond the range of a valve, pump or gate")
        self._positions[:] = self._targets[:] = positions
        self.time_s = 0.0

    def fill(self, pool: int, level_m: Callable[[Array], Any], flow_m3s: float = 0.0) -> None:
        """Start a pool from any surface, given as a function of chainage from its head."""
        p, x = self.pools[pool], self._centres_m(pool)
        depth = level_m(x) - p.bed_level_m + p.bed_slope * x
        self._cells(pool)[0] = np.maximum(depth, 0) * (p.bed_width_m + p.side_slope * depth)
        self._cells(pool)[1] = flow_m3s

    def advance(self, seconds: float) -> None:
        seconds = float(seconds)  # an int would compile the kernel a second time
        _advance(self._state, self._layout, self._positions, self._targets, self._rates, seconds)
        self.time_s += seconds

    def command_valve(self, flow_m3s: float) -> None:
        self._command(0, flow_m3s)

    def command_pump(self, pool: int, flow_m3s: float) -> None:
        self._command(1 + range(len(self.pools))[pool], flow_m3s)

    def command_gate(self, gate: int, opening_m: float) -> None:
        self._command(1 + len(self.pools) + range(len(self._orifices))[gate], opening_m)

    def pump_flow_m3s(self, pool: int) -> float:
        return float(self._positions[1 : 1 + len(self.pools)][pool])

    def opening_m(self, gate: int) -> float:
        return float(self._positions[1 + len(self.pools) :][gate])

    def head_level_m(self, pool: int) -> float:
        return self.level_m(pool, 0.0)

    def tail_level_m(self, pool: int) -> float:
        return self.level_m(pool, self.pools[pool].length_m)

    def level_m(self, pool: int, chainage_m: float) -> float:
        x, levels, _ = self.profile(pool)
        return float(np.interp(chainage_m, x, levels))

    def flow_m3s(self, pool: int, chainage_m: float = 0.0) -> float:
        """Flow in a pool. At its head, this is the flow of the valve or gate that feeds it."""
        x, _, flows = self.profile(pool)
        return float(np.interp(chainage_m, x, flows))

    def volume_m3(self, pool: int) -> float:
        return float(self._cells(pool)[0].sum() * self._shapes[pool, 0])

    def profile(self, pool: int) -> tuple[Array, Array, Array]:
        """Chainages from a pool's head, levels and flows: at its two ends and in every cell."""
        p, (area, flow) = self.pools[pool], self._cells(pool)
        head, tail = _faces(self._state, self._layout, self._positions)[1][pool]
        x = np.concatenate(([0.0], self._centres_m(pool), [p.length_m]))
        depth = 2 * area / (p.bed_width_m + np.sqrt(p.bed_width_m**2 + 4 * p.side_slope * area))
        levels = p.bed_level_m - p.bed_slope * x + np.concatenate((head[:1], depth, tail[:1]))
        return x, levels, np.concatenate((head[1:], flow, tail[1:]))

    def _command(self, drive: int, value: float) -> None:
        if not math.isfinite(value):
            raise ValueError("A command must be a finite number")
        self._targets[drive] = min(max(value, 0.0), self._drives[drive].maximum)
        if math.isinf(self._rates[drive]):
            self._positions[drive] = self._targets[drive]

    def _cells(self, pool: int) -> Array:
        return self._state[:, self._first[:-1][pool] : self._first[1:][pool]]

    def _centres_m(self, pool: int) -> Array:
        return (np.arange(self.pools[pool].cells) + 0.5) * float(self._shapes[pool, 0])


def _shape(p: FiniteVolumePool) -> tuple[float, ...]:
    dx = p.length_m / p.cells
    return dx, p.bed_level_m, p.bed_slope, p.manning_n, p.bed_width_m, p.side_slope


def _steady(pool: FiniteVolumePool, flow_m3s: float, tail_level_m: float) -> FiniteVolumeCanal:
    """The steady state of one pool: its backwater curve, relaxed until the scheme is at rest."""
    canal = FiniteVolumeCanal(Drive(), [replace(pool, pump=Drive())])
    canal.command_valve(flow_m3s)
    canal.command_pump(0, flow_m3s)
    dx, bed_m, slope, n, width, side = map(float, _shape(pool))

    def gradient(x: float, level: Array) -> float:
        depth = level[0] - bed_m + slope * x
        area, _, speed, celerity = _flow_state(depth, flow_m3s, width, side)
        friction = _friction_rate(area, flow_m3s, n, width, side) * speed / GRAVITY
        return (slope - friction) / (1 - (speed / celerity) ** 2) - slope

    steps = {"first_step": dx / 8, "max_step": dx / 2}  # a long trial can overshoot critical depth
    curve, raised = (
        solve_ivp(gradient, (pool.length_m, 0), [m], dense_output=True, **steps).sol
        for m in (tail_level_m, tail_level_m + 1e-3)
    )
    x = canal._centres_m(0)
    response = (raised(x) - curve(x))[0] / 1e-3  # how each cell follows the level at the tail
    canal.fill(0, lambda x: curve(x)[0], flow_m3s)
    tail_depth_m = tail_level_m - bed_m + slope * pool.length_m
    _, _, speed, celerity = _flow_state(tail_depth_m, flow_m3s, width, side)
    round_trip_s = pool.length_m / (celerity + speed) + pool.length_m / (celerity - speed)
    for _ in range(500):
        # Friction damps a deep pool slowly. Averaging over a wave's round trip removes the seiche.
        before, mean = canal._state.copy(), np.zeros_like(canal._state)
        for _ in range(16):
            canal.advance(round_trip_s / 16)
            mean += canal._state / 16
        canal._state[:] = mean
        top_m = np.sqrt(width**2 + 4 * side * mean[0])
        canal._state[0] += top_m * response * (tail_level_m - canal.tail_level_m(0))
        if np.max(np.abs(canal._state[0] - before[0]) / top_m) < 1e-7:
            return canal
    raise ValueError("The pool does not come to rest: it may need more cells")


def _compiled(function: _Kernel) -> _Kernel:
    return cast(_Kernel, njit(cache=False, error_model="numpy")(function))


@_compiled
def _flow_state(depth: float, flow: float, width: float, side: float) -> tuple[float, ...]:
    """Area, flux of momentum, speed and celerity."""
    area = depth * (width + side * depth)
    speed, celerity = flow / area, math.sqrt(GRAVITY * area / (width + 2 * side * depth))
    if not (depth > 0 and abs(speed) < celerity):
        raise ValueError("The referee solves only wet, subcritical flow")
    return area, flow * speed + GRAVITY * depth**2 * (width / 2 + side * depth / 3), speed, celerity


@_compiled
def _depth(area: float, width: float, side: float) -> float:
    return 2 * area / (width + math.sqrt(width**2 + 4 * side * area))


@_compiled
def _friction_rate(area: float, flow: float, n: float, width: float, side: float) -> float:
    """The share of its flow that a cell loses to Manning friction each second."""
    perimeter = width + 2 * _depth(area, width, side) * math.sqrt(1 + side**2)
    return GRAVITY * n**2 * abs(flow) / area * math.pow(perimeter / area, 4 / 3)


@_compiled
def _faces(state: Array, layout: _Layout, positions: Array) -> tuple[Array, Array]:
    """Depth and flow at the two faces of every cell, and at the two ends of every pool."""
    shapes, first, orifices = layout
    pools = len(shapes)
    faces, ends = np.empty((first[-1], 2, 2)), np.empty((pools, 2, 2))
    values, rise = np.empty((first[-1], 2)), np.empty((pools, 2))
    for p in range(pools):
        dx, _, slope, _, width, side = shapes[p]
        a, b = first[p], first[p + 1]
        for i in range(a, b):
            values[i, 0], values[i, 1] = _depth(state[0, i], width, side), state[1, i]
        for i in range(a, b):
            j = min(max(i, a + 1), b - 2)  # an end cell takes its neighbour's slope
            for k in range(2):
                fall = slope * dx if k == 0 else 0.0  # limit the level, so that a lake stays flat
                up, down = values[j, k] - values[j - 1, k], values[j + 1, k] - values[j, k]
                up, down = up - fall, down - fall
                half = fall / 2 + (up * down / (up + down) if up * down > 0 else 0.0)  # van Leer
                faces[i, 0, k], faces[i, 1, k] = values[i, k] - half, values[i, k] + half
        # A structure that imposes another flow sends one wave into the pool, which changes the
        # depth by `rise` for each m3/s. First, the depth that each end would have if it were shut.
        for e in range(2):
            depth, flow = faces[b - 1 if e else a, e]
            _, _, speed, celerity = _flow_state(depth, flow, width, side)
            rise[p, e] = 1 / ((width + 2 * side * depth) * (speed + (1 - 2 * e) * celerity))
            ends[p, e, 0] = depth - rise[p, e] * flow
        ends[p, 1, 1] = positions[1 + p]
    ends[0, 0, 1] = positions[0]
    for p in range(pools - 1):
        # Solved together with those two waves, the orifice law is not stiff at a small drop.
        step = shapes[p, 1] - shapes[p, 2] * shapes[p, 0] * (first[p + 1] - first[p])
        step -= shapes[p + 1, 1]
        drop = step + ends[p, 1, 0] + rise[p, 1] * ends[p, 1, 1] - ends[p + 1, 0, 0]
        law = 2 * GRAVITY * (orifices[p] * positions[1 + pools + p]) ** 2
        lag = law * (rise[p + 1, 0] - rise[p, 1]) / 2
        ends[p + 1, 0, 1] = math.copysign(math.sqrt(lag**2 + law * abs(drop)) - lag, drop)
        ends[p, 1, 1] += ends[p + 1, 0, 1]
    for p in range(pools):
        for e in range(2):
            ends[p, e, 0] += rise[p, e] * ends[p, e, 1]
    return faces, ends


@_compiled
def _tendency(state: Array, layout: _Layout, positions: Array) -> tuple[Array, float]:
    """For each cell, the rates of area and of flow without friction, and the friction rate.

    It also returns the longest stable time step.
    """
    shapes, first, _ = layout
    faces, ends = _faces(state, layout, positions)
    rates, step_s = np.empty((3, first[-1])), math.inf
    for p in range(len(shapes)):
        dx, _, slope, n, width, side = shapes[p]
        mass_in, momentum_in = (
            ends[p, 0, 1],
            _flow_state(ends[p, 0, 0], ends[p, 0, 1], width, side)[1],
        )
        for i in range(first[p], first[p + 1]):
            depth, flow = faces[i, 1, 0], faces[i, 1, 1]
            area, momentum, u, c = _flow_state(depth, flow, width, side)
            step_s = min(step_s, _COURANT * dx / (abs(u) + c))
            if i + 1 < first[p + 1]:
                flow_r = faces[i + 1, 0, 1]
                area_r, momentum_r, u_r, c_r = _flow_state(faces[i + 1, 0, 0], flow_r, width, side)
                speed_left, speed_right = min(u - c, u_r - c_r), max(u + c, u_r + c_r)
                mass = (
                    speed_right * flow
                    - speed_left * flow_r
                    + speed_right * speed_left * (area_r - area)
                ) / (speed_right - speed_left)
                momentum = (
                    speed_right * momentum
                    - speed_left * momentum_r
                    + speed_right * speed_left * (flow_r - flow)
                ) / (speed_right - speed_left)
            else:
                mass, momentum = (
                    ends[p, 1, 1],
                    _flow_state(ends[p, 1, 0], ends[p, 1, 1], width, side)[1],
                )
            # The exact mean area between the faces makes weight cancel pressure in still water.
            up = faces[i, 0, 0]
            mean_area = width * (up + depth) / 2 + side * (up**2 + up * depth + depth**2) / 3
            rates[0, i] = (mass_in - mass) / dx
            rates[1, i] = (momentum_in - momentum) / dx + GRAVITY * mean_area * slope
            rates[2, i] = _friction_rate(state[0, i], state[1, i], n, width, side)
            mass_in, momentum_in = mass, momentum
    return rates, step_s


@_compiled
def _advance(
    state: Array, layout: _Layout, positions: Array, targets: Array, rates: Array, seconds: float
) -> None:
    """Advance by Heun's method. Friction is implicit, in a form that preserves a steady state."""
    guess = np.empty_like(state)
    while seconds > 0:
        old, dt = _tendency(state, layout, positions)
        dt = min(dt, seconds)
        for d in range(len(positions)):  # a step ends where a ramp does, so volumes are exact
            if positions[d] != targets[d]:
                dt = min(dt, abs(targets[d] - positions[d]) / rates[d])
        for d in range(len(positions)):
            gap = targets[d] - positions[d]
            arrives = abs(gap) / rates[d] <= dt
            positions[d] = targets[d] if arrives else positions[d] + np.sign(gap) * rates[d] * dt
        for i in range(state.shape[1]):
            guess[0, i] = state[0, i] + dt * old[0, i]
            guess[1, i] = (state[1, i] + dt * old[1, i]) / (1 + dt * old[2, i])
        new, _ = _tendency(guess, layout, positions)
        for i in range(state.shape[1]):
            state[0, i] += dt / 2 * (old[0, i] + new[0, i])
            momentum = old[1, i] + new[1, i] - old[2, i] * state[1, i]
            state[1, i] = (state[1, i] + dt / 2 * momentum) / (1 + dt / 2 * new[2, i])
        seconds -= dt
