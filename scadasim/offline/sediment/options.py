"""Builds the options of a sediment study: each scenario at every combination of varied values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import product
from typing import Any

from plant.silt.spec import Transport
from plant.spec import KeyPath
from scadasim.errors import InputError, error_context, shorten, suggest
from scadasim.inputs.files.schema import validate
from scadasim.inputs.files.units import parse_quantity
from scadasim.inputs.formats.full_supply import with_full_supply
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.formats.schedule import join_schedules, load_schedule
from scadasim.inputs.formats.sediment import LoadEntry
from scadasim.inputs.site.tags import SWITCH_WORDS
from scadasim.offline.sediment.season import sediment_of
from scadasim.offline.sweeps.parameters import parameter_unit, varied

MAX_OPTIONS = 24
NONE = "none"
_TRANSPORT_KEYS = tuple(key for key in Transport.model_fields if key != "draws")
_OPTION_NAMES = ("schedule", "full_supply", "decrement", "d50_mm", "spread", *_TRANSPORT_KEYS)


def plan_options(scenarios: Sequence[Scenario], lists: Mapping[str, str]) -> list[Scenario]:
    """One scenario for each combination of the comma-separated values in `lists`.

    Each is named after the scenario and values that distinguish it from the others.
    """
    # `full_supply` modifies the chosen schedule, so `schedule` must be applied first.
    names = sorted(lists, key=lambda name: name != "schedule")
    axes = [[text.strip() for text in lists[name].split(",")] for name in names]
    if len(scenarios) * math.prod(map(len, axes)) > MAX_OPTIONS:
        raise InputError(f"that makes more than {MAX_OPTIONS} options")
    options = []
    for scenario, texts in product(scenarios, product(*axes)):
        sediment_of(scenario)
        option, labels = scenario, [scenario.name] * (len(scenarios) > 1 or not names)
        for name, text in zip(names, texts, strict=True):
            with error_context(f"--vary {shorten(f'{name}={text}')}"):
                option = with_value(option, name, text)
            labels.append(f"{name}={text}")
        options.append(replace(option, name=" ".join(labels)))
    return options


def with_value(scenario: Scenario, name: str, text: str) -> Scenario:
    """A copy of the scenario in which the option `name` has the value written in `text`."""
    sediment = sediment_of(scenario)
    if name == "schedule":
        return _with_schedule(scenario, text)
    if name == "full_supply":
        if text == NONE:
            return scenario
        return replace(scenario, schedule=with_full_supply(scenario.schedule, *_dates(text)))
    if name == "decrement":
        return _with_decrement(scenario, parse_quantity(text, ""))
    if name in ("d50_mm", "spread"):
        change: dict[str, Any] = {name: parse_quantity(text, "mm" if name == "d50_mm" else "")}
        if name == "d50_mm":
            change |= {"sizes_mm": None, "shares": None}
        loads = tuple(
            replace(load, entry=validate(LoadEntry, load.entry.model_dump() | change, _input_error))
            for load in sediment.loads
        )
        return replace(scenario, sediment=replace(sediment, loads=loads))
    if name in _TRANSPORT_KEYS:
        switch = {**SWITCH_WORDS, "1": 1, "0": 0}.get(text.lower())
        words = {"formula": text, "bed_forms": text if switch is None else bool(switch)}
        change = {name: words[name] if name in words else parse_quantity(text, "")}
        rules = validate(Transport, sediment.rules.model_dump() | change, _input_error)
        return replace(scenario, sediment=replace(sediment, rules=rules))
    if "." not in name and name not in ("roughness", "supply", "seed"):
        raise InputError(f"there is no such option{suggest(name, _OPTION_NAMES)}")
    return varied(scenario, {name: parse_quantity(text, parameter_unit(scenario, name))})


def _input_error(_: KeyPath, message: str) -> InputError:
    return InputError(message)


def _with_schedule(scenario: Scenario, text: str) -> Scenario:
    if text == NONE:
        return replace(scenario, schedule=None)
    if scenario.start is None:
        raise InputError("the scenario needs `start`, to lay a schedule over it")
    schedule = join_schedules([load_schedule(name, scenario.site) for name in text.split("+")])
    first, last = schedule.periods[0].start, schedule.periods[-1].end
    start_day = scenario.start.date()
    if last < start_day or (first - start_day).days * 86_400 >= scenario.duration_s:
        raise InputError(f"runs from {first} to {last}, which is outside the scenario's dates")
    return replace(scenario, schedule=schedule)


def _dates(text: str) -> tuple[date, date]:
    try:
        first, last = map(date.fromisoformat, text.split(".."))
    except ValueError:
        raise InputError(f"write it as 2007-06-01..2007-09-30, or {NONE}") from None
    return first, last


def _with_decrement(scenario: Scenario, share: float) -> Scenario:
    if not 0.05 <= share <= 0.1:
        raise InputError("is a share of each float's radius, from 0.05 to 0.1")
    gates = scenario.site.float_gates.values()
    if not gates:
        raise InputError("the site has no float gate")
    return varied(
        scenario, {f"{g.id}.decrement_m": share * g.dimensions.float_radius_m for g in gates}
    )
