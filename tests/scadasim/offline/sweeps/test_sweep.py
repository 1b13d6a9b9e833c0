import csv
import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

from scadasim import InputError, run
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.offline.sweeps.parameters import varied
from scadasim.offline.sweeps.sweep import plan_cases
from scadasim.offline.sweeps.workers import process_count
from tests.support.tools import eventually, scadasim

SCENARIO = (
    'site = "three-pools"\nduration = "30h"\nevents = [{at = "1h", set = {"north.demand" = 0.5}}]'
)
SMALL = load_scenario("three-pools")
DYING = """import os

class Law:
    def update(self, now):
        return os._exit(1) if now.kp == 2 else now.command
"""


@pytest.fixture
def sweep(write, tmp_path):
    def start(*flags):
        return scadasim(
            "sweep", write("s.toml", SCENARIO), "--out", tmp_path / "table.csv", "--json", *flags
        )

    return start


def test_a_grid_gives_what_single_runs_give(sweep, tmp_path, edited_site):
    sweep("--grid", "head.kp=2,8", "--grid", "upper.decrement_m=8cm:14cm:3")
    with (tmp_path / "table.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["head.kp"], row["upper.decrement_m"]) for row in rows[2:5]] == [
        ("2.0", "0.14"),
        ("8.0", "0.08"),
        ("8.0", "0.11"),
    ]
    edited_site("decrement_m = 0.14", "decrement_m = 0.08")
    (tmp_path / "s.toml").write_text(SCENARIO.replace("three-pools", "site.toml"))
    alone = run(tmp_path / "s.toml", {"head.kp": 8}).summary["loops"]["head"]
    assert float(rows[3]["head.iae_m_h"]) == alone["iae_m_h"]


@pytest.mark.slow
def test_failed_cases_do_not_lose_the_others(sweep, write):
    done = sweep(
        "--grid", "head.kp=1,2,3,-4,5", "--law", f"{write('law.py', DYING)}:Law", "--workers", 2
    )
    errors = [row["error"] for row in json.loads(done.stdout)]
    assert errors == [
        None,
        "its process died",
        None,
        "head.kp: -4 is outside its range, 0 to 10000 m3/s per m",
        None,
    ]
    assert (done.returncode, "2 failed" in done.stderr) == (1, True)


@pytest.fixture
def cluster(tmp_path_factory):
    """The address of a scheduler with two workers, which are in a folder of their own."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("cluster")
    address_file, local = folder / "scheduler.json", ("--host", "127.0.0.1", "--no-dashboard")
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *local, *arguments]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(address_file)]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder))
            stack.callback(process.kill)

        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        eventually(
            lambda: address_file.exists() and address_file.read_text().rstrip().endswith("}")
        )
        address = json.loads(address_file.read_text())["address"]
        client = stack.enter_context(Client(address))
        client.wait_for_workers(2, timeout=60)
        yield address, client


@pytest.mark.slow
def test_on_a_dask_cluster(sweep, cluster):
    (address, client), flags = cluster, ("--random", "roughness=uniform(0.85,1.15)", "--cases", 8)
    rows = json.loads(sweep(*flags, "--scheduler", address).stdout)
    done_by = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert rows == json.loads(sweep(*flags, "--workers", 1).stdout)
    assert (sum(done_by.values()), min(done_by.values()) > 0) == (8, True)


WITH_HELPER = """from helper import nudge

class Law:
    def update(self, now):
        return now.command + nudge(now)
"""


@pytest.mark.slow
def test_a_cluster_gets_the_law_and_the_modules_beside_it(sweep, cluster, tmp_path):
    (tmp_path / "helper.py").write_text("def nudge(now): return 0.1 * (now.setpoint - now.level)")
    (tmp_path / "law.py").write_text(WITH_HELPER)
    scenario = tmp_path / "s.toml"
    scenario.write_text(SCENARIO)
    flags = ("sweep", scenario, "--grid", "roughness=0.9,1.1", "--law", "law.py:Law", "--json")
    remote = scadasim(*flags, "--scheduler", cluster[0], cwd=tmp_path)
    assert remote.returncode == 0, remote.stderr
    assert remote.stdout == scadasim(*flags, "--workers", 1, cwd=tmp_path).stdout


@pytest.mark.slow
def test_a_sweep_ends_when_the_last_worker_dies(sweep, cluster, write):
    law = f"{write('law.py', DYING)}:Law"
    done = sweep("--grid", "head.kp=1,2", "--law", law, "--scheduler", cluster[0])
    errors = [row["error"] for row in json.loads(done.stdout)]
    assert (done.returncode, errors[1]) == (1, "the cluster has no workers left")


def test_windows_gets_no_more_processes_than_it_can_wait_for():
    assert [process_count(100, system) for system in ("win32", "linux")] == [61, 100]


def test_draws_are_seeded_and_shared_by_the_points_of_a_grid():
    def plan(seed):
        return plan_cases(
            SMALL, {"head.kp": "1,2"}, {"main.manning_n": "normal(0.02,0.002)"}, 500, seed
        )

    values = [case["main.manning_n"] for case in plan(1)]
    assert plan(1) == plan(1) != plan(2)
    assert values[:500] == values[500:]
    assert sum(values) / 1000 == pytest.approx(0.02, abs=3e-4)


def test_supply_and_roughness():
    half = varied(load_scenario("corning-change"), {"supply": 0.5, "roughness": 1.1})
    assert (half.initial["offtake8.demand"], half.events[0].values["offtake8.demand"]) == (2, 2.25)
    assert half.site.canals[0].reaches[3].manning_n == pytest.approx(0.022)


@pytest.mark.parametrize(
    ("grids", "draws", "expected"),
    [
        ({"upper.decrement": "1"}, {}, "did you mean 'upper.decrement_m'"),
        ({"head.ti_s": "1"}, {}, "did you mean 'head.ti'"),
        ({"head.flow": "1"}, {}, "no parameter"),
        ({"head.kp": "1:2"}, {}, "FIRST:LAST:COUNT"),
        ({"head.kp": "1,,2"}, {}, "not a number"),
        ({"head.kp": "1:2:1000", "head.ti": "1:2:1000"}, {}, "more than 100,000"),
        ({}, {"head.kp": "gauss(1,2)"}, "write uniform"),
        ({}, {"head.kp": "loguniform(0,2)"}, "do not suit"),
        ({}, {}, "at least one"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_runs(grids, draws, expected):
    with pytest.raises(InputError, match=expected):
        plan_cases(SMALL, grids, draws, 10, 0)
