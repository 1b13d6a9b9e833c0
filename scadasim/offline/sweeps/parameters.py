"""Everything about a scenario that a study can vary, by name."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.formats.scenario import Event, Scenario
from scadasim.inputs.site.site import Site

ROUGHNESS, SUPPLY, SEED = "roughness", "supply", "seed"
_FLOWS = ("demand", "inflow")
_WHOLE_KEYS = ("gates", "step_s", "scan_time_s")
_UNSET_NUMBERS = ("_m", "_m2", "_m3s", "_min", "_max", "_coefficient", "step_s", "theta")
# These only give a tag its first value, which a scenario would overrule. The tag is the parameter.
_KEYS_OF_TAGS = """setpoint_m kp ti_s td_s sample_time_s rate_limit filter_time_s feedforward_gain
    demand_m3s flow_m3s opening_m least_move deadband_m decoupler_gain feedforward_lag_s
    setpoint_m3s"""


def parameter_unit(scenario: Scenario, name: str) -> str:
    """The unit in which a parameter's values may be given. An unknown name is refused."""
    tags = scenario.tags
    if name in tags and tags[name].writable:
        return tags[name].unit
    site_keys = dict.fromkeys(_site_keys(scenario.site))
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
    rest, site_keys = dict(values), set(_site_keys(scenario.site))
    of_site = {
        name: round(rest.pop(name)) if name.partition(".")[2] in _WHOLE_KEYS else rest.pop(name)
        for name in values
        if name in site_keys
    }
    if not 0.1 <= values.get(ROUGHNESS, 1) <= 10:
        raise InputError("roughness is a factor, from 0.1 to 10")
    roughness, supply = rest.pop(ROUGHNESS, 1.0), rest.pop(SUPPLY, 1.0)
    site = scenario.site
    if site.mpc and site.mpc.model is None and (of_site or roughness != 1):
        # The canal is what varies. Its controller goes on believing in the site as it is written.
        model = site.model_dump(exclude_none=True, exclude={"mpc"})
        site = site.changed(mpc=site.mpc.model_dump() | {"model": model})
    site = site.with_values(of_site) if of_site else site
    if roughness != 1:
        canals = site.as_data()["canals"]
        for reach in (reach for canal in canals for reach in canal["reaches"]):
            reach["manning_n"] *= roughness
        site = site.changed(canals=canals)
    scenario = replace(scenario, site=site)
    scenario = replace(scenario, seed=round(rest.pop(SEED, scenario.seed)))
    if rest:
        tags = scenario.tags
        whole = {
            name: round(value) if tags.find(name).whole else value for name, value in rest.items()
        }
        scenario = scenario.starting_with(tags.check(whole))
    return scenario if supply == 1 else _at_supply(scenario, supply)


def _site_keys(site: Site) -> Iterator[str]:
    """The names of the numbers in a site, like `xr6.decrement_m`."""
    for owner, spec, _ in site.tables(site.as_data()):
        for key, value in spec:
            is_number = type(value) in (int, float) or (
                value is None and key.endswith(_UNSET_NUMBERS)
            )
            if is_number and key not in _KEYS_OF_TAGS.split():
                yield f"{owner}.{key}"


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
    events = tuple(Event(e.time_s, scaled(e.values), scaled(e.announced)) for e in scenario.events)
    return replace(
        scenario, initial=scaled(usual | dict(scenario.initial)), events=events, series=series
    )
