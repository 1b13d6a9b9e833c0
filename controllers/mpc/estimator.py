"""An extended Kalman filter of the water in the canal, and of what the model has wrong.

Besides depths and flows it estimates roughness, an unmeasured outflow at each sensor, and a factor
on each gate's flow. The outflows take up any lasting error, which makes control offset-free.
"""

import numpy as np

from controllers.mpc.model import CanalModel, Floats, PredictionError

# Standard deviations. Those of depths and flows are shares of their scales.
_FIRST_WATER, _FIRST_ROUGHNESS, _FIRST_GATES, _FIRST_GATE = 1e-3, 0.15, 0.05, 0.02
_WATER_DRIFT, _PARAMETER_DRIFT = 2e-4, 1e-3
# An outflow drifts by as much as moves its level by this share of the depth in one step.
_OUTFLOW_DRIFT = 4e-4
# The model may be out by this share of the changes that it predicts.
_MODEL_ERROR = 0.7
# Waves that the model lacks look like noise. This share of each surprise's square counts as such,
# and fades by the second share at each step.
_SURPRISE_SHARE, _SURPRISE_KEPT = 0.025, 0.8
_LEAST_NOISE = 5e-4  # of the depth
# A level that is this many deviations from its prediction shows that an offtake has changed.
_JUMP_DEVIATIONS = 3.0
_NUDGE, _MAX_LOG_FACTOR, _FACTOR_PASSES = 1e-3, 0.7, 8


