"""Runs a scenario with sediment transport, and records the state at the end of each day."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from plant.sections import Floats
from plant.silt.profile import as_deposits
from plant.silt.silt import Silt, SiltBalance
from scadasim.charts.long_sections import long_sections
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError
from scadasim.inputs.files.units import DAY_S
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.formats.sediment import Sediment
from scadasim.inputs.site.site import Site

STEP_S = 3600
# The bed profile is recorded daily, or less often if that would exceed either of these limits.
_MAX_PROFILES, _MAX_DEPTHS = 400, 2_000_000
_LOOP_TAGS = {
    "setpoint_m": "setpoint",
    "ti_s": "ti",
    "td_s": "td",
    "filter_time_s": "filter_time",
    **{key: key for key in ("kp", "rate_limit", "feedforward_gain")},
}


class DesiltedVolume(NamedTuple):
    """The volume of silt removed from one pool by one desilting."""

    time_s: int
    pool: str
    volume_m3: float


@dataclass(frozen=True)
class Season:
    """The results of a sediment run.

    Daily arrays have one entry for the start and one for the end of each day.
    """

    scenario: Scenario
    days: Floats
    daily: dict[str, Floats]  # the deposit in each pool, the flow of each loop, and so on
    profiles: dict[float, Floats]  # by day, the depth of silt at each node
    desilted: list[DesiltedVolume]
    silt_balance: SiltBalance
    water_balance_error: float
    node_locations: list[tuple[str, str, float]]  # the pool, canal and chainage of each node
    routes: list[dict[str, Any]]
    levels_m: Floats
    values: dict[str, float]
    silted_site: Site
    peak_before_desilting_m3: float  # the greatest volume of silt just before a desilting

    @property
    def pools(self) -> list[str]:
        return list(dict.fromkeys(pool for pool, _, _ in self.node_locations))

    @property
    def volume_m3(self) -> Floats:
        """The volume of silt above the design bed, by day."""
        return np.asarray(sum(self.daily[f"{pool}.silt_m3"] for pool in self.pools))


def sediment_of(scenario: Scenario) -> Sediment:
    """The scenario's sediment settings. Raises InputError if it has none."""
    if scenario.sediment is None:
        raise InputError(
            f"{scenario.name}: there is no [sediment] table; `scadasim show silt-design` has one"
        )
    return scenario.sediment


def simulate(scenario: Scenario, progress: Callable[[float], object] | None = None) -> Season:
    """Run a scenario with sediment transport.

    The hydraulics, controllers and gates advance by one hour. Then the sediment advances by the
    same hour.
    """
    sediment, simulation = sediment_of(scenario), Simulation(scenario)
    plant, duration_s = simulation.plant, scenario.duration_s
    silt = Silt(plant, sediment.rules, [(s.entry.source, s.entry.grading) for s in sediment.loads])
    jobs = [job for job in sediment.desiltings if job.time_s <= duration_s]
    ends_s = sorted({*range(0, duration_s, STEP_S), duration_s, *(job.time_s for job in jobs)})
    middles_s = [0.0, *np.convolve(ends_s, (0.5, 0.5), "valid").tolist()]
    loads = np.array([s.concentrations_kg_m3(middles_s, scenario.start) for s in sediment.loads])
    pools = {pool.id: pool.nodes for pool in plant.layout.pools}
    log, desilted, peak_m3 = _DailyLog(simulation, silt), [], 0.0
    first_values = simulation.values()
    for end_s, concentrations in zip(ends_s, loads.T, strict=True):
        if step_s := end_s - simulation.time_s:
            simulation.advance_to(end_s)
            simulation.set({})  # forces a solver step to end here, and makes that step final
            silt.step(step_s, concentrations)
        else:
            log.record()
        while jobs and jobs[0].time_s == end_s:
            job, peak_m3 = jobs.pop(0), max(peak_m3, float(np.maximum(silt.volumes_m3, 0).sum()))
            desilted += [
                DesiltedVolume(end_s, p, silt.desilt(pools[p], job.share)) for p in job.pools
            ]
        if end_s and (end_s % DAY_S == 0 or end_s == duration_s):
            log.record()
            if progress:
                progress(end_s / duration_s)

    nodes, layout = plant.read_nodes(), plant.layout
    deposits = as_deposits(layout, nodes.silt_m, plant.bed_roughness)
    return Season(
        scenario,
        np.array(log.days),
        {name: np.array(values) for name, values in log.daily.items()},
        log.profiles,
        desilted,
        silt.balance(),
        simulation.balance().error,
        [
            (layout.pools[pool].id, station.canal.id, station.chainage_m)
            for pool, station in zip(nodes.pool, layout.stations, strict=True)
        ],
        long_sections(plant),
        plant.levels_m,
        simulation.values(),
        _with_initial_settings(scenario.site, first_values).model_copy(update={"silt": deposits}),
        peak_m3,
    )


