"""Tests of the bundled Structured Text program: its syntax, addresses and arithmetic."""

import re

import blark
import numpy as np
import pytest

from controllers.pid import Pid
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.live.modbus.register_map import register_map
from scadasim.live.runtime.tags import live_tags
from tests.support.plc import PROGRAM, soft_plc
from tests.support.structured_text import StructuredTextProgram
from tests.support.tools import eventually
from tests.support.wired import wired

TEXT = PROGRAM.read_text()
SCENARIO = """site = "phlc-maira"
duration = "8h"
record_every = "1min"
initial = { "gandaf.kp" = 10 }
events = [
  { at = "30min", set = { "pehur.demand" = 0, "dagai.demand" = 0, "gandaf.setpoint" = 382.25 } },
  { at = "3h", set = { "gandaf.kp" = 20 } },
  { at = "5h", set = { "gandaf.auto" = 0, "gandaf.manual_flow" = 18 } },
  { at = "6h", set = { "gandaf.auto" = 1 } },
]
"""


def test_the_program_parses_and_avoids_what_openplc_rejects():
    # blark reads programs, but not configurations.
    result = blark.parse_source_code(TEXT.partition("CONFIGURATION")[0])
    assert result.exception is None
    assert "//" not in TEXT
    assert not re.search(r"\b(dt|step)\b", TEXT, re.IGNORECASE)
    for block in re.findall(r"\bVAR\n(.*?)\s*END_VAR", TEXT, re.DOTALL):
        assert len({" AT " in line for line in block.splitlines()}) == 1
    with pytest.raises(AssertionError, match="types are mixed"):
        StructuredTextProgram(TEXT.replace("INT_TO_REAL(in_kp)", "in_kp"))


def test_the_program_variables_match_the_map():
    layout = register_map(live_tags(load_scenario("phlc-maira").tags))
    located = re.findall(r"(?:in|out)_(\w+) AT %([IQ])W(\d+) : (\w+)", TEXT)
    assert len(located) == TEXT.count(" AT %") == 18
    for quantity, side, word, type_ in located:
        block = layout.block("gandaf inputs" if side == "I" else "gandaf commands")
        point = block.points[int(word) - 100]
        assert (point.tag.quantity, point.type) == (quantity, f"{type_.lower()}16")


def test_the_program_matches_the_built_in_pid_when_polling_with_five_functions(write):
    bits = "tag,reference\ngandaf.auto,10001\ngandaf.link,10008\nxr1.jammed,1\nxr2.jammed,8\n"
    flags, samples = {"speed": 100_000, "map_file": write("m.csv", bits)}, []

    def record(plant):
        plant.on_sample.append(lambda: samples.append(plant.simulation.loops["gandaf"].inputs()))

    with (
        wired(write("s.toml", SCENARIO), prepare=record, **flags) as live,
        soft_plc(live.modbus_port, 2740, bits_at=0),
    ):
        eventually(lambda: live["gandaf.link"])
        live.set({"sim.paused": 0})
        eventually(lambda: len(samples) >= 480)
        assert live.errors() == []
    pid = Pid()
    ours = [pid.update(now._replace(level=round(now.level, 3))) for now in samples[:479]]
    theirs = [
        then.command if then.auto else output
        for then, output in zip(samples[1:480], ours, strict=True)
    ]
    assert np.ptp(theirs) > 3
    # Allow half a count of the output, and as much again for 32-bit arithmetic.
    assert theirs == pytest.approx(ours, abs=0.001)