class Estimator:
    """Follows the canal from its levels. It starts from the steady state that has those levels."""

    def __init__(
        self, model: CanalModel, positions: Floats, known: Floats, levels_m: Floats
    ) -> None:
        self._model, count = model, len(model.loops)
        self._is_gate = np.array([loop.is_gate for loop in model.loops])
        self._recent_surprise_m2 = np.zeros(count)
        self._signs = np.array([loop.sign for loop in model.loops])
        self._depths_m = np.array([loop.depth_m for loop in model.loops])
        self._noise_m = np.maximum(
            [loop.noise_m for loop in model.loops], _LEAST_NOISE * self._depths_m
        )
        self.outflows_m3s, self._log_factors = np.zeros(count), np.zeros(count)
        log_roughness = self._fit_steady_state(positions, known, levels_m)
        self.state, self._log_factors = self._settle(positions, known, levels_m, log_roughness)

        # The unknowns are the water, the outflows and the factors, each over its scale.
        wave_flows_m3s = [loop.wave_flow_m3s for loop in model.loops]
        self._scales = np.concatenate([model.water_scales, wave_flows_m3s, np.ones(count)])
        size = len(model.water_scales)
        self._outflows, self._factors = slice(size, size + count), slice(size + count, None)
        variances = np.full(len(self._scales), _FIRST_WATER**2)
        variances[size - 1], variances[self._factors] = _FIRST_ROUGHNESS**2, _FIRST_GATE**2
        self._covariance = np.diag(variances)
        self._covariance[self._factors, self._factors] += _FIRST_GATES**2
        self._drifts = np.full(len(self._scales), _WATER_DRIFT)
        self._drifts[size - 1], self._drifts[self._factors] = _PARAMETER_DRIFT, _PARAMETER_DRIFT

    def _settle(
        self, positions: Floats, known: Floats, levels_m: Floats, log_roughness: float
    ) -> tuple[Floats, Floats]:
        """The steady state with these levels, and the factors that the gates need for it."""
        logs = np.zeros(len(positions))
        for _ in range(_FACTOR_PASSES):
            inputs = self._inputs(positions, known, self.outflows_m3s, logs)
            state, held = self._model.settle(inputs, levels_m, log_roughness)
            is_open = self._is_gate & (np.minimum(held, positions) > 1e-3)
            changes = np.where(is_open, self._signs * np.log(held / positions), 0.0)
            if np.abs(changes).max() < 1e-3:
                break
            logs = np.clip(logs + changes, -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)
        return state, logs

    def _fit_steady_state(self, positions: Floats, known: Floats, levels_m: Floats) -> float:
        """The roughness that best explains where the gates stand, if their errors are alike."""
        spread = _FIRST_GATE**2 * np.eye(len(positions)) + _FIRST_GATES**2

        def misfit(log_roughness: float) -> float:
            logs = self._settle(positions, known, levels_m, log_roughness)[1]
            return float(
                logs @ np.linalg.solve(spread, logs) + (log_roughness / _FIRST_ROUGHNESS) ** 2
            )

        best = 0.0
        for stride in (0.16, 0.08, 0.04, 0.02, 0.01) if self._is_gate.any() else ():
            best = min((best, best - stride, best + stride), key=misfit)
        return best

    def inputs(self, positions: Floats, known: Floats) -> Floats:
        """The model's inputs, for one row of positions and known values or for many."""
        return self._inputs(positions, known, self.outflows_m3s, self._log_factors)

    def _inputs(self, positions: Floats, known: Floats, outflows: Floats, logs: Floats) -> Floats:
        estimated = np.append(outflows, np.expm1(logs * self._is_gate))
        return np.hstack([positions, np.tile(estimated, (*positions.shape[:-1], 1)), known])

    def update(self, duration_s: int, positions: Floats, known: Floats, levels_m: Floats) -> None:
        """Go on by one step with these inputs, to agree with these levels. NaN is no reading.

        What is corrected is the start of the step, which is then taken again. So the new state is
        always one that the model itself has made.
        """
        model, scales = self._model, self._scales
        before = np.concatenate([model.water(self.state), self.outflows_m3s, self._log_factors])

        def step(change: Floats) -> tuple[Floats, Floats, Floats]:
            """The state, the unknowns over their scales, and the levels."""
            unknowns, states = before + change * scales, list[Floats]()
            start = model.with_water(self.state, unknowns[: self._outflows.start])
            inputs = self._inputs(
                positions, known, unknowns[self._outflows], unknowns[self._factors]
            )
            outputs = model.predict(start, inputs[None], [duration_s], states)
            unknowns[: self._outflows.start] = model.water(states[0])
            return states[0], unknowns / scales, outputs[0, : len(positions)]

        change = np.zeros(len(scales))
        _, after, predicted_m = step(change)
        nudged = [step(_NUDGE * unit) for unit in np.eye(len(scales))]
        transition = np.array([unknowns - after for _, unknowns, _ in nudged]).T / _NUDGE
        slopes = np.array([levels - predicted_m for _, _, levels in nudged]).T / _NUDGE

        covariance = self._with_drift(slopes, levels_m - predicted_m, after - before / scales)
        seen, surprises_m = np.isfinite(levels_m), np.nan_to_num(levels_m - predicted_m)
        slopes, noise = slopes[seen], np.diag(self._variances()[seen])
        gain = np.linalg.solve(slopes @ covariance @ slopes.T + noise, slopes @ covariance).T
        for _ in range(2):
            change = gain @ ((levels_m - predicted_m)[seen] + slopes @ change)
            state, after, predicted_m = step(change)
        kept = np.eye(len(scales)) - gain @ slopes
        covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T
        self._covariance = transition @ covariance @ transition.T
        if not np.isfinite(self._covariance).all():
            raise PredictionError("the estimate has diverged")
        self._recent_surprise_m2 *= _SURPRISE_KEPT
        self._recent_surprise_m2 += _SURPRISE_SHARE * surprises_m**2
        self.state, self.outflows_m3s = state, (after * scales)[self._outflows]
        self._log_factors = np.clip(after[self._factors], -_MAX_LOG_FACTOR, _MAX_LOG_FACTOR)

    def _variances(self) -> Floats:
        return np.asarray(self._noise_m**2 + self._recent_surprise_m2)

    def _with_drift(self, slopes: Floats, surprises_m: Floats, changes: Floats) -> Floats:
        """The covariance, with room for what may have changed since the last step."""
        own_slopes = np.maximum(np.abs(np.diag(slopes[:, self._outflows])), 0.01 * self._depths_m)
        drifts = self._drifts + _MODEL_ERROR * np.abs(changes)
        drifts[self._outflows] = (
            np.isfinite(surprises_m) * _OUTFLOW_DRIFT * self._depths_m / own_slopes
        )
        covariance = self._covariance + np.diag(drifts**2)
        expected = np.einsum("ij,jk,ik->i", slopes, covariance, slopes) + self._variances()
        excess = np.fmax(surprises_m**2 - _JUMP_DEVIATIONS**2 * expected, 0.0)
        covariance[self._outflows, self._outflows] += np.diag(10 * excess / own_slopes**2)
        return np.asarray(covariance)
