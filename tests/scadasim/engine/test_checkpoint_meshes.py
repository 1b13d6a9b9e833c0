"""Water that was computed on one mesh, and goes on in another."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from plant.canal import Reach
from scadasim import InputError, Simulation
from scadasim.engine.checkpoints.checkpoint import capture, resume
from scadasim.engine.checkpoints.columns import packed, unpacked
from scadasim.inputs.site.site import load_site

SUPPORT = Path(__file__).parents[2] / "support"
SAMPLES = SUPPORT / "checkpoints-0.1.0"
NAMES = ["phlc-maira", "phlc-silted", "steps-after-a-flood", "steps-partly-dry"]


def sample(name):
    kept = json.loads(gzip.decompress((SAMPLES / f"{name}.json.gz").read_bytes()))
    return kept, load_site(kept["site"], SAMPLES / "steps.toml")


def stored(simulation):
    return json.loads(json.dumps(capture(simulation), allow_nan=False))


def meshed(site, cell_length_m):
    return Simulation(site.changed(solver={"cell_length_m": cell_length_m}))


def volumes_m3(simulation):
    nodes = simulation.plant.model.nodes
    return np.bincount(nodes["pool"], nodes["area"] * nodes["length"])


def check_as_0_1_0_had_it(simulation, kept):
    assert resume(simulation, kept["checkpoint"])
    assert {name: simulation[name] for name in kept["levels_m"]} == kept["levels_m"]
    assert volumes_m3(simulation) == pytest.approx(kept["volumes_m3"], rel=1e-4, abs=0.01)
    assert simulation.plant.model.nodes["depth"].min() > 0
    simulation.advance("1h")
    # The laws have changed since, so the water moves to other levels. In the sump between a
    # siphon and its gate, a few percent of flow make tens of centimetres.
    sumps = ("siphon4.level_down", "xr4.level_up")
    later_m = {name: level for name, level in kept["later_levels_m"].items() if name not in sumps}
    assert {name: simulation[name] for name in later_m} == pytest.approx(later_m, abs=0.07)
    balance = simulation.balance()
    assert balance.error * (balance.inflow_m3 or balance.start_storage_m3) < 0.01  # m3


@pytest.mark.parametrize("cell_length_m", [None, 130, 600])
@pytest.mark.parametrize("name", NAMES)
def test_the_water_of_0_1_0_is_where_it_was(name, cell_length_m):
    kept, site = sample(name)
    check_as_0_1_0_had_it(meshed(site, cell_length_m) if cell_length_m else Simulation(site), kept)


@pytest.mark.parametrize("step_m", [0.02, -1], ids=["fewer", "more"])
@pytest.mark.parametrize("name", NAMES[2:])
def test_transitions_come_and_go(name, step_m, monkeypatch):
    def runs_into(above, lower):
        is_level = abs(above.bed_at(above.end_m) - lower.bed_level_m) < step_m
        return is_level and above.section == lower.section

    monkeypatch.setattr(Reach, "runs_into", runs_into)
    kept, site = sample(name)
    check_as_0_1_0_had_it(Simulation(site), kept)


def test_a_site_that_was_edited_since_0_1_0_starts_from_rest():
    kept, site = sample("steps-partly-dry")
    canals = site.as_data()["canals"]
    canals[1]["reaches"][0]["bed_level_m"] -= 0.05
    simulation = Simulation(site.changed(canals=canals))
    assert not resume(simulation, kept["checkpoint"])
    assert (simulation.time_s, simulation["head.inflow"]) == (86_400, 0)


def test_a_dry_bed_stays_dry():
    kept, site = sample("steps-partly-dry")
    simulation = meshed(site, 50)
    resume(simulation, kept["checkpoint"])
    stations, depth_m = simulation.plant.layout.stations, simulation.plant.model.nodes["depth"]
    assert depth_m[[station.chainage_m < 6000 for station in stations]].max() < 0.03


def test_spills_and_the_account_outlive_two_restarts():
    kept, site = sample("steps-after-a-flood")
    first, second, third = meshed(site, 130), meshed(site, 300), meshed(site, 300)
    resume(first, kept["checkpoint"])
    resume(second, stored(first))
    resume(third, stored(second))
    spilled_m3 = np.nansum(unpacked(kept["checkpoint"]["plant"]["nodes.spilled"]))
    assert third.balance().spill_m3 == pytest.approx(spilled_m3)
    assert spilled_m3 > 100
    for simulation in (second, third):
        simulation.advance("2h")
    assert (third.values(), third.balance()) == (second.values(), second.balance())
    assert third.balance().error < 1e-5


def test_every_structure_goes_on_as_it_was():
    original = Simulation(SUPPORT / "every-structure.toml")
    original.set({"branch_head.jammed": 1, "storm.inflow": 3, "lift.demand": 0.1})
    original.advance("20min")
    copy = meshed(original.site, 90)
    assert resume(copy, stored(original))
    assert copy.values() == original.values()
    assert (copy.plant.deliveries_m3 == original.plant.deliveries_m3).all()
    for simulation in (original, copy):
        simulation.advance("30min")
    assert copy["branch_head.opening"] == original["branch_head.opening"]
    assert copy.values() == pytest.approx(original.values(), abs=0.05)


def test_the_constants_of_a_structure_are_those_of_the_site():
    original = Simulation("three-pools")
    original.plant.model.devices["sill"] += 0.1
    copy = meshed(original.site, 150)
    sills_m = copy.plant.model.devices["sill"].copy()
    assert resume(copy, stored(original))
    assert (copy.plant.model.devices["sill"] == sills_m).all()


def test_silt_that_was_laid_since_the_start_is_carried_over():
    original = Simulation("three-pools")
    original.plant.lay_silt(np.full(len(original.plant.layout.stations), 0.2))
    original.advance("1h")
    copy = meshed(original.site, 150)
    assert resume(copy, stored(original))
    assert copy.plant.model.nodes["silt"] == pytest.approx(0.2)
    assert volumes_m3(copy) == pytest.approx(volumes_m3(original))
    for simulation in (original, copy):
        simulation.advance("1h")
    assert copy["tail.level"] == pytest.approx(original["tail.level"], abs=0.005)


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("nodes", "canals", [["other", 2]]),
        ("nodes", "ends", [10_000]),
        ("nodes", "chainage_m", ""),
        ("plant", "nodes.depth", packed(np.ones(1))),
        ("plant", "cells.flow", "not base 64"),
        ("plant", "devices.flow", packed(np.ones(2))),
        ("plant", "totals.seeped", packed(np.array([np.inf]))),
    ],
)
def test_damage_changes_nothing(part, key, value):
    original = Simulation("three-pools", {"north.demand": 0.2})
    original.advance("1h")
    copy, data = meshed(original.site, 150), stored(original)
    before = copy.plant.state.tobytes()
    data[part][key] = value
    with pytest.raises(InputError, match="damaged"):
        resume(copy, data)
    assert (copy.time_s, copy.plant.state.tobytes()) == (0, before)
