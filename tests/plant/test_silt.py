"""Sediment against closed forms, and the silted bed against sections drawn by hand."""

import math
from random import Random

import numpy as np
import pytest
from scipy.optimize import brentq

from plant.silt.bed_forms import bed_manning_n
from plant.silt.capacity import fall_velocity_m_s
from plant.silt.silt import Silt
from plant.silt.spec import Transport
from scadasim import Simulation
from scadasim.inputs.site.site import Site, load_site
from tests.support.abuse import EVERY_STRUCTURE

FLOW, WIDTH, SLOPE, N, LENGTH = 10.0, 10.0, 2e-4, 0.02, 12_000


def uniform_flow(depth, width=WIDTH, side=0.0, n=N):
    area, perimeter = depth * (width + side * depth), width + 2 * depth * math.hypot(1, side)
    return area * (area / perimeter) ** (2 / 3) * SLOPE**0.5 / n


DEPTH = brentq(lambda depth: uniform_flow(depth) - FLOW, 0.1, 9)
SPEED, SHEAR = FLOW / WIDTH / DEPTH, (9.81 * SLOPE * WIDTH * DEPTH / (WIDTH + 2 * DEPTH)) ** 0.5


def straight_canal(*structures, silt=None, side=0, length=LENGTH, cell=100, **reach):
    """A straight canal, in uniform flow while it is clean and rectangular."""
    defaults = {
        "start_m": 0,
        "end_m": length,
        "bed_level_m": 100,
        "bed_slope": SLOPE,
        "manning_n": N,
    }
    section = {"shape": "trapezoid", "bed_width_m": WIDTH, "side_slope": side}
    reach = defaults | {"section": section, "design_depth_m": DEPTH, "freeboard_m": 2} | reach
    tailwater = {"tailwater_level_m": 100 - SLOPE * length + DEPTH, "loss_coefficient": 1e-4}
    ends = [
        {"id": "head", "type": "inflow", "chainage_m": 0, "flow_m3s": FLOW, "max_flow_m3s": 99},
        {"id": "end", "type": "junction", "chainage_m": length, **tailwater},
    ]
    site = {
        "canals": [{"id": "main", "reaches": [reach]}],
        "structures": [{"canal": "main"} | structure for structure in (*ends, *structures)],
        "silt": [{"canal": "main", "chainage_m": [0, length]} | silt] if silt else [],
        "solver": {"cell_length_m": cell, "step_s": 1800},
    }
    return Simulation(Site.model_validate(site))


def run_sediment(canal, grading, kg_m3, hours, silt=None, **transport):
    silt = silt or Silt(canal.plant, Transport(**transport), [("head", grading)])
    for _ in range(hours):
        canal.advance(3600)
        silt.step(3600, [kg_m3])
    assert silt.balance().error < 1e-9
    assert canal.balance().error < 1e-6
    return silt


def chainages(canal):
    return np.array([station.chainage_m for station in canal.plant.layout.stations])


def capacity_kg_m3(grain_m):
    """Engelund and Hansen, in their own variables."""
    shields, friction = SHEAR**2 / (1.65 * 9.81 * grain_m), 2 * (SHEAR / SPEED) ** 2
    load = 0.1 * shields**2.5 / friction * (1.65 * 9.81 * grain_m**3) ** 0.5
    return 2650 * load / (SPEED * DEPTH)


def test_fall_velocity_of_fine_grains_follows_stokes_law():
    stokes = 1.65 * 9.81 * 2e-5**2 / 18e-6
    assert fall_velocity_m_s(2e-5) == pytest.approx(0.9 * stokes, rel=1e-3)


def test_excess_load_settles_over_the_adaptation_length_and_converges_with_the_mesh():
    length_m, capacity = SHEAR / (0.002 * fall_velocity_m_s(1e-4)), 0.01 * capacity_kg_m3(1e-4)
    errors = []
    for cell in (400, 100):
        canal = straight_canal(cell=cell)
        silt = run_sediment(canal, {0.1: 1}, 0.01, 24, capacity_factor=0.01)
        exact = capacity + (0.01 - capacity) * np.exp(-chainages(canal) / length_m)
        errors.append(np.abs(silt.concentrations_kg_m3 - exact).max() / 0.01)
    assert errors[1] < min(0.015, errors[0] / 3)


