"""Follows each recipe of the architecture page, in a copy of the source."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.live import serving
from tests.support.tools import execute

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")


class Checkout:
    def __init__(self, folder):
        self.folder, self.environment = folder, os.environ | {"PYTHONPATH": str(folder)}
        for name in ("plant", "controllers", "scadasim", "hmi", "configs"):
            shutil.copytree(ROOT / name, folder / name)

    def follow(self, recipe):
        """Apply the recipe's patch. A hunk is a file's name, then its context and changes."""
        section = PAGE.split(f"\n## {recipe}\n")[1].split("\n## ")[0]
        (patch,) = re.findall(r"```diff\n(.*?)```", section, re.DOTALL)
        for name, hunk in re.findall(r"^@@ (\S+)\n((?:[-+ ].*\n|\n)*)", patch, re.MULTILINE):
            lines, path = hunk.rstrip("\n").split("\n"), self.folder / name
            old, new = ("\n".join(t[1:] for t in lines if t[:1] != sign) for sign in "+-")
            text = path.read_text("utf-8") if old else ""
            assert text.count(old) == 1, (name, old)
            path.write_text(text.replace(old, new), "utf-8")

    def python(self, *arguments):
        done = execute(sys.executable, *arguments, cwd=self.folder, env=self.environment)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


_STRUCTURE = """
import scadasim
leak = dict(id="leak", type="orifice", canal="main", chainage_m=1000, level_m=100.5, area_m2=0.1)
site = scadasim.build_site(extends="three-pools", structures=[leak])
with scadasim.serve(site, paused=True) as plant:
    print(plant["leak.flow"], plant["leak.level_up"], scadasim.run(site).summary["balance_error"])
"""


def test_adding_a_structure(checkout):
    checkout.follow("Adding a structure")
    flow, level, error = map(float, checkout.python("-c", _STRUCTURE).split())
    assert flow == pytest.approx(0.061 * (2 * 9.81 * (level - 100.5)) ** 0.5, rel=1e-3)
    assert abs(error) < 1e-8


_SETTING = """
import scadasim
site = scadasim.load_site("three-pools").with_values({"head.error_limit_m": 0.01})
step = scadasim.load_scenario(site, {"head.ti": 0}).with_event(60, {"head.setpoint": 101.7})
for protocol in ("modbus", "mqtt"):
    with scadasim.serve(step, speed=2000, controller=protocol) as plant:
        plant.wait(180)
        print(plant["head.command"])
print(*scadasim.run(step)["head.command"][[1, 0]])
"""


def test_adding_a_setting_to_the_pid(checkout):
    checkout.follow("Adding a setting to the PID")
    *after, before = map(float, checkout.python("-c", _SETTING).split())
    assert after == pytest.approx([before + 5 * 0.01] * 3, abs=1e-5)


def test_adding_a_drill(checkout):
    manual = (ROOT / "docs/drill-format.md").read_text("utf-8")
    (checkout.folder / "configs/drills/chain.toml").write_text(
        manual.split("```toml")[1].split("```")[0]
    )
    assert "A chain at night" in checkout.python("-m", "scadasim", "drill", "list")
    assert "fit" in checkout.python("-m", "scadasim", "drill", "check", "chain", "--seeds", 1)


def test_adding_a_page(checkout, page):
    checkout.follow("Adding a page")
    command = [sys.executable, "-m", "scadasim"]
    options = {"command": command, "cwd": checkout.folder, "env": checkout.environment}
    with serving("data", "three-pools", **options) as live:
        page.goto(live.url)
        page.get_by_role("link", name="Storage").click()
        expect(page.get_by_text(re.compile(r"The canal holds \d{5} m3"))).to_be_visible()
        page.goto("about:blank")
