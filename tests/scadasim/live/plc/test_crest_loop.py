"""Tests of external controllers on an overshot gate, whose crest rises to raise the level."""

import csv
import shutil

import pytest

from scadasim.live.plc.bench import Bench
from scadasim.live.plc.limits import AcceptanceLimits
from scadasim.live.plc.verdict import Verdict
from tests.support.crests import CRESTS
from tests.support.plc import soft_plc
from tests.support.tools import eventually, scadasim
from tests.support.wired import wired


@pytest.fixture
def site(tmp_path):
    """A copy of the site, because its Modbus addresses are saved beside it."""
    return shutil.copy(CRESTS, tmp_path)


def test_the_map_has_the_new_quantities_in_their_blocks(site):
    rows = list(csv.DictReader(scadasim("plc", "map", site).stdout.splitlines()))
    assert {
        ("check.manual_height", "check setpoints"),
        ("check.height", "check"),
        ("night_store.volume", "night_store"),
        ("intake.reservoir_level", "intake"),
        ("storm_flap.tailwater_level", "storm_flap"),
    } <= {(row["tag"], row["block"]) for row in rows}
    others = {row["tag"].partition(".")[2] for row in rows if row["block"] == "other"}
    assert others <= {"least_move", "deadband", "feedforward_lag", "decoupler", "decoupler_gain"}


def test_the_bundled_program_passes_on_an_overshot_gate(site):
    with wired(site, watchdog=1.5) as live:
        verdict = Verdict(live.call(Bench, live.plant, "check", AcceptanceLimits(wait_s=30)))
        with soft_plc(live.modbus_port, live.address("check.sample", "check inputs")):
            live.wait_for(verdict.reach())
    assert [o.message for o in verdict.outcomes if o.result != "passed"] == []


@pytest.mark.parametrize("protocol", ["modbus", "mqtt"])
def test_the_built_in_controller_holds_the_level(site, protocol):
    with wired(site, speed=20_000, controller=protocol) as live:
        start_m = live["check.height"]
        eventually(lambda: live["check.link"] and live["romijn.link"])
        live.set({"check.setpoint": 100.85, "sim.paused": 0})
        eventually(lambda: live["sim.time_s"] > 5 * 3600, 120)
        assert live["check.level"] == pytest.approx(100.85, abs=0.005)
        assert (live["check.direction"], live["check.height"] > start_m + 0.05) == (1, True)