def test_clear_water_erodes_a_deposit_down_to_the_lining():
    canal = straight_canal(silt={"depth_m": [0.005, 0.005]})
    silt = run_sediment(canal, {0.1: 1}, 0, 12, capacity_factor=0.01)
    length_m = SHEAR / (0.008 * fall_velocity_m_s(1e-4))
    exact = 0.01 * capacity_kg_m3(1e-4) * (1 - np.exp(-chainages(canal) / length_m))
    assert silt.concentrations_kg_m3[10:] == pytest.approx(exact[10:], rel=0.03)

    canal = straight_canal(silt={"depth_m": [0.005, 0.005]})
    silt = run_sediment(canal, {0.1: 1}, 0, 200)
    assert not canal.plant.model.nodes["silt"].any()
    assert silt.balance().outflow_kg == pytest.approx(0.005 * WIDTH * LENGTH * 1600)


def test_an_earth_bed_scours_to_its_erodible_depth():
    canal = straight_canal(erodible_depth_m=0.02, cell=400)
    silt = run_sediment(canal, {0.1: 1}, 0, 120, capacity_factor=10)
    assert canal.plant.model.nodes["silt"] == pytest.approx(-0.02)
    assert silt.balance().outflow_kg == pytest.approx(0.02 * WIDTH * LENGTH * 1600, rel=1e-4)


def test_the_bed_rises_until_the_stream_can_carry_its_load():
    canal = straight_canal(length=1000, cell=250)
    silt = run_sediment(
        canal,
        {0.2: 1},
        1.5 * capacity_kg_m3(2e-4),
        500,
        deposition_alpha=0.02,
        dry_density_kg_m3=300,
    )
    assert silt.capacities_kg_m3 == pytest.approx(1.5 * capacity_kg_m3(2e-4), rel=0.01)
    assert canal.plant.model.nodes["silt"].min() > 0.05


def test_sizes_share_the_capacity_and_the_coarse_settle_first():
    def volumes(grading):
        return run_sediment(straight_canal(cell=400), grading, 1.5, 48).volumes_m3

    assert volumes({0.1: 0.5, 0.100001: 0.5}) == pytest.approx(volumes({0.1: 1}), rel=1e-3)
    fine, mixed, coarse = (
        volumes(g)[:3].sum() for g in ({0.05: 1}, {0.05: 0.5, 0.3: 0.5}, {0.3: 1})
    )
    assert fine < mixed < coarse


def test_streams_mix_by_flow_and_an_offtake_draws_its_fraction():
    side = {"id": "side", "type": "inflow", "chainage_m": 3000, "flow_m3s": 5, "max_flow_m3s": 5}
    pump = {"id": "pump", "type": "pump", "chainage_m": 6000, "design_flow_m3s": 3}
    canal = straight_canal(side, pump, cell=500)
    transport = Transport(capacity_factor=1000, draws={"pump": 0.4})
    silt = Silt(canal.plant, transport, [("head", {0.02: 1}), ("side", {0.03: 1})])
    for _ in range(48):
        canal.advance(3600)
        silt.step(3600, [0.3, 0.9])
    mixed = (10 * 0.3 + 5 * 0.9) / 15
    found = np.interp([2000, 5000, 9000], chainages(canal), silt.concentrations_kg_m3)
    assert found == pytest.approx([0.3, mixed, 15 * mixed / (12 + 0.4 * 3)], rel=1e-4)


def test_a_confluence_silts_no_more_than_the_canal_below_it():
    side = {"id": "side", "type": "inflow", "chainage_m": 2000, "flow_m3s": 9, "max_flow_m3s": 9}
    canal = straight_canal(side, cell=400)
    canal.set({"head.inflow": 1})
    canal.advance("1d")
    silt = Silt(canal.plant, Transport(), [("side", {0.1: 1})])
    run_sediment(canal, None, 0.8 * capacity_kg_m3(1e-4), 48, silt)
    assert canal.plant.model.nodes["silt"].max() < 1e-4


