"""What release 0.2.0 read, wrote and offered. The samples are never edited."""

import json
import zipfile
from pathlib import Path

import pytest

from scadasim import load_scenario, load_site, run
from scadasim.live.modbus.map_file import load_points
from scadasim.live.runtime.tags import live_tags
from tests.support.interface import missing_from_interface, missing_registers
from tests.support.live import serving
from tests.support.tools import scadasim

SAMPLES = Path(__file__).parent / "0.2.0"
CUSEC = 0.3048**3


def test_a_site_with_its_scenario_series_and_map():
    scenario = load_scenario(SAMPLES / "scenario.toml")
    result = run(scenario)
    ends = [result[tag][-1] for tag in ("check.setpoint", "side.height", "head.command")]
    assert ends == pytest.approx([100.95, 0.3, 120 * CUSEC])
    points = load_points(SAMPLES / "map.csv", live_tags(scenario.tags))
    assert [(p.unit_id, p.bit) for p in points] == [(1, None), (1, None), (2, None), (2, 10)]


def test_a_survey(tmp_path):
    assert scadasim("import", SAMPLES / "survey.csv", "--out", tmp_path / "a.toml").returncode == 0
    assert load_site(tmp_path / "a.toml").structure("check_1").chainage_m == 1500


def test_a_drill():
    done = scadasim("drill", "run", SAMPLES / "drill.toml", "--actions", "reference", "--json")
    assert json.loads(done.stdout)["score"] == 100


def test_a_data_folder_opens_whole(tmp_path):
    with zipfile.ZipFile(SAMPLES / "data-folder.zip") as archive:
        archive.extractall(tmp_path)
    with serving(tmp_path, SAMPLES / "scenario.toml") as live:
        kept = [live[tag] for tag in ("check.kp", "side.height", "side.tripped", "north.demand")]
        assert kept == pytest.approx([0.7, 0.3, 1, 0.4])
        assert live["sim.time_s"] >= 3 * 3600
        assert "Crew sent" in [event["message"] for event in live.events()]
        (result,) = live.http.get("/api/training/results").json()
        assert (result["trainee"], result["passed"]) == ("sara", False)
        assert live.http.get("/api/training/results/1").status_code == 200


def test_every_register_name_flag_route_and_field_is_still_there():
    assert missing_registers("corning", SAMPLES / "registers.csv") == set()
    assert missing_from_interface(SAMPLES / "interface.txt") == {}
