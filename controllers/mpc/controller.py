"""The predictive controller: it estimates, plans and makes the first move, or else falls back."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from controllers.canal import CanalSample, Order, PlannedPath
from controllers.mpc.estimator import Estimator
from controllers.mpc.model import CanalModel, Floats, PredictionError
from controllers.mpc.planner import Planner, PlanRequest
from controllers.pid import Pid

# Steps of the plan are one interval long at first, and then grow by this factor.
_SHORT_STEPS, _GROWTH = 6, 1.3
_ANY_RATE = 1e6


class Mpc:
    """A canal controller that plans once in each `interval_s`, as far as `horizon_s`.

    Of the model's known tags, those in `read_once` are read only at the start. After that they are
    taken to follow the orders. While planning fails, each loop runs on its own PID.
    """

    def __init__(
        self,
        model: CanalModel,
        interval_s: int,
        horizon_s: float,
        move_weight: float = 1.0,
        read_once: Collection[str] = (),
    ) -> None:
        self._model, self._interval_s, self._read_once = model, interval_s, frozenset(read_once)
        self._planner = Planner(model, _step_lengths_s(interval_s, horizon_s), move_weight)
        self._starts_s = np.cumsum([0, *self._planner.durations_s])
        self._estimator: Estimator | None = None
        self._known = np.zeros(len(model.known_tags))
        self._positions = np.zeros(len(model.loops))
        self._levels_m: list[float] = []
        self._moves = np.zeros((len(self._planner.durations_s), len(model.loops)))
        self._orders: Sequence[Order] = ()
        self._planned_at_s: int | None = None
        self._outputs: dict[str, float] = {}
        self._fallback: dict[str, Pid] = {}
        self.is_on_fallback = False
        self.plan: dict[str, PlannedPath] = {}

    @property
    def reads(self) -> list[str]:
        known = (
            t
            for t in self._model.known_tags
            if self._planned_at_s is None or t not in self._read_once
        )
        own = ((p.position_tag, f"{p.id}.least_move") for p in self._model.loops)
        return [*known, *(tag for tags in own for tag in tags)]

    def control(self, now: CanalSample) -> dict[str, float]:
        last_s = self._planned_at_s
        if last_s is None or not 0 <= now.time_s - last_s < self._interval_s:
            try:
                with np.errstate(all="ignore"):
                    self._outputs = self._plan(now)
                self.is_on_fallback, self._fallback = False, {}
            except (PredictionError, np.linalg.LinAlgError):
                self.is_on_fallback, self._estimator, self.plan = True, None, {}
            self._planned_at_s, self._orders = now.time_s, now.orders
        if self.is_on_fallback:
            return {n: self._fallback.setdefault(n, Pid()).update(s) for n, s in now.loops.items()}
        for name in [name for name, sample in now.loops.items() if not sample.auto]:
            self._outputs.pop(name, None)  # or it would jump back on its return to automatic
        return {name: self._outputs.get(name, sample.command) for name, sample in now.loops.items()}

    def _plan(self, now: CanalSample) -> dict[str, float]:
        loops = self._model.loops
        samples = [now.loops.get(loop.id) for loop in loops]
        for index, (loop, sample) in enumerate(zip(loops, samples, strict=True)):
            position = now.values[loop.position_tag]
            if math.isfinite(position) or sample:
                position = sample.command if sample and math.isnan(position) else position
                self._positions[index] = min(max(position, loop.lowest), loop.highest)
        levels_m = np.array([s.level if s and s.level_ok else math.nan for s in samples])
        estimator, flows_m3s = self._estimate(now, levels_m)

        ends_s = now.time_s + self._starts_s
        known = self._mean_known(now.orders, ends_s)
        request = PlanRequest(
            estimator.state,
            lambda plan: estimator.inputs(plan, known),
            self._positions,
            flows_m3s,
            np.array(
                [s.setpoint if s else m for s, m in zip(samples, self._levels_m, strict=True)]
            ),
            np.array([float(bool(s and s.auto)) for s in samples]),
            np.array([s.output_min if s else 0.0 for s in samples]),
            np.array([s.output_max if s else 0.0 for s in samples]),
            np.array([s.rate_limit / 60 if s and s.rate_limit else _ANY_RATE for s in samples]),
        )
        plan, outputs = self._planner.improve(request, self._last_plan(now.time_s))
        self._moves = plan
        self.plan = {
            loop.id: PlannedPath(
                ends_s.tolist(),
                [self._levels_m[index], *outputs[:, index].tolist()],
                [*plan[:, index].tolist(), float(plan[-1, index])],
            )
            for index, loop in enumerate(loops)
        }
        pairs = zip(loops, self._positions.tolist(), plan[0].tolist(), strict=True)
        return {
            loop.id: _obeyed(position, planned, now.values[f"{loop.id}.least_move"])
            for loop, position, planned in pairs
        }

    def _estimate(self, now: CanalSample, levels_m: Floats) -> tuple[Estimator, Floats]:
        """Bring the estimate up to now. Also returns the flow through each actuator."""
        last_s = now.time_s if self._planned_at_s is None else self._planned_at_s
        elapsed_s, tags = now.time_s - last_s, self._model.known_tags
        meanwhile = self._mean_known(self._orders, np.array([last_s, now.time_s]))[0]
        values = dict(zip(tags, self._known.tolist(), strict=True))
        values |= {order.tag: order.value for order in self._orders if order.time_s <= now.time_s}
        values |= {tag: value for tag, value in now.values.items() if math.isfinite(value)}
        self._known = np.array([values[tag] for tag in tags])
        if self._estimator is None or not 0 < elapsed_s <= self._starts_s[-1]:
            self._estimator = Estimator(self._model, self._positions, self._known, levels_m)
            self._moves[:] = self._positions
        else:
            self._estimator.update(elapsed_s, self._positions, meanwhile, levels_m)
        levels, flows_m3s = np.split(self._model.outputs(self._estimator.state), 2)
        self._levels_m = levels.tolist()
        return self._estimator, flows_m3s

    def _mean_known(self, orders: Sequence[Order], ends_s: Floats) -> Floats:
        """The mean of each known tag between each two times, if it follows the orders."""
        means, latest = np.tile(self._known, (len(ends_s) - 1, 1)), self._known.copy()
        columns = {tag: index for index, tag in enumerate(self._model.known_tags)}
        for order in orders:
            if (column := columns.get(order.tag)) is not None:
                shares = ((ends_s[1:] - order.time_s) / np.diff(ends_s).clip(1)).clip(0, 1)
                means[:, column] += shares * (order.value - latest[column])
                latest[column] = order.value
        return means

    def _last_plan(self, time_s: int) -> Floats:
        """The last plan, on the steps of this one."""
        elapsed_s = time_s - (self._planned_at_s or 0)
        steps = np.searchsorted(self._starts_s, self._starts_s[:-1] + elapsed_s, "right") - 1
        return np.asarray(self._moves[steps.clip(0, len(self._moves) - 1)])


def _step_lengths_s(interval_s: int, horizon_s: float) -> list[int]:
    lengths_s = [interval_s] * _SHORT_STEPS
    while sum(lengths_s) < horizon_s:
        lengths_s.append(interval_s * math.ceil(_GROWTH ** (len(lengths_s) - _SHORT_STEPS + 1)))
    return lengths_s


def _obeyed(position: float, planned: float, least_move: float) -> float:
    """The nearest position that an actuator with a least move will go to."""
    move = planned - position
    if abs(move) >= least_move:
        return float(planned)
    return float(position + math.copysign(1.001 * least_move, move) * (abs(move) > least_move / 2))
