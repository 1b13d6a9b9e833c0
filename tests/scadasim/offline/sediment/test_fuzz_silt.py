"""Fuzzes sediment and rainfall files. Each must be read, or rejected with a clear error."""

from dataclasses import replace
from itertools import chain

import pytest

from plant.runoff.frequency import by_log_pearson
from scadasim.inputs.formats.rainfall import load_maxima
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.sediment.season import simulate
from tests.support.fuzz import fuzz

FILES = {
    "site.toml": """extends = "three-pools"
structures = [{ id = "inlet", type = "inlet", canal = "main", chainage_m = 900, max_flow_m3s = 3 }]
drains = [{ id = "ditch", capacity_m3s = 2, receives = ["relief"], travel_time_h = 1 }]
silt = [{ canal = "main", chainage_m = [0, 3000], depth_m = [0.3, 0.1], roughness = [1.2, 1] }]
[[catchments]]
id = "hill"
to = "inlet"
area_ha = 9
curve_number = 99
concentration_time_h = 1
""",
    "scenario.toml": """site = "site.toml"
start = 2007-06-01
duration = "2h"
series = [{ tag = "hill.rain", file = "rain.csv" }]
[sediment]
formula = "van-rijn"
bed_forms = true
draws = { north = 0.4 }
desilting = [{ at = "1h", pools = ["head_pool"], share = 0.5 }]
loads = [
    { source = "head", d50_mm = 0.1, spread = 2, file = "silt.csv" },
    { source = "inlet", sizes_mm = [0.05, 0.2], shares = [70, 30], kg_m3 = 4 },
]
""",
    "rain.csv": "time_min,rain_mm\n0,4\n30,12.5\n60,1\n",
    "silt.csv": "date,silt (mg/l)\n2007-06-01,300\n2007-06-02,850\n",
}


@pytest.mark.parametrize("name", FILES)
def test_fuzz_a_season(write, name):
    paths = {each: write(each, text) for each, text in FILES.items()}

    def run_season(_):
        season = simulate(replace(load_scenario(paths["scenario.toml"]), duration_s=7200))
        assert season.silt_balance.error < 1e-6

    run_season(None)
    fuzz(run_season, FILES[name].encode(), paths[name], 20)


def test_fuzz_maxima(tmp_path):
    def design_storm(path):
        assert by_log_pearson([*chain(*load_maxima(path, None).values())], 10) > 0

    sample = b"year,a_mm,b (in)\n2000,80,3\n2001,120,\n2002,60,5\n2003,95,2.2\n"
    fuzz(design_storm, sample, tmp_path / "maxima.csv")
