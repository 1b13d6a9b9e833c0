"""Transients at the default settings, against a finite-volume solver and against finer runs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from scadasim import Simulation, run
from scadasim.inputs.formats.scenario import Event, Scenario, load_scenario
from scadasim.inputs.site.site import Site
from scadasim.offline.validation import finite_volume
from tests.support.abuse import abuse
from tests.support.resolution import compare, level_error

CASES = Path(__file__).parents[1] / "support" / "hydraulics"


def test_a_real_resonance_is_not_damped():
    """The finite-volume solver gives 0.495 m."""
    result = run(CASES / "resonance.toml")
    assert np.ptp(result["tail.level"][-61:]) == pytest.approx(0.495, rel=0.05)
    assert (result.summary["loops"]["head"]["settled"], result.summary["warnings"]) == (False, [])


def test_the_solver_adds_no_spurious_chatter():
    assert run(CASES / "false-chatter.toml").summary["loops"]["check8"]["travel"] < 0.1


def test_a_surge_rises_without_ripples():
    level_m = run(CASES / "surge.toml")["tail.level"]
    assert level_m[11:16] - level_m[0] == pytest.approx([0.47, 0.49, 0.51, 0.53, 0.55], abs=0.01)


@pytest.mark.parametrize(
    ("flow", "length_m", "travel_s", "changed"),
    [(0.1, 300, 20, "tail"), (2, 800, 10, "tail"), (80, 9000, 120, "tail"), (5, 2000, 0, "head")],
)
def test_surges_of_any_size_with_no_loop(flow, length_m, travel_s, changed):
    depth_m = 0.9 * flow**0.36
    section = {"shape": "trapezoid", "bed_width_m": 2 * depth_m, "side_slope": 1}
    reach = {"start_m": 0, "end_m": length_m, "bed_level_m": 100, "bed_slope": 1e-4}
    reach |= {"manning_n": 0.015, "section": section, "design_depth_m": depth_m, "freeboard_m": 9}
    head = {"id": "head", "type": "inflow", "chainage_m": 0, "flow_m3s": flow, "max_flow_m3s": flow}
    tail = {"id": "tail", "type": "pump", "chainage_m": length_m, "design_flow_m3s": flow}
    tail |= {"max_flow_m3s": flow, "travel_time_s": travel_s, "design_head_m": 0.05}
    structures = [each | {"canal": "main"} for each in (head, tail)]
    site = {"canals": [{"id": "main", "reaches": [reach]}], "structures": structures}
    simulation = Simulation(Site.model_validate(site))
    pump = finite_volume.Drive(flow, travel_s)
    pool = finite_volume.FiniteVolumePool(
        length_m, 100, 1e-4, 0.015, 2 * depth_m, 1, cells=400, pump=pump
    )
    reference = finite_volume.FiniteVolumeCanal(finite_volume.Drive(), [pool])
    reference.settle([flow], [simulation["tail.level"]])
    read = reference.tail_level_m if changed == "tail" else reference.head_level_m
    levels_m = [(simulation[f"{changed}.level"], read(0))]
    if changed == "tail":
        simulation.set({"tail.demand": 0.2 * flow})
        reference.command_pump(0, 0.2 * flow)
    else:
        simulation.set({"head.inflow": 0.5 * flow})
        reference.command_valve(0.5 * flow)
    # Until just before the echo, whose front no two solvers put in quite the same second.
    for _ in range(round(1.6 * length_m / (9.81 * 0.75 * depth_m) ** 0.5 / 60)):
        simulation.advance(60)
        reference.advance(60)
        levels_m.append((simulation[f"{changed}.level"], read(0)))
    assert level_error(*np.array(levels_m).T[:, :, None]) <= 1


def test_short_steps_do_not_depend_on_the_recording_and_replay_from_a_snapshot():
    scenario = replace(load_scenario(CASES / "resonance.toml"), duration_s=7000)
    often, seldom = (run(replace(scenario, record_every_s=s))["tail.level"][-1] for s in (7, 3500))
    simulation = Simulation(scenario)
    simulation.advance(3333)
    snapshot, other = simulation.snapshot(), Simulation(scenario)
    other.restore(snapshot)
    other.advance_to(7000)
    assert often == seldom == other["tail.level"]


def test_steps_are_short_only_while_the_canal_is_disturbed():
    site = load_scenario(CASES / "false-chatter.toml").site
    simulation = Simulation(Scenario(site, events=(Event(7200, {"head.inflow": 5}),)))
    steps = []
    for hours in (0, 2, 4, 20, 48):
        simulation.advance_to(hours * 3600)
        steps.append(int(simulation.plant.model.totals[0]["steps"]))
    before, during, _, after = np.diff(steps) / (2, 2, 16, 28)
    assert before == 30
    assert after < during / 3


@pytest.mark.parametrize(
    "seed",
    [
        2,
        15,
        *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 6, 7, 8, 10, 12, 13, 17, 18, 19)),
    ],
)
def test_random_loops_turn_unstable_where_a_fine_run_does(seed):
    """benchmarks/resolution.py does the same for 200."""
    outcome = compare(seed)
    assert outcome.gap_db == 1
    assert outcome.level_error <= 1
    assert (outcome.finite_volume_error or 0) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_adaptive_steps_conserve_water_under_random_commands(seed):
    assert abuse(seed, commands=4, steps_s=[None]).balance().error < 1e-5
