"""The log of a whole canal, sorted into what drives the model and what it is compared with."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from plant.plant import Plant
from plant.sections import Floats
from plant.structures.base import Structure
from scadasim.errors import ArgumentError, InputError, counted, shorten, suggest
from scadasim.inputs.files import log_signals
from scadasim.inputs.files.column_names import find_column
from scadasim.inputs.files.log_file import LogFile, Signal
from scadasim.inputs.files.log_signals import Mask
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.site_tags import site_tags

LEAST_S, LONGEST_S = 6 * 3600, 31 * 86_400
HIGHEST_OVER_BANK_M = 2.0
_STEPS_S, _LEAST_STEPS = (300, 150, 60, 30), 500
_BRIDGED_S, _RECOVERY_S, _WARM_UP_S = 1800, 2 * 3600, 4 * 3600
_OVER_RANGE = 0.1  # of a setting's range: more than this outside it is no error of the instrument
_LONGEST_DROPOUT_S, _NAMED_COLUMNS = 1800, 12


class TagUse(NamedTuple):
    """What a tag is to the replay: an "input", or a "level" or "flow" to compare with.

    An input is written to the `field` of its `device`, within its `limits`.
    """

    kind: str
    device: str
    field: str
    unit: str
    limits: tuple[float, float] = (-np.inf, np.inf)


@dataclass(frozen=True)
class LoggedTag:
    """One tag of the log at even steps. `is_trusted` is False where a gap was filled in."""

    tag: str
    role: TagUse
    values: Floats
    is_trusted: Mask


@dataclass(frozen=True)
class CanalRecord:
    """A log at even steps. The model is compared with it only at the rows that are `is_settled`.

    The others are at the start, or in and just after a gap in an input. `interval_s` is the
    time between the rows of the file.
    """

    name: str
    start: datetime | None
    step_s: int
    interval_s: float
    inputs: list[LoggedTag]
    sensors: list[LoggedTag]
    is_settled: Mask
    notes: list[str]


def roles(site: Site) -> dict[str, TagUse]:
    """Every tag that a log may hold. Of two for one input, the first is preferred."""
    plant = site.build_plant()
    found = dict(pair for each in site.structures for pair in _structure_roles(each))
    means = {f"{loop.id}.level" for loop in site.loops if loop.also_measures}
    for tag in site_tags(site, plant).values():
        if tag.name in found or tag.name in means:
            continue
        if tag.quantity in ("level", "level_up", "level_down"):
            found[tag.name] = TagUse("level", tag.device, "", "m")
        elif tag.quantity == "flow" and any(s.id == tag.device for s in site.structures):
            found[tag.name] = TagUse("flow", tag.device, "flow", "m3/s")
    return found


def _structure_roles(structure: Structure) -> Iterator[tuple[str, TagUse]]:
    name = structure.id
    if setting := structure.setting:
        role = TagUse("input", name, "target", setting.unit, (setting.lowest, setting.highest))
        shown = [r.name for r in structure.readings if r.name in ("opening", "height")]
        for quantity in (*(["flow"] if setting.unit == "m3/s" else shown), setting.name):
            yield f"{name}.{quantity}", role
    elif structure.type == "inlet":  # type: ignore[attr-defined]
        yield f"{name}.flow", TagUse("input", name, "target", "m3/s", (0.0, np.inf))
    for quantity, field in (("reservoir_level", "level_up"), ("tailwater_level", "level_down")):
        if getattr(structure, f"{quantity}_m", None) is not None:
            yield from (
                (f"{name}.{q}", TagUse("input", name, field, "m")) for q in (quantity, field)
            )


def match_columns(log: LogFile, site: Site, columns: Mapping[str, str]) -> dict[str, str]:
    """By tag, its column: the one given in `columns`, or else the one headed with the tag."""
    known, matched, driven = roles(site), {}, set()
    for tag in columns:
        if tag not in known:
            cause = f": {shorten(tag)} is no level, flow or setting{suggest(tag, known)}"
            raise ArgumentError("column", cause)
    for tag, role in sorted(known.items(), key=lambda pair: pair[0] not in columns):
        name = columns.get(tag) or _column_of(log, tag)
        if tag not in columns and name != tag and name in known:
            continue  # `ft_morgan.level` is a tag itself, and not `morgan.level` in feet
        if name is not None and (role.kind != "input" or role not in driven):
            matched[tag] = name
            driven.add(role)
    return matched


def _column_of(log: LogFile, tag: str) -> str | None:
    """A heading may add a unit or a prefix to the tag. But `a.level_up` is not `a.level`."""
    found = log.find(tag)
    return found if found and find_column(tag, [found]) else None


def read_record(log: LogFile, site: Site, columns: Mapping[str, str]) -> CanalRecord:
    known, matched, plant = roles(site), match_columns(log, site, columns), site.build_plant()
    notes = _require_enough(log, site, {tag: known[tag] for tag in matched})
    read = log.read([(name, known[tag].unit) for tag, name in matched.items()])
    used = {signal.name for signal in read}
    if unused := [name for name in log.names if name not in used]:
        listed = ", ".join(unused[:_NAMED_COLUMNS]) + ", ..." * (len(unused) > _NAMED_COLUMNS)
        notes.append(f"Not used, {counted(len(unused), 'column')}: {listed}.")
    signals: dict[str, Signal] = {}
    for tag, signal in zip(matched, read, strict=True):
        is_false = _false_readings(signal, known[tag])
        if is_false.any():
            notes.append(log_signals.describe(signal, is_false))
        signals[tag] = log_signals.without(signal, is_false)
        _require_in_range(log.name, tag, signals[tag], known[tag], site, plant)

    compared = [s for tag, s in signals.items() if known[tag].kind != "input"]
    start_s, end_s = min(s.time_s[0] for s in compared), max(s.time_s[-1] for s in compared)
    if end_s - start_s < LEAST_S:
        raise InputError(
            f"{log.name}: covers {(end_s - start_s) / 3600:.1f} h, and a replay needs "
            f"{LEAST_S // 3600} h"
        )
    if end_s - start_s > LONGEST_S:
        start_s = end_s - LONGEST_S
        notes.append(f"Only the last {LONGEST_S // 86_400} days of the log were replayed.")
    step_s = next(s for s in _STEPS_S if (end_s - start_s) / s >= _LEAST_STEPS)
    times_s = np.arange(start_s, end_s + 1e-6, step_s)
    inputs, sensors = list[LoggedTag](), list[LoggedTag]()
    for tag, signal in signals.items():
        is_input = known[tag].kind == "input"
        bridge_s = max(_BRIDGED_S, 2 * log_signals.usual_interval_s(signal)) * is_input
        channel = LoggedTag(
            tag, known[tag], *log_signals.sample(signal, times_s, bridge_s, is_input)
        )
        (inputs if is_input else sensors).append(channel)
    is_settled = _settled_rows(inputs, len(times_s), step_s)
    sensors = [each for each in sensors if (each.is_trusted & is_settled).any()]
    if not any(s.role.kind == "level" for s in sensors) or is_settled.sum() * step_s < LEAST_S / 2:
        worst = min(inputs, key=lambda channel: channel.is_trusted.sum())
        raise InputError(
            f"{log.name}: has too few rows with a level and all inputs; '{worst.tag}' is known "
            f"for {worst.is_trusted.mean():.0%} of the time"
        )
    start = log.start and log.start + timedelta(seconds=float(start_s))
    interval_s = min(*map(log_signals.usual_interval_s, compared), 3600)
    return CanalRecord(log.name, start, step_s, interval_s, inputs, sensors, is_settled, notes)


def _require_enough(log: LogFile, site: Site, logged: Mapping[str, TagUse]) -> list[str]:
    """Returns a note on the settings that are not logged."""
    how = "head each column with its tag, or give --column TAG=COLUMN"
    if not any(role.kind == "level" for role in logged.values()):
        example = next((tag for tag, role in roles(site).items() if role.kind == "level"), "")
        raise InputError(f"{log.name}: has no column for a level, such as {example}; {how}")
    driven = {r.device for r in logged.values() if r.kind == "input" and r.field == "target"}
    missing: dict[str, str] = {}
    for tag, role in roles(site).items():
        if role.field == "target" and role.device not in driven:
            missing.setdefault(role.device, tag)
    moved = [spec.id for specs in (site.loops, site.flow_loops) for spec in specs]
    if needed := [tag for device, tag in missing.items() if device in moved]:
        raise InputError(
            f"{log.name}: has no column for {', '.join(needed)}, which a loop moves; {how}"
        )
    if not any(role.kind == "input" for role in logged.values()):
        raise InputError(f"{log.name}: has no column for an inflow or a gate to replay; {how}")
    return [f"Not logged, and so held as in the site: {', '.join(missing.values())}."] * bool(
        missing
    )


def _false_readings(signal: Signal, role: TagUse) -> Mask:
    if role.field != "target" and role.unit == "m":
        return log_signals.false_levels(signal.values)
    if signal.is_stored_on_change:
        return np.zeros(len(signal.values), bool)
    # Offtakes do close, so only a short fall to zero is taken for a dropout.
    is_false = log_signals.doubtful_flows(signal.values)
    for start, end in log_signals.runs(is_false & (signal.values == 0)):
        is_false[start:end] = signal.time_s[end - 1] - signal.time_s[start] < _LONGEST_DROPOUT_S
    return is_false


def _require_in_range(
    name: str, tag: str, signal: Signal, role: TagUse, site: Site, plant: Plant
) -> None:
    if not len(signal.values):
        raise InputError(f"{name}: '{signal.name}' holds no reading")
    (low, high), advice = role.limits, "check its unit, and the site"
    margin = _OVER_RANGE * (high - low)
    if role.kind == "level":
        low, high = plant.bed_and_bank(site.level_node(tag, plant))
        margin, advice = HIGHEST_OVER_BANK_M, "give levels from the site's datum, not depths"
    is_outside = (signal.values < low - margin) | (signal.values > high + margin)
    if is_outside.any():
        row = int(is_outside.argmax())
        raise InputError(
            f"{name}, line {signal.lines[row]}, column '{signal.name}': {signal.values[row]:g} "
            f"{role.unit} is outside the range of {tag}, {low:g} to {high:g}; {advice}"
        )


def _settled_rows(inputs: list[LoggedTag], count: int, step_s: int) -> Mask:
    is_settled = np.all([channel.is_trusted for channel in inputs], axis=0)
    for _, end in log_signals.runs(~is_settled):
        is_settled[end : end + _RECOVERY_S // step_s] = False
    is_settled[: min(_WARM_UP_S // step_s, count // 6)] = False
    return np.asarray(is_settled)
