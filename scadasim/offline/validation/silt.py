"""Checks of sediment formulas against worked values, and of annual runs against Munir (2011)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from plant.silt.capacity import FORMULAS, capacity
from plant.silt.silt import Silt
from scadasim.engine.simulation import Simulation
from scadasim.inputs.files.units import DAY_S
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.site.site import load_site
from scadasim.offline.sediment.options import with_value
from scadasim.offline.sediment.season import Season, sediment_of, simulate
from scadasim.offline.sediment.summary import summarise
from scadasim.offline.sweeps.parameters import varied
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup, published

# These settings make a year's run many times faster. benchmarks/silt.py shows how little they
# change the deposit.
LONG_STEPS = ("solver.step_s=1800", "solver.theta=0.6", "gandaf.sample_time=1800")
# The many full-year runs for the tables also use long cells.
_LONG_CELLS = "solver.cell_length_m=400"


def formulas() -> ComparisonGroup:
    comparisons = []
    for case in published("silt")["worked"]:
        flow = (case[key] for key in ("grain_m", "speed_m_s", "shear_m_s", "depth_m"))
        ours, worked = capacity(FORMULAS.index(case["formula"]), *flow), case["kg_m3"]
        comparisons.append(
            Comparison(case["formula"], 1000 * ours, 1000 * worked, 5 * worked, "g/m3", 1)
        )
    fall = 100 * (1 - _mean_capacity_kg_m3(0.5) / _mean_capacity_kg_m3(1))
    reference = published("silt")["half_flow"]["capacity_fall_percent"]
    what = "Fall of the capacity in Maira at half supply (Table 7.10: 79 to 85)"
    return ComparisonGroup(
        "Sediment: capacity",
        "We worked the three values ourselves, step by step, in configs/published/silt.toml. That "
        "of Ackers and White starts from the sample calculation in the HEC-RAS manual.",
        [*comparisons, Comparison(what, fall, reference, 3, "%", 0)],
    )


def _mean_capacity_kg_m3(supply: float) -> float:
    scenario = varied(load_scenario("silt-design"), {"supply": supply})
    sediment, simulation = sediment_of(scenario), Simulation(scenario)
    silt = Silt(simulation.plant, sediment.rules, [("gandaf", sediment.loads[0].entry.grading)])
    simulation.advance(3600)
    silt.step(3600, [1e-6])  # a trace, which reaches every node and leaves the bed as it is
    return float(silt.capacities_kg_m3[simulation.plant.layout.canal_nodes["maira"]].mean())


class _SedimentRuns:
    """Runs sediment scenarios on one site, and collects their balance errors."""

    def __init__(self, site: str) -> None:
        self.site = load_site(site)
        self.seasons: list[Season] = []

    def run(self, name: str, *changes: str, days: int = 330) -> Season:
        scenario = replace(load_scenario(name), site=self.site, duration_s=days * DAY_S)
        for change in (*changes, *LONG_STEPS):
            scenario = with_value(scenario, *change.split("="))
        self.seasons.append(simulate(scenario))
        return self.seasons[-1]

    def balances(self) -> Iterator[Comparison]:
        errors = [(s.silt_balance.error, s.water_balance_error) for s in self.seasons]
        for what, error in zip(("sediment", "water"), np.max(errors, axis=0), strict=True):
            yield Comparison(f"Worst {what} balance error", 1e6 * error, 0, 1, "ppm")


def years_with_flumes() -> ComparisonGroup:
    runs, thesis = _SedimentRuns("phlc-flumes"), published("silt")
    comparisons = [*_sand(runs, thesis), *_tarbela(runs, thesis), *runs.balances()]
    return ComparisonGroup(
        "Like for like: years of silt with flumes for siphons",
        "The same on phlc-flumes, the site as the thesis modelled it for sediment. The capacity "
        "factor is the same 7, and was not fitted again.",
        [replace(c, what=f"Flumes: {c.what}") for c in comparisons],
    )


def years() -> ComparisonGroup:
    runs, thesis = _SedimentRuns("phlc-maira"), published("silt")
    comparisons = [
        *_tarbela(runs, thesis),
        *_sand(runs, thesis),
        *_today(runs, thesis["today"]),
        *runs.balances(),
    ]
    return ComparisonGroup(
        "Reference site: years of silt",
        "The bundled silt scenarios against Munir (2011). One number is fitted, and to these very "
        "figures: a capacity factor of 7. docs/silt.md says how, and why the misses miss. Volumes "
        "are those after 330 days. The water takes half-hour steps here, and 400 m cells but for "
        "Table 9.2, so they differ a little from those of `scadasim sediment`. A tolerance of x2 "
        "is a factor of two either way.",
        comparisons,
    )


def _volume(what: str, ours_m3: float, reference_m3: float, judged: bool = True) -> Comparison:
    factor = 2 if judged else None
    return Comparison(what, ours_m3 / 1000, reference_m3 / 1000, None, "1000 m3", 1, factor)


def _yes_or_no(what: str, is_true: Any) -> Comparison:
    return Comparison(f"{what} (1 is yes)", float(is_true), 1, 0, "", 0)


def _upper_and_lower_m3(season: Season, day: int = -1) -> tuple[float, float]:
    """The silt in the pools of PHLC, and in those below. The confluence is in the pool of xr5."""
    upper = ("gandaf", "xr1", "xr2", "xr3", "xr4", "siphon1", "siphon2", "siphon4")
    pools = {f"{name}_pool" for name in upper}.intersection(season.pools)
    phlc_m3 = sum(season.daily[f"{pool}.silt_m3"][day] for pool in sorted(pools))
    return phlc_m3, season.volume_m3[day] - phlc_m3


def _tarbela(runs: _SedimentRuns, thesis: dict[str, Any]) -> Iterator[Comparison]:
    design_m3, cbio_m3 = {}, {}
    for size, parts_m3 in thesis["design"].items():
        season, what = (
            runs.run("silt-design", f"d50_mm={size}", _LONG_CELLS),
            f"Design flow, {size} mm",
        )
        design_m3[size] = season.volume_m3[-1]
        yield _volume(what, design_m3[size], sum(parts_m3))
        places = ("in PHLC", "below RD 242")
        for place, ours_m3, part_m3 in zip(
            places, _upper_and_lower_m3(season), parts_m3, strict=True
        ):
            yield _volume(f"{what}, {place}", ours_m3, part_m3)
    for size, reference_m3 in thesis["cbio"].items():
        cbio_m3[size] = runs.run("silt-cbio", f"d50_mm={size}", _LONG_CELLS).volume_m3[-1]
        yield _volume(f"CBIO, {size} mm", cbio_m3[size], reference_m3)
    summer_m3, reference_m3 = (
        runs.run("silt-cbio-full-summer", _LONG_CELLS).volume_m3[-1],
        thesis["full_summer"]["0.044"],
    )
    yield _volume("CBIO with a full-supply summer, 0.044 mm", summer_m3, reference_m3)

    yield _yes_or_no(
        "Design flow deposits less than CBIO", all(design_m3[s] < cbio_m3[s] for s in cbio_m3)
    )
    falling = [np.all(np.diff(list(by_size.values())) < 0) for by_size in (design_m3, cbio_m3)]
    yield _yes_or_no("Coarser sediment deposits more", all(falling))
    saved, reference = 1 - summer_m3 / cbio_m3["0.044"], 1 - reference_m3 / thesis["cbio"]["0.044"]
    yield Comparison("Saved by a full-supply summer", 100 * saved, 100 * reference, None, "%", 0)
    yield _yes_or_no("That saving is a fifth or more", saved >= 0.2)


def _sand(runs: _SedimentRuns, thesis: dict[str, Any]) -> Iterator[Comparison]:
    case = thesis["sand"]
    day, (first_m3s, last_m3s) = case["day"], case["release_m3s"]

    def fall_m3s(season: Season) -> float:
        return float(season.daily["gandaf.flow"][0] - season.daily["gandaf.flow"][day])

    def wide_open(season: Season) -> int:
        days = [gate["wide_open_from_day"] for gate in summarise(season)["gates"].values()]
        return sum(first is not None and first <= day for first in days)

    season = runs.run("silt-sand")
    release_m3s, what = season.daily["gandaf.flow"], f"Table 9.2, day {day}"
    yield _yes_or_no(
        f"{what}: the release is falling", np.all(np.diff(release_m3s[90 : day + 1 : 10]) < 0)
    )
    yield _yes_or_no(f"{what}: float gates have gone wide open", wide_open(season) > 1)
    yield _yes_or_no("The run carries on to day 330", season.days[-1] == 330)
    setpoint_m = season.scenario.site.loops[0].setpoint_m + case["raised_m"]
    raised = runs.run("silt-sand", f"gandaf.setpoint={setpoint_m}", days=day)
    yield _yes_or_no("A target 0.10 m higher lessens the fall", fall_m3s(raised) < fall_m3s(season))
    rise_m = season.profiles[day][0]
    yield Comparison(
        f"{what}: rise of the bed at Gandaf", rise_m, case["bed_rise_m"], None, "m", 2, 2
    )
    fall = first_m3s - last_m3s
    yield Comparison(f"{what}: fall of the release", fall_m3s(season), fall, None, "m3/s", 2, 2)
    coarser = runs.run("silt-sand", "d50_mm=0.2", days=day)
    yield Comparison("The same fall, with sand of 0.2 mm", fall_m3s(coarser), fall, None, "m3/s")
    parts = zip(
        ("in PHLC", "below"),
        _upper_and_lower_m3(season, day),
        thesis["design"]["0.09"],
        strict=True,
    )
    for place, ours_m3, part_m3 in parts:
        yield _volume(f"{what}: silt {place}, beside the 0.09 mm year", ours_m3, part_m3, False)


def _today(runs: _SedimentRuns, today: dict[str, float]) -> Iterator[Comparison]:
    cbio, design = (
        runs.run("silt-today", _LONG_CELLS),
        runs.run("silt-today", "schedule=none", _LONG_CELLS),
    )
    yield _volume("Today's silt, design flow", design.volume_m3[-1], today["design"])
    yield _volume("Today's silt, CBIO", cbio.volume_m3[-1], today["cbio"])
    yield _volume(
        "Today's silt, CBIO, beside the survey", cbio.volume_m3[-1], today["surveyed"], False
    )
    brought_kt, gauged_kt = cbio.silt_balance.inflow_kg / 1e6, today["load_t"] / 1000
    yield Comparison("Today's load at RD 242", brought_kt, gauged_kt, None, "1000 t", 1, 2)
