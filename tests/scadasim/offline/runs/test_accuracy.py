import json
from pathlib import Path

import pytest

from scadasim import Simulation, run
from scadasim.inputs.files.locate import bundled
from scadasim.offline.design.check import check_design
from scadasim.offline.runs.accuracy import accuracy_warnings
from tests.support.tools import scadasim

SUPPORT = Path(__file__).parents[3] / "support"
CASES = SUPPORT / "hydraulics"


def kinds(site, initial=None):
    return {(w.place, w.kind) for w in accuracy_warnings(Simulation(site, initial))}


@pytest.fixture
def with_solver(write):
    def site(keys):
        text = (CASES / "resonance-site.toml").read_text()
        write("resonance.toml", (CASES / "resonance.toml").read_text())
        return write("resonance-site.toml", f"solver = {{ {keys} }}\n{text}")

    return site


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ("cell_length_m = 400", "coarse_mesh"),
        ("step_s = 120", "coarse_step"),
        ("theta = 0.9", "coarse_weight"),
        ("theta = 0.5", "coarse_weight"),
        ("cell_length_m = 10, step_s = 2, theta = 0.55", None),
    ],
)
def test_settings_that_are_too_coarse(with_solver, keys, kind):
    assert kinds(with_solver(keys)) == ({("head_pool", kind)} if kind else set())


def test_check_and_run_both_say_so(with_solver, tmp_path):
    site = with_solver("cell_length_m = 400, step_s = 120, theta = 0.6")
    checked = scadasim("check", site)
    assert (checked.returncode, "Remove solver.step_s" in checked.stdout) == (0, True)
    done = scadasim("run", site.with_name("resonance.toml"), "--out", tmp_path / "out", "--json")
    assert len(json.loads(done.stdout)["warnings"]) == 3
    assert "Warning at head_pool: Its cells are 333 m long" in done.stderr
    assert "Remove solver.cell_length_m" in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize("name", sorted(bundled("site").keys() - {"phlc-flumes"}))
def test_the_bundled_sites_need_no_such_warning(name):
    assert kinds(name) == set()


def test_a_loop_that_samples_faster_than_its_site_says():
    assert kinds("three-pools", {"head.sample_time": 5}) == {("head", "coarse_mesh")}


def test_supercritical_flow_is_owned_to():
    (warning,) = accuracy_warnings(Simulation(CASES / "chute.toml"))
    assert (warning.kind, " from 50" in warning.problem) == ("supercritical", True)


def test_a_drowned_flume_and_a_rating_that_is_outrun():
    site = SUPPORT / "crests-and-culverts.toml"
    assert ("ramp", "drowned_flume") in kinds(site, {"check.setpoint": 101.25})
    assert ("intake", "beyond_rating") in kinds(site, {"intake.reservoir_level": 106})


def test_a_run_is_judged_by_its_worst_moment(write):
    events = "".join(
        f'[[events]]\nat = "{at}"\nset = {{ "intake.reservoir_level" = {level} }}\n'
        for at, level in (("10min", 106), ("30min", 102.2))
    )
    site = json.dumps(str(SUPPORT / "crests-and-culverts.toml"))
    summary = run(write("flood.toml", f'site = {site}\nduration = "3h"\n{events}')).summary
    assert "beyond_rating" in [warning["kind"] for warning in summary["warnings"]]


def test_an_escape_above_its_bank_is_a_fault():
    findings = check_design(Simulation(CASES / "escape-above-bank.toml"))
    assert [(f.place, f.kind) for f in findings if f.severity == "fault"] == [
        ("esc", "escape_above_bank")
    ]
