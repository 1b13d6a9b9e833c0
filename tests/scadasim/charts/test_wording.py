"""Names, journal entries and the findings of a report, in words."""

from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import scadasim
from scadasim.charts.wording import entry_in_words, simulated_time
from scadasim.inputs.site.names import Names
from scadasim.offline.runs.findings import findings


def names_of(simulation):
    return Names(simulation.site, simulation.plant.layout)


@pytest.fixture(scope="module")
def canal():
    return scadasim.Simulation("phlc-maira")


@pytest.mark.parametrize(
    ("tag", "old", "new", "text"),
    [
        ("gandaf.auto", 1, 0, "Gandaf outlet set to manual"),
        ("gandaf.kp", 1.3, 2, "Gandaf outlet: Kp raised from 1.3 m³/s per m to 2 m³/s per m"),
        ("dagai.demand", 1.9, 0, "Dagai Distributary closed; its demand was 1.9 m³/s"),
        ("dagai.demand", 0, 1, "Dagai Distributary opened, with a demand of 1 m³/s"),
        ("gandaf.link_down", 0, 1, "Gandaf outlet: link down switched on"),
        ("gone.demand", 1, 0, "as stored"),
    ],
)
def test_a_change_in_words(canal, tag, old, new, text):
    assert entry_in_words(names_of(canal), canal.tags, "as stored", tag, old, new) == text


@given(st.data())
def test_no_change_of_any_tag_shows_an_id(canal, data):
    tag = data.draw(st.sampled_from([t for t in canal.tags.values() if t.writable]))
    old, new = data.draw(st.permutations([tag.lowest, tag.highest]))
    text = entry_in_words(names_of(canal), canal.tags, "", tag.name, old, new)
    assert text.startswith(canal.site.structure(tag.device).name)
    assert "_" not in text


def test_two_structures_of_one_name_are_told_apart(edited_site):
    edits = [text for id_ in ("north", "south") for text in (f'"{id_}"', f'"{id_}"\nname = "Farm"')]
    names = names_of(scadasim.Simulation(edited_site(*edits)))
    assert names.of_tag("south.flow") == "Farm (south): flow"


def test_simulated_time():
    assert simulated_time(86_400 + 3660, None) == "Day 2, 01:01"
    assert simulated_time(5, datetime(2007, 4, 17, 8, 15, 59)) == "2007-04-17 08:15"


def test_findings_name_the_shortfall_and_the_spill(write):
    def found(event):
        text = f'site = "three-pools"\nduration = "8h"\n[[events]]\nat = "1h"\nset = {{ {event} }}'
        result = scadasim.run(write("run.toml", text))
        return findings(result.summary, names_of(scadasim.Simulation("three-pools"))), result

    text, result = found('"head.auto" = 0, "head.manual_flow" = 2')
    short_m3 = sum(each["shortfall_m3"] for each in result.summary["offtakes"].values())
    assert f"the offtakes were {short_m3:,.0f} m³ short" in text
    assert "no water was spilled" in text
    text, result = found('"head.auto" = 0, "head.manual_flow" = 7')
    assert f"{result.summary['balance']['spill_m3']:,.0f} m³ were spilled" in text
    assert "every offtake got what it asked for" in text
