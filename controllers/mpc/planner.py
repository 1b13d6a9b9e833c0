"""Plans the actuators' positions over the horizon, by Gauss-Newton steps on the model itself.

The cost is the square of each level's error over its depth, and a price on each change of flow and
of position. Limits on positions and moves are hard. Those on levels and flows are soft, so that
there is always a plan.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import daqp
import numpy as np

from controllers.mpc.model import CanalModel, Floats, PredictionError

_FLOW_WEIGHT, _POSITION_WEIGHT, _LIMIT_WEIGHT = 36.0, 0.055, 100.0
# A change of flow of more than this share of the wave flow costs by its size, and not its square.
# One large change is then no dearer than several in turn, but to go and come back costs twice.
_LINEAR_FROM, _REWEIGHTINGS = 0.005, 4
# An error of more than this share of the depth costs up to this much extra, to trim the peaks.
_PEAK_FROM, _PEAK_EXTRA = 0.05, 3.7
# A level that no actuator holds counts for this little, so that the others stay at their setpoints.
_UNHELD_WEIGHT = 1e-4
_NUDGE, _WIDE_NUDGE = 2e-3, 0.2  # of the range
_MAX_ITERATIONS, _SMALL_STEP = 3, 0.02


@dataclass(frozen=True)
class PlanRequest:
    """The present, by loop. Only a loop that `is_free` may be moved, by `max_rates` in a second.

    `inputs_for` turns positions, by step and loop, into the model's inputs.
    """

    state: Floats
    inputs_for: Callable[[Floats], Floats]
    positions: Floats
    flows_m3s: Floats
    setpoints_m: Floats
    is_free: Floats
    lowest: Floats
    highest: Floats
    max_rates: Floats


class Planner:
    """Finds the positions for each of the steps of `durations_s`."""

    def __init__(self, model: CanalModel, durations_s: Sequence[int], move_weight: float) -> None:
        self._model, self.durations_s, self._move_weight = model, list(durations_s), move_weight
        loops = model.loops
        self._ranges = np.array([loop.highest - loop.lowest for loop in loops])
        wave_flow_m3s = np.mean([loop.wave_flow_m3s for loop in loops])
        self._scales = np.array([*(loop.depth_m for loop in loops), *[wave_flow_m3s] * len(loops)])
        limits = [p.level_limits_m for p in loops] + [p.flow_limits_m3s for p in loops]
        self._least, self._most = np.array(limits).T
        self._lengths = np.array(durations_s)[:, None] / durations_s[0]

    def improve(self, now: PlanRequest, plan: Floats) -> tuple[Floats, Floats]:
        """A better plan than this one, and the outputs that it gives. Both are by step."""
        plan = self._within_limits(now, plan)
        for _ in range(_MAX_ITERATIONS):
            states = [now.state]
            outputs = self._model.predict(now.state, now.inputs_for(plan), self.durations_s, states)
            if not now.is_free.any():
                break
            step = self._best_step(now, plan, outputs, self._slopes(now, plan, outputs, states))
            cost = self._cost(now, plan, outputs)
            for share in (1, 0.5, 0.2):
                trial = plan + share * step
                tried = self._model.predict(now.state, now.inputs_for(trial), self.durations_s)
                if self._cost(now, trial, tried) < cost:
                    plan, outputs = trial, tried
                    break
            else:
                break
            if (np.abs(step) < _SMALL_STEP * self._ranges).all():
                break
        return plan, outputs

    def _within_limits(self, now: PlanRequest, plan: Floats) -> Floats:
        rows, last = [], now.positions
        for row, duration_s in zip(plan, self._move_times_s(), strict=True):
            most = now.max_rates * duration_s * now.is_free
            last = np.clip(np.clip(row, now.lowest, now.highest), last - most, last + most)
            rows.append(last)
        return np.array(rows)

    def _move_times_s(self) -> list[int]:
        """The time that there is for each move."""
        return [self.durations_s[0], *self.durations_s[:-1]]

    def _slopes(
        self, now: PlanRequest, plan: Floats, outputs: Floats, states: list[Floats]
    ) -> Floats:
        """How the outputs answer a lasting move: by step, output, the move's step and free loop."""
        free, count = np.flatnonzero(now.is_free), len(now.positions)
        slopes = np.zeros((*outputs.shape, len(plan), len(free)))
        for start in range(len(plan)):
            for column, loop in enumerate(free.tolist()):
                own = self._model.loops[loop]
                # A gate that is clear of the water does nothing until it has come well down.
                for share in (_NUDGE, -_WIDE_NUDGE):
                    size, moved = share * self._ranges[loop], plan.copy()
                    moved[start:, loop] = np.maximum(moved[start:, loop] + size, own.lowest)
                    inputs, durations_s = now.inputs_for(moved)[start:], self.durations_s[start:]
                    change = (
                        self._model.predict(states[start], inputs, durations_s) - outputs[start:]
                    )
                    slopes[start:, :, start, column] = change / size
                    is_high = plan[start, loop] > own.lowest + _WIDE_NUDGE * self._ranges[loop]
                    if abs(change[0, count + loop]) > 1e-7 * own.wave_flow_m3s or not is_high:
                        break
        return slopes

    def _terms(self, now: PlanRequest, moves: Floats, errors_m: Floats, changes: Floats) -> Floats:
        """What the cost is made of: by level, flow or move, then any other axes, step and loop."""
        count = len(now.positions)
        weights = np.sqrt(self._lengths * np.where(now.is_free, 1, _UNHELD_WEIGHT))
        move_weights = np.sqrt(self._move_weight / self._lengths)
        return np.array(
            [
                weights * errors_m / self._scales[:count],
                move_weights * np.sqrt(_FLOW_WEIGHT) * now.is_free * changes / self._scales[count:],
                move_weights * np.sqrt(_POSITION_WEIGHT) * moves / self._ranges,
            ]
        )

    def _plan_terms(self, now: PlanRequest, plan: Floats, outputs: Floats) -> Floats:
        levels_m, flows_m3s = np.split(outputs, 2, axis=1)
        moves = np.diff(plan, axis=0, prepend=now.positions[None])
        changes = np.diff(flows_m3s, axis=0, prepend=now.flows_m3s[None])
        return self._terms(now, moves, levels_m - now.setpoints_m, changes)

    def _excess(self, flow_terms: Floats) -> Floats:
        """About 1 for a small change of flow, and for a large one its size over _LINEAR_FROM."""
        corner = _LINEAR_FROM**2 * _FLOW_WEIGHT * self._move_weight * self._lengths
        return np.asarray(np.sqrt(1 + flow_terms**2 / corner))

    def _peak(self, level_terms: Floats) -> Floats:
        return np.asarray(level_terms**2 / (_PEAK_FROM**2 * self._lengths))

    def _cost(self, now: PlanRequest, plan: Floats, outputs: Floats) -> float:
        beyond = np.maximum(self._least - outputs, outputs - self._most).clip(0) / self._scales
        terms = self._plan_terms(now, plan, outputs)
        squares = terms**2
        peak = self._peak(terms[0])
        squares[0] += _PEAK_EXTRA * _PEAK_FROM**2 * self._lengths * (peak - np.log1p(peak))
        squares[1] *= 2 / (1 + self._excess(terms[1]))
        return float(squares.sum() + _LIMIT_WEIGHT * (beyond**2).sum())

    def _best_step(self, now: PlanRequest, plan: Floats, outputs: Floats, slopes: Floats) -> Floats:
        """The change of plan that is best if the slopes hold. Its unknowns are changes of moves."""
        free, (steps, count) = np.flatnonzero(now.is_free), plan.shape
        size = steps * len(free)
        ranges = np.tile(self._ranges[free], steps)
        by_move = np.moveaxis(slopes.reshape(steps, 2 * count, size) * ranges, 2, 0)
        moves = np.zeros((size, steps, count))
        moves[np.arange(size), np.arange(size) // len(free), np.tile(free, steps)] = ranges
        changes = np.diff(by_move[:, :, count:], axis=1, prepend=0)
        by_term = self._terms(now, moves, by_move[:, :, :count], changes)
        jacobian = by_term.swapaxes(0, 1).reshape(size, -1)

        # Each output that could pass a limit gets a slack.
        near = np.minimum(outputs - self._least, self._most - outputs) < 0.1 * self._scales
        slacks = int(near.sum())
        most_moves = now.max_rates * np.array(self._move_times_s())[:, None]
        made = np.diff(plan, axis=0, prepend=now.positions[None])
        lowest, highest = np.minimum(now.lowest, plan), np.maximum(now.highest, plan)
        to_positions = np.kron(np.tri(steps), np.eye(len(free)))
        to_outputs = (by_move / self._scales)[:, near].T
        rows = np.block([[to_positions, np.zeros((size, slacks))], [to_outputs, np.eye(slacks)]])
        lower, upper = (
            np.concatenate(
                [
                    (sign * most_moves - made)[:, free].ravel() / ranges,
                    np.full(slacks, sign * np.inf),
                    (position - plan)[:, free].ravel() / ranges,
                    ((output - outputs) / self._scales)[near],
                ]
            ).clip(-1e9, 1e9)
            for sign, position, output in ((-1, lowest, self._least), (1, highest, self._most))
        )
        terms, solution = self._plan_terms(now, plan, outputs), np.zeros(size + slacks)
        for _ in range(_REWEIGHTINGS):
            # Half the slope and the curvature of each term's cost, where the last solution puts it.
            change = (solution[:size] @ jacobian).reshape(terms.shape)
            gains, curvatures = np.ones((2, *terms.shape))
            peak = self._peak(terms[0] + change[0])
            gains[0] += _PEAK_EXTRA * peak / (1 + peak)
            curvatures[0] = gains[0] + 2 * _PEAK_EXTRA * peak / (1 + peak) ** 2
            gains[1] = curvatures[1] = 1 / self._excess(terms[1] + change[1])
            hessian = np.diag(np.append(np.full(size, 1e-9), np.full(slacks, _LIMIT_WEIGHT)))
            hessian[:size, :size] += (jacobian * curvatures.ravel()) @ jacobian.T
            pulls = gains * (terms + change) - curvatures * change
            gradient = np.append(jacobian @ pulls.ravel(), np.zeros(slacks))
            solution, _, status, _ = daqp.solve(hessian, gradient, rows, upper, lower)
            if status < 1 or not np.isfinite(solution).all():
                raise PredictionError(f"the optimiser failed with status {status}")
        return np.asarray(np.tensordot(solution[:size], moves, 1).cumsum(axis=0))
