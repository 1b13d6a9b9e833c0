"""Identifies a pool from the log of a real canal."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import nnls

from plant.sections import Floats
from scadasim.errors import ArgumentError, InputError, error_context
from scadasim.inputs.files import log_signals
from scadasim.inputs.files.log_file import LogFile, Signal
from scadasim.inputs.files.text import TableSource
from scadasim.offline.tuning.pool_equation import PoolRecord, accumulate
from scadasim.offline.tuning.pool_estimate import PoolEstimate, estimate_pool

LEAST_ROWS, MOST_ROWS = 20, 10_000
_LONGEST_MEAN_S, _BRIDGED_STEPS, _LARGEST_VALUE = 60, 4, 1e6
_FLOWS, _LEVELS = ("inflow", "outflow"), ("level", "headwater", "tailwater")
# Without the head across a gate, its opening stands for its flow only if little is unexplained.
_MOST_UNEXPLAINED = 0.05
_CONTROLLED_SHARE = 0.8
_METERS_AGREE = 0.02
_CLOSE_FIT, _SMALL_ERROR = 0.9, 0.15


class PoolColumns(NamedTuple):
    """The names of a log's columns. With an `opening`, that gate stands for the inflow."""

    level: str = "level"
    inflow: str | None = "inflow"
    outflow: str | None = None
    opening: str | None = None
    outflow_opening: str | None = None
    headwater: str | None = None
    tailwater: str | None = None


def identify_log(
    source: TableSource, columns: PoolColumns, sample_time_s: float, flow_m3s: float | None = None
) -> dict[str, Any]:
    """The result of `identify log`. `flow_m3s` is the mean flow of a gate that has no meter."""
    _check_options(columns, flow_m3s)
    log = LogFile(source)
    named = columns._replace(inflow=None) if columns.opening else columns
    wanted = {role: name for role, name in named._asdict().items() if name}
    read = log.read([(name, "m3/s" if role in _FLOWS else "m") for role, name in wanted.items()])
    with error_context(log.name):
        estimate, notes = _estimate_without_dropouts(dict(zip(wanted, read, strict=True)))
    figures, rules = estimate.figures(), estimate.rules(sample_time_s / 2)
    if columns.opening:
        figures, scale_note = _in_flows(figures, estimate, flow_m3s)
        notes.append(scale_note)
    elif "outflow" in estimate.fit.weights:
        factor = figures["outflow_factor"] = estimate.fit.outflow_factor
        if abs(factor - 1) > _METERS_AGREE:
            notes.append(
                f"The inflow changes {factor:.3f} times as much as the outflow. One meter is off, "
                "or some flow is not metered. The area and the gains go by the inflow's meter."
            )
    unit = "m per m" if columns.opening else "m3/s per m"
    return figures | {"kp_unit": unit, "rules": [rule.rounded() for rule in rules], "notes": notes}


def _check_options(columns: PoolColumns, flow_m3s: float | None) -> None:
    of_gate = {"headwater": columns.headwater, "tailwater": columns.tailwater, "flow": flow_m3s}
    for name, value in of_gate.items():
        if value is not None and not columns.opening:
            raise ArgumentError(name, " describes the gate that feeds the pool; give its opening")
    if columns.opening and columns.inflow not in (None, PoolColumns().inflow):
        raise ArgumentError("opening", " takes the place of the inflow; give only one of them")
    if columns.tailwater and not columns.headwater:
        raise ArgumentError("tailwater", " needs the headwater too")


def _estimate_without_dropouts(signals: Mapping[str, Signal]) -> tuple[PoolEstimate, list[str]]:
    """A flow that falls to zero may be real. It is kept if only then the model fits well."""
    as_logged, cleaned, notes, doubts = dict(signals), {}, list[str](), list[str]()
    for role, signal in signals.items():
        if np.abs(signal.values).max(initial=0) > _LARGEST_VALUE:
            raise InputError(f"'{signal.name}' holds a level or flow of over a million")
        is_level = role in _LEVELS
        find = log_signals.false_levels if is_level else log_signals.doubtful_flows
        cleaned[role] = log_signals.without(signal, is_false := find(signal.values))
        if is_false.any():
            (notes if is_level else doubts).append(log_signals.describe(signal, is_false))
        if is_level:
            as_logged[role] = cleaned[role]
    if not doubts:
        return _estimate(cleaned, notes)
    try:
        return _estimate(cleaned, notes + doubts)
    except InputError as refusal:
        with suppress(InputError):
            estimate, said = _estimate(as_logged, notes)
            if estimate.held_out_score > _CLOSE_FIT and estimate.errors.area_share < _SMALL_ERROR:
                return estimate, said
        raise InputError(" ".join([f"{refusal}.", *doubts])) from None


def _estimate(signals: Mapping[str, Signal], notes: list[str]) -> tuple[PoolEstimate, list[str]]:
    record, stretch_notes = _record(signals)
    is_head_unknown = "opening" in signals and "headwater" not in signals
    if (is_head_unknown or not record.outflows) and _follows_level_as_a_controller(record):
        missing = "the gate's headwater and tailwater" if is_head_unknown else "the outflow"
        raise InputError(
            "the inflow follows the level as a controller's output does, so the log shows the "
            f"controller and not the pool; give {missing} too, or log changes of setpoint or "
            "moves in manual"
        )
    remedy = "log larger changes of flow, or log for longer"
    if is_head_unknown:
        remedy = f"give the gate's headwater and tailwater, or {remedy}"
    elif not record.outflows:
        remedy = f"give the outflow, or {remedy}"
    estimate = estimate_pool(record, remedy)
    equation = estimate.fit.equation
    unexplained = equation.disturbance_m2(estimate.fit.weights) / equation.moments[0, 0]
    if is_head_unknown and unexplained > _MOST_UNEXPLAINED:
        raise InputError(
            f"the opening leaves {unexplained:.0%} of the level's movement unexplained, so the "
            "head across the gate may have changed; give its headwater and tailwater, or its flow"
        )
    return estimate, notes + stretch_notes


