import json

import numpy as np
import pandas as pd
import pytest

from scadasim import InputError, identify, steady
from scadasim.inputs.files.locate import CONFIGS
from tests.support.canal_logs import gated_canal
from tests.support.tools import scadasim

FIELD = CONFIGS / "published/wellton-mohawk-gaugings.csv"


def test_fitted_up_to_2021_the_gate_predicts_the_later_field_gaugings():
    done = scadasim("identify", "gate", FIELD, "--until", "2021", "--width", "8m", "--json")
    found, table = json.loads(done.stdout), pd.read_csv(FIELD, comment="#")
    later = table[table.date > "2022"]
    flows = (
        8
        * found["discharge_coefficient"]
        * later.opening_m
        * (19.62 * later.head_difference_m) ** 0.5
    )
    rms = np.sqrt(np.mean((flows / later.flow_m3s - 1) ** 2))
    assert (found["gaugings"], found["held_out_gaugings"]) == (37, 40)
    assert found["held_out_rms_error"] == pytest.approx(rms, rel=0.01)
    assert rms < 0.05


def test_the_coefficient_is_the_one_that_a_site_takes_and_a_slip_is_left_out():
    site, names = (
        gated_canal(coefficients=(0.6, 0.71, 0.6)),
        ("opening", "level_up", "level_down", "flow"),
    )
    states = [steady(site, {"o2.demand": flow}) for flow in (0.4, 0.7, 1.0, 1.3, 1.5)]
    rows = np.array([[state[f"g1.{name}"] for name in names] for state in states])
    rows[2, 3] *= 10
    headings = ["Opening (ft)", "headwater", "tailwater", "Q"]
    table = pd.DataFrame(rows / [0.3048, 1, 1, 0.3048**3], columns=headings)
    found = identify(table, test="gate", flow="Q:cfs", width=3)
    assert found["discharge_coefficient"] == pytest.approx(0.71, rel=1e-3)
    assert "line 4" in found["notes"][0]


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        ("1,1,5\n1,1,5.1", {}, "has 2 gaugings to fit"),
        ("1,1,2\n1,1,5\n1,1,9\n1,1,14", {}, "misses these gaugings"),
        ("1,1,5\n" * 3, {"until": 2021}, "needs a column `date`"),
        ("1,1,5\n" * 3, {"until": "soon"}, "no year or date"),
        ("1,1,5\n" * 3, {"width": 0.1}, "which no gate has"),
        ("1,1,5\n" * 3, {"flow": "flw"}, "did you mean 'flow'"),
    ],
)
def test_rejections(write, rows, options, expected):
    with pytest.raises(InputError, match=expected):
        identify(write("gate.csv", f"opening,head,flow\n{rows}"), test="gate", **options)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("head water level (m),tail water level (m)", "101.3,101"),
        ("Upstream head (m),Downstream head (m)", "1.3,1"),
        ("U/S level (m),D/S level (m)", "101.3,101"),
        ("Head (cm),Head gate no", "30,2"),
        ("Headwater at gate (m),Tailwater measured (m)", "101.3,101"),
    ],
)
def test_a_water_level_is_not_taken_for_the_head(write, headings, cells):
    text = f"opening (m),{headings},flow (m3/s)\n" + f"0.5,{cells},2\n" * 3
    found = identify(write("gate.csv", text), test="gate", width=3)
    assert 3 * found["discharge_coefficient"] == pytest.approx(1.65, abs=0.01)


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("head", "line 2: a head of 101.3 m is over the limit"),
        ("head water level", "no column 'tailwater'"),
        ("head on sill", "no column for the head across the gate"),
    ],
)
def test_a_single_level_is_refused(write, heading, expected):
    with pytest.raises(InputError, match=expected):
        identify(write("gate.csv", f"opening,{heading},flow\n" + "1,101.3,2\n" * 3), test="gate")
