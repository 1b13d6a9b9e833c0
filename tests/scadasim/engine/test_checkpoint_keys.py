"""A checkpoint's keys are its own: they cover the whole state, and none is dropped in silence."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest

from plant.stored_state import KEYS, RETIRED_KEYS, StateColumns
from scadasim import InputError, Simulation
from scadasim.engine.checkpoints.checkpoint import capture, resume
from scadasim.inputs.site.site import load_site
from tests.support.abuse import SITES, abuse

SAMPLES = Path(__file__).parents[2] / "support/checkpoints-0.1.0"


def stored(simulation):
    return json.loads(json.dumps(capture(simulation)))


@pytest.mark.parametrize("seed", range(len(SITES)))
def test_all_of_the_plant_that_changes_has_a_key(seed):
    simulation = abuse(seed, commands=2, steps_s=[None])
    plant, rebuilt = simulation.plant, simulation.built_state.copy()
    plant.lay_silt(np.full(len(plant.layout.stations), 0.05))
    plant.set_bed_roughness(np.full(len(plant.layout.stations), 1.1))
    simulation.advance("10min")
    for key, column in StateColumns(plant, plant.state).items():
        StateColumns(plant, rebuilt)[key] = column
    # An unused cell between two pools may be left with a flow of -0.0.
    is_same = (rebuilt.view(np.int64) == plant.state.view(np.int64)) | (rebuilt == plant.state)
    assert is_same.all()


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("*.gz")), ids=lambda path: path.name)
def test_every_key_of_0_1_0_is_known_and_all_but_the_water_comes_back_as_it_was(path):
    sample = json.loads(gzip.decompress(path.read_bytes()))
    old = sample["checkpoint"]
    assert old["plant"].keys() <= {*KEYS, *RETIRED_KEYS}
    simulation = Simulation(load_site(sample["site"], SAMPLES / "steps.toml"))
    resume(simulation, old)
    new = stored(simulation)
    assert old["tags"].items() <= new["tags"].items()
    for key in ("time_s", "structures", "loops", "parts", "programme"):
        assert new[key] == old[key], key


@pytest.mark.parametrize(
    "path",
    [
        (),
        ("plant",),
        ("parts",),
        ("programme",),
        ("loops", "head"),
        ("loops", "head", "pid"),
        ("loops", "head", "sensor"),
    ],
)
def test_an_unknown_key_is_refused(path):
    original, copy = Simulation("three-pools"), Simulation("three-pools")
    original.advance("1h")
    table = data = stored(original)
    for key in path:
        table = table[key]
    table["renamed"] = 1
    with pytest.raises(InputError, match="unknown key 'renamed'"):
        resume(copy, data)
    assert copy.time_s == 0


def test_a_drain_that_is_added_to_the_site_starts_empty():
    original = Simulation("phlc-monsoon")
    original.advance("10min")
    drains = original.site.as_data()["drains"]
    new = {"id": "new", "capacity_m3s": 5, "base_flow_m3s": 1, "to": drains[0]["id"]}
    copy = Simulation(original.site.changed(drains=[*drains, new]))
    assert resume(copy, stored(original))
    copy.advance("10min")
    assert copy["new.flow"] == 1