def _with_initial_settings(site: Site, values: dict[str, float]) -> Site:
    """The site with the loop settings, inflows and boundary levels that the run started with."""
    data = site.as_data()
    for loop in data["loops"]:
        loop |= {key: values[f"{loop['id']}.{quantity}"] for key, quantity in _LOOP_TAGS.items()}
        loop["sample_time_s"] = round(values[f"{loop['id']}.sample_time"])
    for structure in data["structures"]:
        if structure["type"] == "inflow":
            structure["flow_m3s"] = values[f"{structure['id']}.inflow"]
        for quantity in ("reservoir_level", "tailwater_level"):
            if f"{quantity}_m" in structure:
                structure[f"{quantity}_m"] = values[f"{structure['id']}.{quantity}"]
    return site.changed(loops=data["loops"], structures=data["structures"])


class _DailyLog:
    """Records the daily values and bed profiles of a run."""

    def __init__(self, simulation: Simulation, silt: Silt) -> None:
        self._simulation, self._silt = simulation, silt
        self.days: list[float] = []
        self.daily: dict[str, list[float]] = defaultdict(list)
        self.profiles: dict[float, Floats] = {}
        plant = simulation.plant
        max_profiles = max(min(_MAX_PROFILES, _MAX_DEPTHS // len(plant.layout.stations)), 1)
        self._profile_every_s = DAY_S * math.ceil(
            simulation.scenario.duration_s / DAY_S / max_profiles
        )
        self._passed_m3 = dict.fromkeys(simulation.loops, 0.0)

    def record(self) -> None:
        simulation, plant = self._simulation, self._simulation.plant
        time_s, nodes = simulation.time_s, plant.read_nodes()
        self.days.append(time_s / DAY_S)
        for name, pair in zip(simulation.site.offtakes, plant.deliveries_m3.tolist(), strict=True):
            self.daily[f"{name}.delivered_m3"].append(pair[0])
            self.daily[f"{name}.shortfall_m3"].append(pair[1])
        for name in simulation.site.float_gates:
            self.daily[f"{name}.opening"].append(simulation[f"{name}.opening"])
        for name, before_m3 in self._passed_m3.items():
            device = plant.read_device(name)
            flow, self._passed_m3[name] = device.flow_m3s, device.passed_m3
            if time_s:  # use the day's mean, so that an oscillating loop does not distort it
                flow = (device.passed_m3 - before_m3) / (time_s - self.days[-2] * DAY_S)
            self.daily[f"{name}.flow"].append(flow)
        volumes_m3 = self._silt.volumes_m3
        for quantity, sign in (("silt_m3", 1), ("scour_m3", -1)):
            by_pool = np.bincount(nodes.pool, np.maximum(sign * volumes_m3, 0)).tolist()
            for pool, volume_m3 in zip(plant.layout.pools, by_pool, strict=True):
                self.daily[f"{pool.id}.{quantity}"].append(volume_m3)
        if time_s % self._profile_every_s == 0 or time_s == simulation.scenario.duration_s:
            self.profiles[time_s / DAY_S] = nodes.silt_m.copy()
