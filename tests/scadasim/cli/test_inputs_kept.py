"""No command writes over a file that it reads."""

import pytest

from tests.support.tools import scadasim

SCENARIO = """site = "three-pools"
duration = "1h"
[[series]]
tag = "north.demand"
file = "series.csv"
"""


@pytest.mark.parametrize(
    "command",
    [
        "run scenario.toml --out .",
        "sweep scenario.toml --grid head.kp=1,2 --out ./sub/../series.csv",
        "schedule check turns.csv --site three-pools --out turns.csv",
        "schedule plan --site three-pools --like turns.csv --out turns.csv",
        "tune gains.toml --out .",
    ],
)
def test_an_input_is_not_overwritten(write, tmp_path, command):
    (tmp_path / "sub").mkdir()
    files = [
        write("scenario.toml", SCENARIO),
        write("gains.toml", SCENARIO),
        write("series.csv", "time_s,flow (m3/s)\n0,1.5\n1800,1.0\n"),
        write("turns.csv", "start,end,south\n2020-01-06,2020-01-12,C\n"),
    ]
    before = {file: file.read_bytes() for file in files}
    done = scadasim(*command.split(), cwd=tmp_path)
    assert (done.returncode, "would overwrite an input" in done.stderr) == (2, True), done.stderr
    assert {file: file.read_bytes() for file in tmp_path.glob("*.*")} == before
