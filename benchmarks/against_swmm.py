"""Simulated time per second, beside EPA SWMM on the same canal and event.

Each solver runs at every mesh and step of a grid, and is represented by its fastest setting that
stays within 1 cm of its own converged answer, at every gate and every record.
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


def cases() -> dict[str, Scenario]:
    head = load_scenario("refusal-head")
    # Well-damped gains, or SWMM would still be swinging from its spin-up when the event comes.
    sampled = {"gandaf.kp": 10, "gandaf.ti": 4000, "gandaf.sample_time": 600}
    corning = Scenario(load_site("corning"), record_every_s=900)
    refusal = (Event(7200, {"offtake4.demand": 0.0, "offtake8.demand": 3.0}),)
    return {
        name: replace(scenario, site=as_swmm_has_it(scenario.site), duration_s=DURATION_S)
        for name, scenario in (
            ("refusal-head", replace(head, initial=sampled)),
            ("corning", replace(corning, events=refusal)),
        )
    }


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
        marks = []
        # Timed from the first record on, as SWMM is: neither one's start-up counts.
        result = scadasim.run(case, progress=lambda _: marks.append(time.perf_counter()))
        return marks[-1] - marks[0], worst_gap_m(result, converged, swmm_converged)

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
    for case_name, case_scenario in cases().items():
        compare(case_name, case_scenario)
