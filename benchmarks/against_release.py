"""This checkout's times beside those of release 0.1.0, which it takes from git.

The two take turns, and each is represented by its best time.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

RELEASE = "842e570"
CHECKOUT = Path(__file__).parents[1]
# Both take steps of 60 s. These cells give the release its default 226 nodes, and give us 232.
CELLS_M = (400, 480)
SAME_MESH = """
import time, scadasim
canal = scadasim.Simulation("same-mesh.toml")
start, times_s = canal.snapshot(), []
for _ in range(5):
    canal.restore(start)
    started = time.perf_counter()
    canal.advance("100h")
    times_s.append(time.perf_counter() - started)
print(min(times_s))
"""
SOLVER = "\n[solver]\ncell_length_m = {}\nstep_s = 60\ntheta = 0.6\n"
SCENARIO = """site = "site.toml"
duration = "100h"
events = [{at = "2h", set = {"dagai.demand" = 0, "yaqubi.demand" = 0}}]
"""
REFUSALS = "refusal-head refusal-tail refusal-mixed"
COMMANDS = (
    ("steady three-pools --json", 7),
    ("run cbio-year --json", 2),
    (f"tune {REFUSALS} --workers 1 --json", 2),
)


class Version:
    """A source tree, with a folder of its own to work in and to keep its compiled code."""

    def __init__(self, source: Path, folder: Path) -> None:
        folder.mkdir()
        self.folder = folder
        self.environment = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder)}
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)

    def python(self, *arguments: str) -> str:
        command = [sys.executable, *arguments]
        options = {"cwd": self.folder, "env": self.environment, "capture_output": True}
        return subprocess.run(command, text=True, check=True, **options).stdout

    def command_s(self, words: str) -> float:
        started = time.perf_counter()
        self.python("-m", "scadasim", *words.split())
        return time.perf_counter() - started

    def same_mesh_s(self, cell_m: float) -> float:
        site = self.python("-m", "scadasim", "show", "phlc-maira") + SOLVER.format(cell_m)
        (self.folder / "site.toml").write_text(site)
        (self.folder / "same-mesh.toml").write_text(SCENARIO)
        return float(self.python("-c", SAME_MESH))


def report(name: str, rounds: list[list[float]]) -> None:
    old_s, new_s = map(min, zip(*rounds, strict=True))
    print(f"{name}: {old_s:.3g} s then, {new_s:.3g} s now, ratio {old_s / new_s:.1f}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "release", filter="data")
        versions = Version(folder / "release", folder / "then"), Version(CHECKOUT, folder / "now")
        report("the first start", [[version.command_s(COMMANDS[0][0]) for version in versions]])
        report("6,000 steps", [[*map(Version.same_mesh_s, versions, CELLS_M)] for _ in range(5)])
        for words, count in COMMANDS:
            report(
                words, [[version.command_s(words) for version in versions] for _ in range(count)]
            )