def _record(signals: Mapping[str, Signal]) -> tuple[PoolRecord, list[str]]:
    """The signals at even steps: of a very long log, the stretch in which the inflow moves most."""
    level = signals["level"]
    if (rows := len(level.time_s)) < LEAST_ROWS or not all(len(s.values) for s in signals.values()):
        rows = min(len(signal.time_s) for signal in signals.values())
        raise InputError(f"has {rows} complete rows, and needs {LEAST_ROWS}")
    step_s, span_s = log_signals.usual_interval_s(level), float(np.ptp(level.time_s))
    step_s *= max(min(np.ceil(span_s / step_s / MOST_ROWS), _LONGEST_MEAN_S // step_s), 1)
    start_s, notes = float(level.time_s[0]), []
    if (count := int(span_s / step_s + 1e-6) + 1) > MOST_ROWS:
        count, length_s = MOST_ROWS, MOST_ROWS * step_s
        start_s = _busiest_start_s(signals.get("inflow") or signals["opening"], level, length_s)
        lines = level.lines[
            np.searchsorted(level.time_s, [start_s, start_s + length_s - step_s], "right") - 1
        ]
        notes.append(
            f"The log is long, so only its busiest {length_s / 86_400:.1f} days were fitted: lines "
            f"{lines.min()} to {lines.max()}."
        )
    times_s, values, is_valid = start_s + step_s * np.arange(count), {}, np.full(count, True)
    for role, signal in signals.items():
        bridge_s = _BRIDGED_STEPS * max(step_s, log_signals.usual_interval_s(signal))
        values[role], is_trusted = log_signals.sample(
            signal, times_s, bridge_s, role not in _LEVELS
        )
        is_valid &= is_trusted
    if is_valid.sum() < LEAST_ROWS:
        raise InputError(f"has {is_valid.sum()} complete rows, and needs {LEAST_ROWS}")
    inflow = values["inflow"] if "inflow" in values else _gate_inflow(values, is_valid)
    # Only a flow in the unit of the inflow may be called "outflow".
    names = {"outflow": "outflow" if "inflow" in values else "meter", "outflow_opening": "gate"}
    outflows = {name: values[role] for role, name in names.items() if role in values}
    return PoolRecord(step_s, values["level"], inflow, outflows, is_valid), notes


def _busiest_start_s(inflow: Signal, level: Signal, length_s: float) -> float:
    times_s = np.linspace(level.time_s[0], level.time_s[-1], 20 * MOST_ROWS)
    moves = np.abs(np.diff(np.interp(times_s, inflow.time_s, inflow.values), prepend=np.nan))
    # The root favours many small moves over one closure of the canal.
    total = np.nancumsum(np.sqrt(moves) * ~np.isnan(level.at(times_s)))
    rows = max(int(length_s / (times_s[1] - times_s[0])), 1)
    start_s = times_s[np.argmax(total[rows:] - total[:-rows])] if rows < len(total) else times_s[0]
    return float(level.time_s[np.searchsorted(level.time_s, start_s)])


def _gate_inflow(values: Mapping[str, Floats], is_valid: log_signals.Mask) -> Floats:
    """The opening that would pass the same flow under the mean head, by the orifice law."""
    if "headwater" not in values:
        return values["opening"]
    head_m = values["headwater"] - values.get("tailwater", values["level"])
    if (mean_m := float(head_m[is_valid].mean())) <= 0:
        raise InputError("the headwater lies below the tailwater; both must be from one datum")
    return np.asarray(values["opening"] * np.sqrt(np.maximum(head_m, 0) / mean_m))


def _follows_level_as_a_controller(record: PoolRecord) -> bool:
    """Whether a PI law with a fixed setpoint explains the inflow."""
    usable, level_m = record.is_valid[1:] & record.is_valid[:-1], record.level_m
    error_m, ones = level_m[record.is_valid].mean() - level_m, np.ones(len(usable))
    changes = np.array([np.diff(record.inflow), np.diff(error_m), error_m[1:], ones, -ones])
    memory_s = max(record.duration_s / 50, 8 * record.step_s)
    moves, *terms = accumulate(changes * usable, memory_s, record.step_s)
    missed = nnls(np.array(terms).T, moves)[1]
    return bool(missed**2 < (1 - _CONTROLLED_SHARE) * len(moves) * np.var(moves))


def _in_flows(
    figures: dict[str, Any], estimate: PoolEstimate, flow_m3s: float | None
) -> tuple[dict[str, Any], str]:
    """A fit to openings gives the area over the gate's flow for each metre. Take that out."""
    weights, record = estimate.fit.weights, estimate.fit.equation.record
    rise = weights["net"]
    figures |= {"rise_m_s_per_m": rise, "rise_error_m_s_per_m": estimate.errors.area_share * rise}
    if flow_m3s is not None:
        per_metre = flow_m3s / float(record.inflow[record.is_valid].mean())
        source = "the flow that you gave"
    elif "meter" in weights:
        per_metre, source = weights["net"] / weights["meter"], "the outflow's meter"
    else:
        unknown = dict.fromkeys(("storage_area_m2", "storage_area_error_m2", "direct_m_per_m3s"))
        note = "No flow is known, so the area is not. The gains do not need it."
        return figures | unknown, note
    for key in ("storage_area_m2", "storage_area_error_m2"):
        figures[key] *= per_metre
    figures["direct_m_per_m3s"] /= per_metre
    return figures, f"The gate passes {per_metre:.3g} m3/s for each metre of opening, by {source}."
