"""Seeded random sequences of commands. The tests run a few, and benchmarks/abuse.py a thousand."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from random import Random

import numpy as np

from plant.solver.nodes import FILM_M
from scadasim import Simulation
from scadasim.inputs.formats.scenario import Scenario
from scadasim.inputs.site.site import load_site
from tests.support.random_canal import random_canal

EVERY_STRUCTURE = Path(__file__).with_name("every-structure.toml")
CRESTS_AND_CULVERTS = Path(__file__).with_name("crests-and-culverts.toml")
SITES = ["phlc-maira", EVERY_STRUCTURE, "corning", "usc-phlc", "three-pools", CRESTS_AND_CULVERTS]
_SENSIBLE_MOST = {"kp": 200, "ti": 20_000, "td": 2000, "sample_time": 3600, "rate_limit": 5}


@cache
def _site(index, step_s):
    site = load_site(SITES[index])
    return site.changed(solver=site.solver.model_dump() | {"step_s": step_s})


def _value(tag, random):
    """Mostly the ends of the range, which is where a canal breaks."""
    highest = _SENSIBLE_MOST.get(tag.quantity, tag.highest)
    lowest = 60 if tag.quantity == "sample_time" else tag.lowest  # shorter only takes longer
    value = random.choice([lowest, highest, random.uniform(lowest, highest)])
    return round(value) if tag.whole else value


def _command(tags, random):
    kind = random.choice(["few", "few", "demands", "supply", "all"])
    if kind == "few":
        return {tag.name: _value(tag, random) for tag in random.sample(tags, 3)}
    if kind == "all":
        return {tag.name: _value(tag, random) for tag in tags}
    end = random.choice(["lowest", "highest"])
    if kind == "demands":
        return {tag.name: getattr(tag, end) for tag in tags if tag.quantity == "demand"}
    supply = [tag for tag in tags if tag.quantity.startswith(("manual", "inflow"))]
    manual = {tag.name: 0 for tag in tags if tag.quantity == "auto"}
    return manual | {tag.name: getattr(tag, end) for tag in supply}


def abuse(seed, commands=12, steps_s=(60, 120, 300, 900)):
    """Run one sequence, asserting as it goes that the canal stays physical. A step may be None."""
    random = Random(seed)
    site = _site(seed % len(SITES), random.choice(steps_s))
    simulation = Simulation(replace(Scenario(site), seed=seed))
    tags = [tag for tag in simulation.tags.values() if tag.writable and not tag.cyclic]
    for _ in range(commands):
        simulation.set(_command(tags, random))
        for _ in range(4):
            simulation.advance(random.choice([1, 45, 900, 7200, 43_200]))
            assert np.isfinite(simulation.row()).all()
            assert simulation.plant.model.nodes["depth"].min() > 0
    assert simulation.balance().error < 1e-5
    return simulation


def start_anywhere(seed):
    """Find the steady state of random settings, and check that it stays still."""
    random = Random(seed)
    site = _site(seed % len(SITES), 120)
    held = ("demand", "inflow", "command", "auto", "manual_flow", "manual_opening", "setpoint")
    tags = [tag for tag in Scenario(site).tags.values() if tag.writable and tag.quantity in held]
    simulation = Simulation(site, _command(tags, random), external=True)
    levels_m = simulation.plant.levels_m
    simulation.advance("1h")
    assert np.abs(simulation.plant.levels_m - levels_m).max() < 1e-4
    return simulation


def start_any_canal(seed):
    """Find the steady state of a random canal, disturb it a little, and see it come back."""
    simulation = Simulation(random_canal(seed))
    levels_m, demand = simulation.plant.levels_m, simulation["s1.demand"]
    simulation.set({"s1.demand": 0.9 * demand})
    simulation.advance("10min")
    simulation.set({"s1.demand": demand})
    simulation.advance("3d")
    # A dry reach that the disturbance has wetted keeps a film.
    is_wet = simulation.plant.model.nodes["depth"] > FILM_M
    assert np.abs(simulation.plant.levels_m - levels_m)[is_wet].max() < 1e-4
    return simulation
