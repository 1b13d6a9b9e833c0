"""Everything about a scenario that a study can vary, by name."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from plant.spec import KeyPath
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.schema import validate
from scadasim.inputs.formats.scenario import Event, Scenario
from scadasim.inputs.site.site import Site

ROUGHNESS, SUPPLY, SEED = "roughness", "supply", "seed"
_FLOWS = ("demand", "inflow")
_WHOLE_KEYS = ("gates", "step_s")
_UNSET_NUMBERS = ("_m", "_m2", "_m3s", "_min", "_max", "_coefficient", "step_s", "theta")
# These only give a tag its first value, which a scenario would overrule. The tag is the parameter.
_KEYS_OF_TAGS = """setpoint_m kp ti_s td_s sample_time_s rate_limit filter_time_s feedforward_gain
    demand_m3s flow_m3s opening_m"""


def parameter_unit(scenario: Scenario, name: str) -> str:
    """The unit in which a parameter's values may be given. An unknown name is refused."""
    tags = scenario.tags
    if name in tags and tags[name].writable:
        return tags[name].unit
    site_keys = {key: None for key, _ in _site_keys(scenario.site.model_dump())}
    if name in (ROUGHNESS, SUPPLY, SEED) or name in site_keys:
        return {"m": "m", "m3s": "m3/s", "s": "s"}.get(name.rpartition("_")[2], "")
    known = [
        ROUGHNESS,
        SUPPLY,
        SEED,
        *(tag.name for tag in tags.values() if tag.writable),
        *site_keys,
    ]
    raise InputError(f"there is no parameter {shorten(name)}{suggest(name, known)}")


def varied(scenario: Scenario, values: Mapping[str, float]) -> Scenario:
    """`roughness` multiplies every Manning's n, and `supply` every demand and inflow."""
    data, rest = scenario.site.model_dump(), dict(values)
    for name, holder in _site_keys(data):
        if name in values:
            key = name.partition(".")[2]
            holder[key] = round(values[name]) if key in _WHOLE_KEYS else values[name]
            rest.pop(name, None)
    if not 0.1 <= values.get(ROUGHNESS, 1) <= 10:
        raise InputError("roughness is a factor, from 0.1 to 10")
    roughness, supply = rest.pop(ROUGHNESS, 1.0), rest.pop(SUPPLY, 1.0)
    for reach in (reach for canal in data["canals"] for reach in canal["reaches"]):
        reach["manning_n"] *= roughness
    if data != scenario.site.model_dump():
        scenario = replace(scenario, site=validate(Site, data, _fault))
    scenario = replace(scenario, seed=round(rest.pop(SEED, scenario.seed)))
    if rest:
        tags = scenario.tags
        whole = {
            name: round(value) if tags.find(name).whole else value for name, value in rest.items()
        }
        scenario = scenario.starting_with(tags.check(whole))
    return scenario if supply == 1 else _at_supply(scenario, supply)


def _fault(path: KeyPath, message: str) -> InputError:
    return InputError(f"{path[-1] if path else 'site'}: {message}")


def _site_keys(data: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Names like `xr6.decrement_m`, each with its table. A canal's key is in every reach."""
    tables = [("solver", data["solver"])]
    tables += [(entry["id"], entry) for entry in (*data["structures"], *data["loops"])]
    tables += [(canal["id"], reach) for canal in data["canals"] for reach in canal["reaches"]]
    for owner, table in tables:
        for key, value in table.items():
            is_unset_number = value is None and key.endswith(_UNSET_NUMBERS)
            if (
                type(value) in (int, float) or is_unset_number
            ) and key not in _KEYS_OF_TAGS.split():
                yield f"{owner}.{key}", table


def _at_supply(scenario: Scenario, share: float) -> Scenario:
    if scenario.schedule is not None:
        raise InputError(
            "supply cannot be varied under a schedule, which runs offtakes full or shut"
        )
    tags = scenario.tags

    def scaled(values: Mapping[str, float]) -> dict[str, float]:
        return tags.check(
            {n: v * share if tags[n].quantity in _FLOWS else v for n, v in values.items()}
        )

    settings = ((s.id, s.setting) for s in scenario.site.structures if s.setting)
    usual = {f"{name}.{s.name}": s.initial for name, s in settings if s.name in _FLOWS}
    series = tuple(
        replace(one, values=tuple(scaled({one.tag: value})[one.tag] for value in one.values))
        for one in scenario.series
    )
    events = tuple(Event(event.time_s, scaled(event.values)) for event in scenario.events)
    return replace(
        scenario, initial=scaled(usual | dict(scenario.initial)), events=events, series=series
    )
