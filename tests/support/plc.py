"""Runs the bundled Structured Text program, or a modified copy, on the soft PLC."""

import sys
from importlib import resources
from pathlib import Path

from tests.support.wired import process

CONFIGS = Path(str(resources.files("configs"))) / "plc"
PROGRAM = CONFIGS / "gandaf_pi.st"


def modified_program(folder, old, new):
    """Write a copy of the program with `old` replaced by `new`, and return its path."""
    text = PROGRAM.read_text()
    assert text.count(old) == 1
    (path := folder / "modified.st").write_text(text.replace(old, new))
    return path


def soft_plc(port, inputs_at, program=PROGRAM, period_s=0, bits_at=""):
    arguments = (program, port, inputs_at, inputs_at + 20, period_s, bits_at)
    root = Path(__file__).parents[2]
    return process(sys.executable, "-m", "tests.support.soft_plc", *arguments, cwd=root)
