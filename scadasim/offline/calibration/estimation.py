"""Weighted least squares for a model that is slow to run, with errors for what it finds.

Unknowns are scaled so that each is expected within 1 of 0. That expectation is a weak term of the
sum of squares: it keeps an unknown near its starting value where the data cannot determine it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from plant.plant import SolverError
from plant.sections import Floats

_NUDGE, _LONGEST_STEP = 0.01, 1.5
_MAX_JACOBIANS, _MAX_STEPS = 6, 6
# The slopes are found again once an unknown has moved this far from where they were taken.
_STALE_SHIFT = 0.1
_OUTLIER_IN_SIGMAS = 2.5
_CLUSTERS = 14
_T_95 = 2.2  # Student's t for that many clusters


@dataclass(frozen=True)
class Problem:
    """`errors` gives the model less the record, by period and sensor, with NaN for no reading.

    `least_errors` are, by sensor, the best agreement that is believed. `timing_errors` are
    those that a small error of time would cause, by period and sensor.
    """

    errors: Callable[[Floats], Floats]
    lowest: Floats
    highest: Floats
    least_errors: Floats
    timing_errors: Floats


@dataclass(frozen=True)
class Estimate:
    """The best shifts, with the errors and their slopes there, and a weight for each error."""

    problem: Problem
    shifts: Floats
    errors: Floats
    slopes: Floats
    weights: Floats
    has_converged: bool

    def _weighted(self) -> tuple[Floats, Floats]:
        return self.slopes * self.weights[..., None], np.nan_to_num(self.errors) * self.weights

    @property
    def is_seen(self) -> list[bool]:
        """Whether each unknown, moved by all of its expected range, would show in the record."""
        return list((self._weighted()[0] ** 2).sum(axis=(0, 1)) > 1)

    @property
    def covariance(self) -> Floats:
        slopes = self._weighted()[0].reshape(-1, len(self.shifts))
        return np.asarray(np.linalg.inv(slopes.T @ slopes + np.diag(_pulls(self.shifts) ** 2)))

    @property
    def likenesses(self) -> Floats:
        """From 0 to 1, how alike the effects of each pair of unknowns are."""
        slopes = self._weighted()[0].reshape(-1, len(self.shifts))
        shapes = slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-30) * self.is_seen
        return np.asarray(np.abs(shapes.T @ shapes) * (1 - np.eye(len(self.shifts))))

    @property
    def half_widths(self) -> Floats:
        """Of 95% intervals: from the covariance, or from how parts of the record disagree."""
        (slopes, errors), covariance = self._weighted(), self.covariance
        by_period = np.einsum("psu,ps->pu", slopes, errors)
        parts = np.array([part.sum(axis=0) for part in np.array_split(by_period, _CLUSTERS)])
        clustered = covariance @ (parts.T @ parts + np.diag(_pulls(self.shifts) ** 2)) @ covariance
        return np.asarray(_T_95 * np.sqrt(np.maximum(np.diag(covariance), np.diag(clustered))))

    def without_periods(self, first: int) -> Floats:
        """The shifts that the periods before `first` give, by one linear step from these."""
        weights = self.weights * (np.arange(len(self.weights)) < first)[:, None]
        return self.shifts + _step(self.problem, self.shifts, self.errors, self.slopes, weights)


def estimate(problem: Problem, progress: Callable[[float], object]) -> Estimate:
    """Gauss-Newton. Slopes cost a run for each unknown, so each set serves for several steps."""
    shifts = np.clip(0.0, problem.lowest, problem.highest)
    errors, has_converged = problem.errors(shifts), False
    for number in range(_MAX_JACOBIANS):
        taken_at, columns = shifts, []
        for index in range(len(shifts)):
            nudge = _NUDGE if shifts[index] + _NUDGE <= problem.highest[index] else -_NUDGE
            nudged = shifts + nudge * (np.arange(len(shifts)) == index)
            columns.append(np.nan_to_num(problem.errors(nudged) - errors) / nudge)
            progress(1 - 0.6 ** (number + (index + 1) / len(shifts)))
        slopes = np.stack(columns, axis=-1)
        for _ in range(_MAX_STEPS):
            better = _improve(problem, shifts, errors, slopes)
            if better is None:
                break
            shifts, errors = better
        if has_converged := bool(np.abs(shifts - taken_at).max() < _STALE_SHIFT):
            break
    return Estimate(problem, shifts, errors, slopes, _weights(problem, errors), has_converged)


def _improve(
    problem: Problem, shifts: Floats, errors: Floats, slopes: Floats
) -> tuple[Floats, Floats] | None:
    """One step that lowers the sum of squares, with its errors; or None if there is none."""
    weights, pulls = _weights(problem, errors), _pulls(shifts)

    def cost(shifts: Floats, errors: Floats) -> float:
        return float(np.nansum((errors * weights) ** 2) + np.sum((pulls * shifts) ** 2))

    step = _step(problem, shifts, errors, slopes, weights)
    if cost(shifts, errors) - cost(shifts + step, errors + slopes @ step) < 0.1:
        return None
    for share in (1, 0.4, 0.1):
        try:
            tried = problem.errors(shifts + share * step)
        except SolverError:
            continue
        if cost(shifts + share * step, tried) < cost(shifts, errors):
            return shifts + share * step, tried
    return None


def _step(
    problem: Problem, shifts: Floats, errors: Floats, slopes: Floats, weights: Floats
) -> Floats:
    matrix = np.vstack(
        [(slopes * weights[..., None]).reshape(-1, len(shifts)), np.diag(_pulls(shifts))]
    )
    wanted = -np.concatenate([(np.nan_to_num(errors) * weights).ravel(), _pulls(shifts) * shifts])
    room = (problem.lowest - shifts, problem.highest - shifts)
    bounds = tuple(np.clip(side, -_LONGEST_STEP, _LONGEST_STEP) for side in room)
    return np.asarray(lsq_linear(matrix, wanted, bounds, "bvls").x)


def _pulls(shifts: Floats) -> Floats:
    """The weights of the starting values. They fade with distance, as for Student's t.

    So one sensor that is far off is likelier than all of them being a little off.
    """
    return np.asarray(np.sqrt(2 / (1 + shifts**2)))


def _weights(problem: Problem, errors: Floats) -> Floats:
    """One over each sensor's scatter. Less for errors that persist, and for outliers (Huber)."""
    is_read, known = ~np.isnan(errors), np.nan_to_num(errors)
    scatter = np.maximum(np.nanmedian(np.abs(errors), axis=0) / 0.6745, problem.least_errors)
    outlier = np.maximum(np.abs(known) / (_OUTLIER_IN_SIGMAS * scatter), 1)
    known = known / outlier
    persistence = (known[1:] * known[:-1]).sum(axis=0) / np.maximum((known**2).sum(axis=0), 1e-30)
    persistence = np.clip(persistence, 0, 0.9)
    variance = scatter**2 * outlier * (1 + persistence) / (1 - persistence)
    return np.asarray(is_read / np.sqrt(variance + problem.timing_errors**2))
