"""Tests of the bundled Structured Text program: its syntax, addresses and arithmetic."""

import re

import blark
import numpy as np
import pytest

from controllers.pid import Pid
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.live.modbus.register_map import register_map
from scadasim.live.runtime.tags import live_tags
from tests.support.plc import CONFIGS, PROGRAM, soft_plc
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


# The standard functions and blocks of IEC 61131-3, those that OpenPLC adds, and the keywords and
# types that could be taken for names. Its compiler rejects each as a name, in any letter case.
RESERVED = """abs acos add and asin atan concat cos ctd ctu ctud delete derivative div divtime eq
    exp expt f_trig find ge gt hysteresis insert integral le left len limit ln log lt max mid min
    mod move mul multime mux ne not or pid r_trig ramp replace right rol ror rs rtc sel sema shl
    shr sin sqrt sr sub tan tof ton tp trunc xor action by byte constant date dt en eno exit from
    interval of on priority resource retain return single step task time to tod transition type
    with word rotary_switch tcp_close tcp_connect tcp_receive tcp_send"""
# A function also has a form for each type, such as MAX_REAL and ADD_DT_TIME.
TYPED_FORM = r"(_(u?[sdl]?int|l?real|bool|byte|[dl]?word|string|time|date|tod|dt))+$"


def reserved_names(text):
    declared = re.findall(r"(\w+)(?: AT %\S+)? :(?!=)", re.sub(r"(?s)\(\*.*?\*\)", "", text))
    names = {name.lower() for name in (*declared, *re.findall(r"PROGRAM (\w+)", text))}
    untyped = {re.sub(TYPED_FORM, "", name) for name in names}
    return {name for name in untyped if name in RESERVED.split() or "_to_" in name}


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.st")), ids=lambda path: path.name)
def test_each_program_parses_and_avoids_what_openplc_rejects(path):
    text = path.read_text()
    # blark reads programs, but not configurations.
    assert blark.parse_source_code(text.partition("CONFIGURATION")[0]).exception is None
    assert "//" not in text
    assert reserved_names(text) == set()
    assert reserved_names(text.replace("joined :", "Integral :")) == {"integral"}
    assert reserved_names(text.replace("joined :", "max_real :")) == {"max"}
    for block in re.findall(r"\bVAR\n(.*?)\s*END_VAR", text, re.DOTALL):
        assert len({" AT " in line for line in block.splitlines()}) == 1
    with pytest.raises(AssertionError, match="types are mixed"):
        StructuredTextProgram(text.replace("INT_TO_REAL(in_kp)", "in_kp"))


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
