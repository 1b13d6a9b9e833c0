"""What a trainee or an untested PLC may do to the canal."""

import numpy as np
import pytest

from scadasim import Simulation, SolverError
from tests.support.abuse import EVERY_STRUCTURE, abuse, start_any_canal, start_anywhere

DAY_S = 86_400
FAST_TUNING = {"gandaf.kp": 8, "gandaf.sample_time": 300}


def advance_and_check(simulation, days):
    for _ in range(4 * days):
        simulation.advance(DAY_S // 4)
        assert np.isfinite(simulation.row()).all()
        assert simulation.plant.model.nodes["depth"].min() > 0


def demands(simulation, end):
    return {n: getattr(tag, end) for n, tag in simulation.tags.items() if tag.quantity == "demand"}


@pytest.fixture
def canal():
    """The reference site, which must come back to its first steady state after the test."""
    simulation = Simulation("phlc-maira", FAST_TUNING)
    levels_m = simulation.plant.levels_m
    initial = {name: simulation[name] for name in (*demands(simulation, "lowest"), "machai.inflow")}
    yield simulation
    simulation.set(initial | {"gandaf.auto": 1})
    advance_and_check(simulation, 12)
    assert simulation.plant.levels_m == pytest.approx(levels_m, abs=1e-4)
    assert simulation.balance().error < 1e-6


def test_drained_dry_and_refilled(canal):
    canal.set({"gandaf.auto": 0, "gandaf.manual_flow": 0, "machai.inflow": 0})
    advance_and_check(canal, 40)
    assert canal.plant.model.nodes["depth"].max() < 0.02
    assert canal["chauki.flow"] == 0


def test_every_offtake_shut_at_full_release(canal):
    canal.set(demands(canal, "lowest") | {"gandaf.auto": 0, "gandaf.manual_flow": 28.3})
    advance_and_check(canal, 5)
    spilling = sum(value for name, value in canal.values().items() if name.endswith(".spill"))
    nodes = canal.plant.model.nodes
    assert spilling + nodes["seepage"].sum() + nodes["outlets"].sum() == pytest.approx(
        36.3, abs=0.05
    )
    spills = canal.plant.spills()
    assert (spills[0].place, spills[0].canal) == ("gandaf_pool", "phlc")
    assert "gate" in {spill.kind for spill in spills}
    over_banks_m3 = sum(spill.volume_m3 for spill in spills if spill.kind == "bank")
    assert over_banks_m3 == pytest.approx(canal.balance().spill_m3)


def test_more_demand_than_the_canal_carries(canal):
    canal.set(demands(canal, "highest") | {"machai.inflow": 2})
    advance_and_check(canal, 6)
    assert canal["chauki.flow"] < 0.9 * canal["chauki.demand"]
    assert canal["xr7.opening"] == pytest.approx(1.575)


def test_machai_inflow_lost(canal):
    canal.set({"machai.inflow": 0})
    advance_and_check(canal, 6)
    assert canal["gandaf.flow"] > 27


def test_flow_reverses_through_a_gate():
    simulation = Simulation("corning", {f"gate{number}.auto": 0 for number in range(1, 9)})
    shut = {"gate1.manual_opening": 0, "gate8.manual_opening": 0}
    simulation.set(demands(simulation, "lowest") | shut | {"offtake6.demand": 2.5})
    flows = []
    for _ in range(240):
        simulation.advance("20min")
        flows.append(simulation["gate7.flow"])
    assert min(flows) < -0.05
    assert simulation.balance().error < 1e-6


@pytest.mark.slow
def test_the_cbio_year_with_its_closure():
    simulation = Simulation("cbio-year", {"gandaf.sample_time": 600})
    advance_and_check(simulation, 290)
    assert simulation.date.isoformat() == "2008-01-31T00:00:00"
    assert simulation.plant.model.nodes["depth"].max() < 0.05
    advance_and_check(simulation, 75 + 12)
    assert simulation.plant.levels_m == pytest.approx(
        Simulation("phlc-maira").plant.levels_m, abs=1e-4
    )
    assert simulation.balance().error < 1e-6


def test_a_chute_runs_supercritical_at_its_normal_depth():
    plant = Simulation(EVERY_STRUCTURE).plant
    node = next(i for i, s in enumerate(plant.layout.stations) if s.chainage_m >= 5150)
    depth, cells = plant.model.nodes["depth"][node], plant.model.cells
    flow = cells["flow"][node]
    assert flow / (3 * depth) / (9.81 * depth) ** 0.5 > 1.5
    manning = 3 * depth * (3 * depth / (3 + 2 * depth)) ** (2 / 3) * 0.015**0.5 / 0.014
    assert flow == pytest.approx(manning, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_commands(seed):
    assert abuse(seed).time_s > 0


@pytest.mark.parametrize("seed", [*range(20), 116, 120, 161])
def test_random_settings_have_a_steady_state(seed):
    assert start_anywhere(seed).balance().start_storage_m3 > 0


@pytest.mark.parametrize("seed", [*range(20), 46, 83, 97, 215, 851])
def test_a_random_canal_has_a_steady_state(seed):
    assert start_any_canal(seed).balance().error < 1e-6


def test_a_failed_step_reports_its_location_and_leaves_the_state_unchanged():
    simulation = Simulation("three-pools")
    simulation.advance("2h")
    before, smoothness = simulation.values(), simulation.plant.model.cells["smoothness"]
    smoothness[3] = np.nan
    at_m = simulation.plant.layout.stations[3].chainage_m
    with pytest.raises(SolverError, match=f"at {at_m:,.0f} m on 'main', 2:00:00 into the run"):
        simulation.advance("1h")
    assert simulation.values() == before
    smoothness[3] = smoothness[2]
    simulation.advance("1h")
    assert simulation["head.flow"] == pytest.approx(before["head.flow"])
