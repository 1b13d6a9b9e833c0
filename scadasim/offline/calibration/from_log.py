"""Fits roughness, seepage, the coefficients of structures and the offsets of sensors to a log."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from plant.plant import SolverError
from plant.sections import Floats
from plant.structures.leaf_gate import LeafGate
from scadasim.errors import InputError
from scadasim.inputs.site.site import Site
from scadasim.offline.calibration.doubts import count_doubts, fit_warnings, parameter_warnings
from scadasim.offline.calibration.estimation import Estimate, Problem, estimate
from scadasim.offline.calibration.record import CanalRecord
from scadasim.offline.calibration.replay import for_replay, replay
from scadasim.offline.calibration.result import (
    AT_LIMIT,
    NOT_SEEN,
    Calibration,
    Fit,
    Parameter,
    Roughness,
    SensorFit,
    Traces,
)
from scadasim.offline.calibration.unknowns import LEAD, STORAGE, Unknown, apply, find_unknowns

MAX_UNKNOWNS = 120
# Errors are averaged over periods of this many steps. That takes out noise, and the waves that the
# log is too coarse to replay.
_PERIOD_STEPS = 12
_LEAST_LEVEL_ERROR_M, _LEAST_FLOW_ERROR = 0.0007, 0.002
# While a level moves, the replay is trusted only to within this many rows of time. That is more
# than the real error, because it has the same sign at every move and does not average out.
_TIMING_INTERVALS = 3
_FITTED_SHARE = 0.75
# A replay in coarse steps puts about this error on n and the coefficients, even without noise.
_REPLAY_ERROR = 0.02
_ALIKE = 0.6
_POOR_LEVEL_M, _POOR_FLOW = 0.02, 0.03
# The orifice law starts from this coefficient. It is kept if its error is at most so much larger.
_ORIFICE_COEFFICIENT, _ORIFICE_ALLOWANCE = 0.65, 1.2
_FIRST_FIT_SHARE = 0.8  # of the progress


def fit_log(
    site: Site,
    record: CanalRecord,
    n_limits: tuple[float, float],
    progress: Callable[[float], object],
) -> Calibration:
    """Real gates follow one of two laws. If the site's gives doubtful values, try the other.

    The wrong law can follow the record closely, by way of false offsets and a false roughness.
    """
    fitted = _fit(site, site, record, n_limits, lambda done: progress(_FIRST_FIT_SHARE * done))
    seen = {p.place for p in fitted.parameters if p.error is not None}
    gates = [
        s.id
        for s in site.structures
        if isinstance(s, LeafGate) and not s.discharge_coefficient and s.id in seen
    ]
    if not (gates and count_doubts(fitted.parameters)):
        return fitted
    start = site.with_values({f"{g}.discharge_coefficient": _ORIFICE_COEFFICIENT for g in gates})
    other = _fit(
        start,
        site,
        record,
        n_limits,
        lambda done: progress(1 - (1 - _FIRST_FIT_SHARE) * (1 - done)),
    )
    if (
        count_doubts(other.parameters) >= count_doubts(fitted.parameters)
        or other.after.rmse_m > _ORIFICE_ALLOWANCE * fitted.after.rmse_m
    ):
        return fitted
    note = (
        f"The plain orifice law suits the log better than the site's law at {', '.join(gates)}. "
        f"Each now has a discharge_coefficient, which was fitted from {_ORIFICE_COEFFICIENT}."
    )
    return replace(other, notes=[note, *other.notes])


def _fit(
    site: Site,
    given: Site,
    record: CanalRecord,
    n_limits: tuple[float, float],
    progress: Callable[[float], object],
) -> Calibration:
    """Start from `site`. The figures before the fit are those of the site that was `given`."""
    unknowns, model = find_unknowns(site, record, n_limits), for_replay(site, record)
    if len(unknowns) > MAX_UNKNOWNS:
        raise InputError(
            f"this site and log have {len(unknowns)} numbers to fit, and the limit is "
            f"{MAX_UNKNOWNS}; calibrate a part of the canal at a time"
        )
    is_compared = np.column_stack([s.is_trusted & record.is_settled for s in record.sensors])
    recorded = np.where(is_compared, np.column_stack([s.values for s in record.sensors]), np.nan)
    is_level = np.array([sensor.role.kind == "level" for sensor in record.sensors])
    usual = np.maximum(np.nanmean(np.abs(recorded), axis=0), 0.01)

    def run(shifts: Floats, is_tracking: bool, start: Site = model) -> Floats:
        changed, corrections = apply(start, unknowns, shifts.tolist())
        return replay(changed, record, corrections, is_tracking)

    def run_free(shifts: Floats, start: Site = model) -> Floats:
        """A pool may run dry in a free replay of a poor model, and then that cannot be shown."""
        with suppress(SolverError):
            return run(shifts, False, start)
        return run(shifts, True, start)

    lowest, highest = np.array([[u.shift_to(limit) for limit in u.limits] for u in unknowns]).T
    least = np.where(is_level, _LEAST_LEVEL_ERROR_M, _LEAST_FLOW_ERROR * usual)
    plant = site.build_plant()
    nodes = [site.level_node(s.tag, plant) for s in record.sensors if s.role.kind == "level"]
    pools = plant.read_nodes().pool[nodes]

    def compared(readings: Floats) -> Floats:
        means = _by_period(readings)
        means[:, is_level] = _within_pools(means[:, is_level], pools)
        return means

    changes = np.abs(
        np.nan_to_num(np.diff(compared(recorded), axis=0, prepend=np.nan, append=np.nan))
    )
    rates = np.maximum(changes[1:], changes[:-1]) / (_PERIOD_STEPS * record.step_s)
    timing = rates * _TIMING_INTERVALS * record.interval_s
    problem = Problem(lambda s: compared(run(s, True) - recorded), lowest, highest, least, timing)
    found = estimate(problem, progress)
    shifts = np.where(found.is_seen, found.shifts, 0.0)

    compared_rows = np.cumsum(is_compared[:, is_level].any(axis=1))
    periods = (
        int(np.searchsorted(compared_rows, _FITTED_SHARE * compared_rows[-1])) // _PERIOD_STEPS
    )
    before, after = run_free(0 * shifts, for_replay(given, record)), run_free(shifts)
    held_out = run_free(found.without_periods(periods)) - recorded
    held_out[: periods * _PERIOD_STEPS] = np.nan
    errors = (before - recorded, after - recorded, held_out)
    sensors = [
        SensorFit(sensor.tag, sensor.role.unit, *(_rms(each[:, index]) for each in errors))
        for index, sensor in enumerate(record.sensors)
    ]
    depths_m = recorded[:, is_level] - [plant.bed_and_bank(node)[0] for node in nodes]
    fits = [Fit.of(each[:, is_level], depths_m) for each in errors]
    fitted = apply(site, unknowns, shifts.tolist(), digits=4)[0]
    parameters = list(_parameters(unknowns, shifts, found))
    poor = np.where(is_level, _POOR_LEVEL_M, _POOR_FLOW * usual)
    warnings = fit_warnings(record, found.has_converged, sensors, poor)
    return Calibration(
        fitted,
        list(_reaches(site, fitted, unknowns, parameters)),
        fits[0],
        fits[1],
        fits[2],
        [parameter for parameter in parameters if parameter.key not in (LEAD, STORAGE)],
        sensors,
        [*parameter_warnings(parameters), *warnings, *record.notes],
        Traces(record, before, after, periods * _PERIOD_STEPS),
    )


def _by_period(errors: Floats) -> Floats:
    """The mean of each period; NaN if it has no reading."""
    starts = np.arange(0, len(errors), _PERIOD_STEPS)
    counts = np.add.reduceat(~np.isnan(errors), starts, dtype=int)
    sums = np.add.reduceat(np.nan_to_num(errors), starts)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _within_pools(errors_m: Floats, pools: NDArray[np.int64]) -> Floats:
    """Each error less that of its pool's most complete sensor, which keeps its own.

    An error of flow moves a whole pool. The fall along it, which shows roughness, is far surer.
    """
    differences_m = errors_m.copy()
    for pool in set(pools.tolist()):
        first, *others = sorted(
            np.flatnonzero(pools == pool), key=lambda c: np.isnan(errors_m[:, c]).sum()
        )
        for column in others:
            if not np.isnan(difference_m := errors_m[:, column] - errors_m[:, first]).all():
                differences_m[:, column] = difference_m
    return differences_m


def _rms(errors: Floats) -> float | None:
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else None


def _parameters(
    unknowns: Sequence[Unknown], shifts: Floats, found: Estimate
) -> Iterator[Parameter]:
    likenesses, half_widths, is_seen = found.likenesses, found.half_widths, found.is_seen
    for index, unknown in enumerate(unknowns):
        value = unknown.moved(unknown.start, shifts[index]) if shifts[index] else unknown.start
        width, notes = float(half_widths[index]) * unknown.spread, []
        width = math.hypot(width, _REPLAY_ERROR * unknown.is_factor)
        is_determined = bool(is_seen[index]) and width <= unknown.tolerance
        if not is_seen[index]:
            notes.append(NOT_SEEN)
        elif not is_determined:
            notes.append("not determined")
            if likenesses[index].max() > _ALIKE:
                notes.append(f"acts like {unknowns[likenesses[index].argmax()].name}")
        # No seepage at all is an ordinary result.
        if value and is_seen[index] and np.isclose(value, unknown.limits, rtol=1e-3).any():
            is_determined = False
            notes.append(AT_LIMIT)
        error = width * (value if unknown.is_factor else 1) if is_seen[index] else None
        described = (unknown.place, unknown.key, unknown.start, value, error)
        yield Parameter(*described, is_determined, "; ".join(notes))


def _reaches(
    site: Site, fitted: Site, unknowns: Sequence[Unknown], parameters: Sequence[Parameter]
) -> Iterator[Roughness]:
    for unknown, parameter in zip(unknowns, parameters, strict=True):
        for index in unknown.reaches if unknown.key == "manning_n" else ():
            old, new = (each.canal(unknown.owner).reaches[index] for each in (site, fitted))
            values = (old.manning_n, new.manning_n)
            yield Roughness(unknown.owner, old.start_m, old.end_m, *values, parameter.note)
