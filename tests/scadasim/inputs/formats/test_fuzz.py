"""Whatever is done to a site, scenario, series or gains file, it is read or clearly refused."""

import pytest

from scadasim import Simulation
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.formats.gains import load_gains
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.site.site import load_site
from scadasim.live.scada.accounts import read_accounts
from tests.support.fuzz import fuzz

SCENARIO = b"""version = 1
site = "three-pools"
duration = "2d"
record_every = "10min"
start = 2020-05-01
seed = 3
series = [{ tag = "south.demand", file = "flow.csv" }]

[initial]
"head.kp" = 2.5
"head.sensor_noise" = "2 mm"

[[events]]
at = "1h"
set = { "north.demand" = "20 cusecs", "upper.jammed" = 1 }

[[events]]
at = 2020-05-02T06:00:00
set = { "head.auto" = 0, "head.actuator_lag" = "10min" }
"""
SERIES = b"time,flow (l/s)\n2020-05-01 00:00,500\n2020-05-01 01:30,650.5\n2020-05-02 00:00,0\n"


def play(path):
    Simulation(path).advance("2h")


def test_fuzz_sites(tmp_path):
    fuzz(load_site, bundled("site")["three-pools"].read_bytes(), tmp_path / "site.toml")


@pytest.mark.parametrize("name", ["scenario.toml", "flow.csv"])
def test_fuzz_scenarios_and_series(write, name):
    series, scenario = write("flow.csv", SERIES), write("scenario.toml", SCENARIO)
    play(scenario)
    path = series.with_name(name)
    fuzz(lambda _: play(scenario), path.read_bytes(), path, 60)


def test_fuzz_gains(tmp_path):
    tags = load_scenario("three-pools").tags
    path = tmp_path / "gains.toml"
    path.write_bytes(sample := b'version = 1\n\n[gains]\n"head.kp" = 4.5\n"head.ti" = 3000\n')
    assert load_gains(path, tags)
    fuzz(lambda path: load_gains(path, tags), sample, path)


def test_fuzz_accounts(tmp_path):
    password = f"scrypt$14$8$5${'0' * 32}${'0' * 64}"
    sample = (
        f'{{"version": 1, "accounts": {{"a": {{"role": "viewer", "password": "{password}"}}}}}}'
    )
    fuzz(lambda _: read_accounts(tmp_path), sample.encode(), tmp_path / "accounts.json")
