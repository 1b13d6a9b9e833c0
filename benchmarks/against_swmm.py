"""Simulated time per second, beside EPA SWMM.

On the reference site SWMM has fixed gates, since a control curve in place of a float would force
short steps on it. It takes its largest stable step on 250 m cells, and we take our defaults.

On Corning each solver runs at every mesh and step of a grid. It is represented by its fastest
setting that stays within 1 cm of its own converged answer, at every gate and every record.
"""

import math
import time
from dataclasses import replace
from itertools import product

import scadasim
from scadasim.inputs.formats.scenario import Event, Scenario, load_scenario
from scadasim.inputs.site.site import load_site
from scadasim.offline.sweeps.parameters import varied
from scadasim.offline.validation.swmm_run import run_swmm
from scadasim.offline.validation.transients import as_swmm_has_it, regridded, worst_gap_m

WITHIN_M = 0.01
DURATION_S = 24 * 3600
CELLS_M = (4000, 2000, 1500, 1000, 700, 500, 350)
STEPS_S = (900, 600, 450, 300, 225, 200, 180, 150, 100, 75, 60, 45, 30, 20, 15, 10, 5, 3)
# SWMM's default is the first. It stops iterating so early that the other can allow longer steps.
SWMM_TOLERANCES_M = (1.5e-3, 1e-5)
# A step is stable if SWMM's levels stay this near those of a very short one. With fixed gates its
# head pool rings by 10 cm at any step, and an unstable run is out by metres.
STABLE_STEPS_S, STABLE_M = (150, 120, 100, 75, 60, 50, 40, 30, 20, 10), 0.5


def our_wall_s(scenario: Scenario) -> float:
    """To run and record every tag. As for SWMM, start-up does not count."""
    simulation = scadasim.Simulation(scenario)
    started = time.perf_counter()
    for rows in simulation.record(range(0, scenario.duration_s + 1, scenario.record_every_s)):
        rows.copy()
    return time.perf_counter() - started


def reference_site() -> None:
    whole = load_scenario("refusal-head")
    first_day = replace(whole, duration_s=DURATION_S)
    # Gandaf is in manual, so that SWMM runs no controller.
    theirs = replace(first_day, site=as_swmm_has_it(whole.site), initial={"gandaf.auto": 0})

    def swmm(step_s, tolerance_m=SWMM_TOLERANCES_M[0]):
        return run_swmm(theirs, 250, step_s, tolerance_m, fixed_gates=True)

    converged = swmm(2, 1e-6).levels_m
    gaps_m = ((s, worst_gap_m(swmm(s).levels_m, converged, converged)) for s in STABLE_STEPS_S)
    step_s, gap_m = next((step_s, gap_m) for step_s, gap_m in gaps_m if gap_m < STABLE_M)
    rounds = [(swmm(step_s).wall_s, our_wall_s(first_day), our_wall_s(whole)) for _ in range(9)]
    swmm_s, day_s, whole_s = map(min, zip(*rounds, strict=True))
    print(f"reference site: SWMM's step is {step_s} s, {100 * gap_m:.1f} cm off")
    print(f"  SWMM {DURATION_S / swmm_s:12,.0f} times real time")
    for name, speed in (
        ("whole run", whole.duration_s / whole_s),
        ("first day", DURATION_S / day_s),
    ):
        print(f"  ours {speed:12,.0f} for the {name}: ratio {speed * swmm_s / DURATION_S:.1f}")


def corning() -> Scenario:
    refusal = (Event(7200, {"offtake4.demand": 0.0, "offtake8.demand": 3.0}),)
    site = as_swmm_has_it(load_site("corning"))
    return Scenario(site, duration_s=DURATION_S, record_every_s=900, events=refusal)


def fastest(attempt, settings_but_step, every_s):
    """For each mesh the longest step that is accurate; of those, the quickest in seven runs."""
    found = []
    for setting in settings_but_step:
        last_gap_m = math.inf
        for step_s in (step_s for step_s in STEPS_S if every_s % step_s == 0):
            wall_s, gap_m = attempt(step_s, *setting)
            if gap_m <= WITHIN_M:
                found.append((wall_s, gap_m, step_s, *setting))
            is_beaten = found and wall_s > 1.5 * min(found)[0]
            mesh_limits = (
                abs(gap_m - last_gap_m) < 0.01 * gap_m and step_s <= 30 and gap_m > 1.2 * WITHIN_M
            )
            if gap_m <= WITHIN_M or is_beaten or mesh_limits:
                break
            last_gap_m = gap_m
    found = [
        (min(attempt(step_s, *setting)[0] for _ in range(7)), gap_m, step_s, *setting)
        for _, gap_m, step_s, *setting in sorted(found)[:3]
    ]
    return min(found)


def compare(name: str, scenario: Scenario) -> None:
    swmm_converged = run_swmm(scenario, 250, 1, 1e-6).levels_m
    converged = scadasim.run(regridded(scenario, 50, 5))

    def ours(step_s, cell_m):
        case = varied(regridded(scenario, cell_m, step_s), {"solver.theta": 0.6})
        return our_wall_s(case), worst_gap_m(scadasim.run(case), converged, swmm_converged)

    def swmm(step_s, cell_m, tolerance_m):
        run = run_swmm(scenario, cell_m, step_s, tolerance_m)
        return run.wall_s, worst_gap_m(run.levels_m, swmm_converged, swmm_converged)

    every_s = scenario.record_every_s
    results = {
        "SWMM": fastest(swmm, product(CELLS_M, SWMM_TOLERANCES_M), every_s),
        "scadasim": fastest(ours, product(CELLS_M), every_s),
    }
    apart_m = worst_gap_m(converged, swmm_converged, swmm_converged)
    print(f"{name}: the two converged answers differ by at most {100 * apart_m:.1f} cm")
    for solver, (wall_s, gap_m, step_s, cell_m, *tolerance) in results.items():
        print(
            f"  {solver:9}{cell_m:5} m {step_s:4} s {100 * gap_m:5.2f} cm off "
            f"{DURATION_S / wall_s:12,.0f} times real time",
            *tolerance,
        )
    print(f"  ratio {results['SWMM'][0] / results['scadasim'][0]:.1f}", flush=True)


if __name__ == "__main__":
    reference_site()
    compare("corning", corning())
