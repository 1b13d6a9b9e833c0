"""What every command does alike: the encoding of its output, and flags that are given twice."""

import os
import subprocess
import sys

from tests.support.tools import scadasim


def test_a_flag_of_one_value_that_is_given_twice_is_named():
    words = ("drain", "runoff", "--rain", "120mm", "--json")
    twice = scadasim(*words, "--cn", "60", "--json", "--cn=80")
    assert twice.stderr == "Warning: --cn is given 2 times, and only the last is used.\n"
    assert (twice.returncode, twice.stdout) == (0, scadasim(*words, "--cn", "80").stdout)


def test_a_flag_of_many_values_may_be_repeated():
    done = scadasim("steady", "three-pools", "--set", "north.demand=1", "--set", "south.demand=1")
    assert (done.returncode, done.stderr) == (0, "")


def test_redirected_output_is_utf8_under_any_code_page(tmp_path):
    (tmp_path / "site.toml").write_text('extends = "three-pools"\nname = "نہر"', "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    for words, stream in (
        (["check", tmp_path / "site.toml"], "stdout"),
        (["show", "نہر"], "stderr"),
    ):
        command = [sys.executable, "-m", "scadasim", *words]
        done = subprocess.run(command, env=environment, capture_output=True, check=False)
        assert "نہر" in getattr(done, stream).decode("utf-8")
