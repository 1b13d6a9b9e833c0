"""A remark that only mentions a structure, or a lining, does not make one."""

import pytest

from scadasim.offline.importing.survey_words import is_lined, structure_kind

KINDS = {
    None: "Bridge near minor road|No offtake here|Gas pipe crossing|Drain culvert under canal|"
    "Farm gate on left bank|Old weir (removed)|Minor erosion|Minor Road Bridge|Check levels|"
    "Gate on right bank|Offtake, not in use|Proposed regulator|50 m u/s of weir|Rain gauge|"
    "Bridge near weir and offtake|Culvert under the canal|Fallen tree|Water main pipe|"
    "Abandoned outlet",
    "sluice": "Cross regulator with gauge|Cross regulator (gauge removed)|Check 1|check_upper|XR-2|"
    "Bridge cum regulator|Gated weir|Under sluice|Check structure|Regulator near minor road",
    "gravity": "Offtake No. 3|No 3 offtake|Outlet on left bank|Gate to Baja minor|Farm turnout|"
    "Pipe outlet|Baja Minor|Lateral A|Offtake, no gate|Branch canal|Lt. offtake|Minor (left)",
    "radial": "Cross regulator with radial gates|Gate (radial)",
    "gauge": "Gauge at weir|Staff gauge|Cross regulator gauge",
    "culvert": "Culvert under road|Pipe culvert|Road crossing culvert",
    "siphon": "Siphon under drain",
    "fall": "Fall 1.2 m|Drop of 1 m|Bridge with fall|Drop structure",
    "head": "Head of canal|H.R.|Head regulator",
    "weir": "In-line weir|Old weir|Overflow weir",
    "inflow": "Drain inlet",
}


@pytest.mark.parametrize("kind", KINDS)
def test_descriptions(kind):
    texts = KINDS[kind].split("|")
    assert {text: structure_kind(text) for text in texts} == dict.fromkeys(texts, kind)


def test_linings():
    lined = ["Lined", "yes", "Concrete", "C.C. lining", "Non-reinforced concrete", "Brick lined"]
    others = [
        "Not lined",
        "Un-lined",
        "UNLINED",
        "non lined",
        "Grass lined",
        "No concrete",
        "Earth",
    ]
    assert [text for text in lined + others if is_lined(text)] == lined
