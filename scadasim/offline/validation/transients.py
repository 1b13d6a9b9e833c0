"""Checks of unsteady flow against EPA SWMM, and against the same solver on a much finer grid."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from plant.sections import Floats
from scadasim.inputs.formats.scenario import Event, Scenario, load_scenario
from scadasim.inputs.site.site import Site, load_site
from scadasim.offline.runs.result import Result
from scadasim.offline.runs.runner import run
from scadasim.offline.sweeps.parameters import varied
from scadasim.offline.validation.comparison import Comparison, ComparisonGroup


def regridded(scenario: Scenario, cell_length_m: float, step_s: int) -> Scenario:
    """The scenario with another cell length and time step."""
    return varied(scenario, {"solver.cell_length_m": cell_length_m, "solver.step_s": step_s})


def as_swmm_has_it(site: Site) -> Site:
    """The same site without seepage or direct outlets, and with structures that move at once."""
    data = site.as_data()
    for reach in (reach for canal in data["canals"] for reach in canal["reaches"]):
        reach |= {"seepage_mm_day": 0.0, "outlets_m3s": 0.0}
    for structure in data["structures"]:
        if "travel_time_s" in structure:
            structure["travel_time_s"] = 0.0
    return Site.model_validate(data)


def worst_gap_m(
    ours: Result | Mapping[str, Floats], other: Result | Mapping[str, Floats], tags: Iterable[str]
) -> float:
    """The greatest difference at any of the tags and any time. NaN counts as infinite."""
    return max(
        float(np.nan_to_num(np.abs(ours[tag] - other[tag]), nan=np.inf).max()) for tag in tags
    )


def against_swmm() -> ComparisonGroup:
    from scadasim.offline.validation.swmm_run import run_swmm

    site = as_swmm_has_it(load_site("corning"))
    events = (
        Event(3600, {"offtake3.demand": 2.0, "offtake8.demand": 3.0}),
        Event(8 * 3600, {"offtake6.demand": 0.0}),
    )
    comparisons = []
    manual = {f"{loop.id}.auto": 0.0 for loop in site.loops}
    moved = (Event(3600, {"gate3.manual_opening": 0.65, "offtake3.demand": 0.5}),)
    for name, initial, case_events in (
        ("PI control", {}, events),
        ("Gates by hand", manual, moved),
    ):
        hours = 4 if initial else 24
        scenario = Scenario(site, "", "", hours * 3600, 300, initial=initial, events=case_events)
        ours, theirs = run(regridded(scenario, 200, 10)), run_swmm(scenario, 200, 5, 1e-5).levels_m
        swing_m = max(float(np.ptp(levels)) for levels in theirs.values())
        what = f"{name}, levels moving by up to {100 * swing_m:.0f} cm: worst gap"
        comparisons.append(Comparison(what, 100 * worst_gap_m(ours, theirs, theirs), 0, 2, "cm"))
    return ComparisonGroup(
        "Transients against EPA SWMM",
        "The Corning canal with its eight sluice gates, in both solvers on 200 m cells. First "
        "three offtakes change under PI control; then a gate and an offtake are moved by hand. "
        "Levels on both sides of every gate are compared every five minutes.",
        comparisons,
    )


def default_grid() -> ComparisonGroup:
    corning = Scenario(
        load_site("corning"), "corning", events=(Event(7200, {"offtake8.demand": 3.0}),)
    )
    comparisons = []
    for scenario in (*map(load_scenario, ("refusal-head", "refusal-tail")), corning):
        first_day = replace(scenario, duration_s=86_400)
        default, fine = run(first_day), run(regridded(first_day, 50, 10))
        levels = [tag for tag in default.tags if ".level" in tag]
        gap_cm = 100 * worst_gap_m(default, fine, levels)
        comparisons.append(Comparison(f"{scenario.name}: worst gap", gap_cm, 0, 1, "cm"))
    return ComparisonGroup(
        "The default mesh and step",
        "Every level tag, every ten minutes for a day, against a run on 50 m cells with a 10 s "
        "step. On corning, the last offtake refuses 1 m3/s.",
        comparisons,
    )
