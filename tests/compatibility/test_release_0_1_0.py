"""What release 0.1.0 read, wrote and offered. The samples are never edited."""

import shutil
import zipfile
from pathlib import Path

import pytest

from scadasim import run
from scadasim.inputs.formats.gains import load_gains
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.inputs.formats.schedule import load_schedule
from scadasim.inputs.site.site import load_site
from scadasim.live.modbus.map_file import load_exchange, load_points
from scadasim.live.runtime.tags import live_tags
from scadasim.offline.crops.cropping import load_cropping
from tests.support.interface import missing_from_interface, missing_registers
from tests.support.live import serving
from tests.support.tools import scadasim

SAMPLES = Path(__file__).parent / "0.1.0"
LEVELS_M = {  # as 0.1.0 shows them on opening either data folder
    "upper.level_up": 101.508677,
    "upper.level_down": 100.577164,
    "lower.level_up": 100.504892,
    "lower.level_down": 99.872747,
    "north.level": 101.510268,
    "south.level": 100.507080,
    "inlet.level": 99.830239,
    "tail.level": 99.744518,
}


def test_a_site_with_its_scenario_series_schedule_and_gains():
    scenario = load_scenario(SAMPLES / "scenario.toml")
    gains = load_gains(SAMPLES / "gains.toml", scenario.tags)
    result = run(scenario, gains)
    ends = {
        tag: result[tag][-1] for tag in ("head.kp", "head.setpoint", "north.flow", "south.flow")
    }
    assert list(ends.values()) == pytest.approx([6.5, 101.55, 0, 0.5])
    assert result["hill.antecedent_rain"][-1] == pytest.approx(30)
    assert scenario.sediment
    assert scenario.site.silt


@pytest.mark.parametrize("name", ["schedule.csv", "schedule.xlsx"])
def test_schedules(name):
    first, second = load_schedule(SAMPLES / name, load_site(SAMPLES / "site.toml")).periods
    assert (str(first.start), first.closed, second.flows_m3s) == (
        "2020-05-01",
        {"north"},
        {"tail": 1},
    )


def test_a_cropping_pattern_with_its_climate_and_the_maps_of_a_plc():
    scenario = load_scenario("phlc-maira")
    assert "dagai" in load_cropping(SAMPLES / "crops.toml", scenario.site).offtakes
    tags = live_tags(scenario.tags)
    assert "gandaf.level" in [point.tag.name for point in load_points(SAMPLES / "map.csv", tags)]
    assert load_exchange(SAMPLES / "master-map.csv", tags)


def test_a_drill():
    done = scadasim("drill", "run", SAMPLES / "drill.toml", "--actions", "none", "--json")
    assert (done.returncode, '"score"' in done.stdout) == (0, True)


@pytest.mark.parametrize("version", [2, 3])
def test_a_data_folder_opens_whole(tmp_path, version):
    shutil.copy(SAMPLES / "site.toml", tmp_path)
    with zipfile.ZipFile(SAMPLES / f"data-folder-{version}.zip") as archive:
        archive.extractall(folder := tmp_path / "data")
    with serving(folder, SAMPLES / "scenario.toml") as live:

        def get(path, **query):
            return live.http.get(f"/api/{path}", params=query).raise_for_status().json()

        live.http.post("/api/session", json={"name": "sara", "password": "tail first"})
        state = get("state")
        kept = [state["values"][t] for t in ("sim.time_s", "head.kp", "tail.demand", "head.flow")]
        assert kept == pytest.approx([25_200, 7, 1.5, 2.4658113])
        assert {tag: state["values"][tag] for tag in LEVELS_M} == pytest.approx(LEVELS_M, abs=1e-5)
        assert state["schedule"] == "schedule.csv"
        assert "upper.low" in [alarm["id"] for alarm in state["alarms"] if alarm["shelved_until_s"]]
        assert get("trend", tags="head.setpoint")["head.setpoint"][59:61] == [101.5, 101.55]
        assert {row["day"] for row in get("water")} == {"2020-05-01"}
        assert ("sara", "head.kp", 7) in [(e["user"], e["tag"], e["new"]) for e in get("events")]
        assert [result["score"] for result in get("training/results")] == [56.7]
        assert get("training/results/1")
        (under_way,) = get("training/canals")
        assert get("tags/head.setpoint", canal=under_way["id"])["value"] == 101.45


def test_every_register_is_where_it_was():
    assert missing_registers("phlc-maira", SAMPLES / "registers.csv") == set()


def test_every_name_flag_route_and_field_is_still_there():
    assert missing_from_interface(SAMPLES / "interface.txt") == {}


def test_a_sites_own_addresses(tmp_path):
    for name in ("site.toml", "site.registers.toml"):
        shutil.copy(SAMPLES / name, tmp_path)
    listed = scadasim("plc", "map", tmp_path / "site.toml").stdout
    assert "south.flow,input,30004,float32" in listed
    assert "head.level,input,1781,int16,0.001,99," in listed