@pytest.mark.parametrize("factor", [1, 1.3])
def test_a_silted_trapezoid_is_a_wider_one_on_a_higher_bed(factor):
    canal = straight_canal(
        side=2, length=60_000, cell=400, silt={"depth_m": [0.5] * 2, "roughness": [factor] * 2}
    )
    depth = brentq(lambda depth: uniform_flow(depth, WIDTH + 2, 2, N * factor) - FLOW, 0.1, 9)
    assert canal["head.level"] == pytest.approx(100.5 + depth, abs=1e-3)


def test_a_buried_offtake_draws_nothing_from_a_dry_bed():
    offtake = {"id": "farm", "type": "gravity", "chainage_m": 500, "design_flow_m3s": 1}
    canal = straight_canal(offtake, silt={"depth_m": [1.0, 1.0]}, cell=400)
    assert canal["farm.flow"] == pytest.approx(1)
    canal.set({"head.inflow": 0})
    canal.advance("5d")
    assert canal["farm.flow"] < 1e-3
    assert canal.balance().error < 1e-6


def test_dunes_by_van_rijn():
    # 0.3 mm, 0.8 m/s, 2 m deep: C' = 76.5, T = 4.90, dunes 0.288 m high, ks = 0.125 m, C = 41.1.
    grain, depth, thick = np.array([3e-4]), np.array([2.0]), np.array([1.0])
    still, dunes, plane = (
        bed_manning_n(grain, np.array([u]), depth, thick)[0] for u in (0, 0.8, 3)
    )
    assert dunes == pytest.approx(2 ** (1 / 6) / 41.1, rel=0.005)
    assert still == plane == pytest.approx(2 ** (1 / 6) / 76.5, rel=0.005)


def test_bed_forms_raise_the_level_until_the_canal_is_desilted():
    canals = [straight_canal(cell=400, silt={"depth_m": [0.2, 0.2]}) for _ in range(2)]
    for canal, forms in zip(canals, (False, True), strict=True):
        silt = run_sediment(canal, {0.3: 1}, 0.15, 72, bed_forms=forms)
    assert canal["head.level"] > canals[0]["head.level"] + 0.05
    deposit_m3 = silt.volumes_m3.sum()
    assert silt.desilt(range(len(silt.volumes_m3))) == pytest.approx(deposit_m3)
    canal.advance("2d")
    assert canal["head.level"] == pytest.approx(100 + DEPTH, abs=1e-3)
    assert silt.balance().error < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_mass_is_conserved_under_random_commands(seed):
    random = Random(seed)
    site = load_site(EVERY_STRUCTURE)
    canal = Simulation(site.changed(solver={"step_s": 900}), external=True)
    layout = canal.plant.layout
    transport = Transport(
        formula=("engelund-hansen", "van-rijn", "ackers-white")[seed % 3],
        bed_forms=seed % 2 == 1,
        offtake_draw=random.uniform(0, 1.5),
    )
    sources = [placement.structure.id for placement in layout.placements if placement.up < 0]
    silt = Silt(
        canal.plant, transport, [(s, {0.02: 0.5, random.uniform(0.05, 2): 0.5}) for s in sources]
    )
    tags = [t for t in canal.tags.values() if t.writable and t.continuous and t.slot is not None]
    for _ in range(8):
        canal.set({t.name: random.choice([t.lowest, t.highest]) for t in tags})
        kg_m3 = [random.choice([0, 1, 30]) for _ in sources]
        for _ in range(24):
            canal.advance(3600)
            silt.step(3600, kg_m3)
        silt.desilt(random.choice(layout.pools).nodes, random.choice([0.5, 1]))
        nodes = canal.plant.model.nodes
        assert nodes["silt"].min() >= 0
        assert (nodes["bed"] < nodes["bank"]).all()
        assert silt.concentrations_kg_m3.min() >= 0
    assert silt.balance().error < 1e-9
    assert canal.balance().error < 1e-5
