"""Kinds of loop, what can be added to one, and users' own laws."""

import json

import numpy as np
import pytest

from scadasim import InputError, Simulation, run, steady
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.tuning.linear import linearise
from tests.support.abuse import EVERY_STRUCTURE
from tests.support.live import serving
from tests.support.tools import eventually, scadasim

OWN_LAW = """
from dataclasses import dataclass

@dataclass
class Proportional:
    bias: float | None = None

    def update(self, now):
        self.bias = now.command if self.bias is None else self.bias
        return self.bias + 3 * (now.setpoint - now.level)

class Broken:
    def update(self, now):
        return now.command if now.setpoint < 101.55 else 1 / 0
"""
STEP = (
    'site = "three-pools"\nduration = "2h"\nevents = [{at = "1h", set = {"head.setpoint" = 101.6}}]'
)


def test_upstream_and_local_downstream_control_on_one_canal():
    canal = Simulation(EVERY_STRUCTURE)
    assert (canal["intake.direction"], canal["end_gate.direction"]) == (1, -1)
    canal.set({"storm.inflow": 1, "module.demand": 0})
    canal.advance("3d")
    assert (canal["intake.level"], canal["end_gate.level"]) == pytest.approx(
        (101.5, 94.6), abs=1e-3
    )


def test_output_limits_hold_at_rest_and_in_a_run(edited_site):
    site = edited_site("ti_s = 4000", "ti_s = 4000\noutput_min = 1\noutput_max = 4")
    assert steady(site)["head.flow"] == 4
    canal = Simulation(site)
    canal.set({"north.demand": 0, "south.demand": 0, "tail.demand": 0})
    canal.advance("1d")
    assert canal["head.flow"] == 1


def test_only_the_controller_writes_its_output():
    with pytest.raises(InputError, match="use manual mode"):
        Simulation("three-pools").set({"head.output": 0})


@pytest.mark.slow
def test_feed_forward_cuts_the_error_and_comes_on_without_a_bump():
    plain, fed = (
        run("refusal-head", {"gandaf.feedforward_gain": gain}).summary["loops"]["gandaf"]
        for gain in (0, 0.9)
    )
    assert fed["peak_error_m"] < plain["peak_error_m"] / 3
    canal = Simulation("phlc-maira")
    before = canal["gandaf.command"]
    canal.set({"gandaf.feedforward_gain": 1})
    canal.advance("10min")
    assert canal["gandaf.command"] == pytest.approx(before)


def test_margins_count_a_flow_that_is_fed_forward(edited_site):
    """Feeding half of the release back into itself doubles the loop's gain at low frequency."""
    site = edited_site("ti_s = 4000", 'ti_s = 4000\nfeedforward_from = "head.flow"')
    plain, fed = (
        linearise("", load_scenario(site).starting_with({"head.feedforward_gain": gain}), ["head"])
        for gain in (0, 0.5)
    )
    halved, whole = fed.close({"head": (0.01, 0)}), plain.close({"head": (0.02, 0)})
    assert halved.by_error()[20, 0, 0] == pytest.approx(whole.by_error()[20, 0, 0], rel=0.02)


def test_gains_follow_their_schedule(edited_site):
    points = "[{ flow_m3s = 2, kp_factor = 0.5 }, { flow_m3s = 6, kp_factor = 1.5, ti_factor = 2 }]"
    canal = Simulation(edited_site("ti_s = 4000", f"ti_s = 4000\ngain_schedule = {points}"))
    share, before = (canal["head.flow"] - 2) / 4, canal["head.command"]
    canal.set({"head.setpoint": 101.6})
    canal.advance(60)
    expected = 5 * (0.5 + share) * 0.1 * (1 + 60 / (4000 * (1 + share)))
    assert canal["head.command"] - before == pytest.approx(expected)


def test_an_own_law_offline_and_live(write, tmp_path):
    law, scenario = f"{write('mine.py', OWN_LAW)}:Proportional", write("s.toml", STEP)
    summary = json.loads(
        scadasim("run", scenario, "--law", law, "--out", tmp_path, "--json").stdout
    )
    series = np.genfromtxt(tmp_path / "series.csv", delimiter=",", names=True, deletechars="")
    rise = series["head.command"] - series["head.command"][0]
    assert rise == pytest.approx(3 * (series["head.setpoint"] - series["head.level"]), abs=1e-5)
    with serving(tmp_path, scenario, "--law", f"head={law}", "--speed", 7200) as live:
        live.wait_until(7200)
        trend = eventually(
            lambda: live.http.get("/api/trend?tags=head.flow&since_s=7200").json()["head.flow"]
        )
    assert trend[0] == pytest.approx(summary["loops"]["head"]["final_flow_m3s"], abs=1e-3)


@pytest.mark.parametrize(
    ("command", "name", "expected"),
    [
        ("run", "Broken", "ZeroDivisionError: division by zero (mine.py, line 14)"),
        ("run", "Proportinal", "did you mean 'Proportional'?"),
        (
            "serve --speed=7200 --http-port=0 --modbus-port=0 --mqtt-port=0",
            "Broken",
            "ZeroDivisionError",
        ),
    ],
)
def test_a_fault_in_an_own_law_is_named(write, tmp_path, command, name, expected):
    write("mine.py", OWN_LAW)
    done = scadasim(
        *command.split(), write("s.toml", STEP), "--law", f"mine.py:{name}", cwd=tmp_path
    )
    assert (done.returncode, expected in done.stderr, "Traceback" in done.stderr) == (
        2,
        True,
        False,
    )
