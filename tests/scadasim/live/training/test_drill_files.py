import math
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scadasim.errors import InputError
from scadasim.inputs.formats.expression import Past, parse_expression
from scadasim.live.training.drill import Drill
from scadasim.live.training.drill_check import check_scores
from scadasim.live.training.players import play
from tests.support.drills import drill_text, objective
from tests.support.fuzz import fuzz

MANUAL = Path(__file__).parents[4] / "docs/drill-format.md"
VALUES = {"in.flow": 3.0, "xr1.level": -0.5}


def event(text):
    return f"[[events]]\n{text}\n"


def rule(when, does='send = "read"\nto = "head"'):
    return f'[[response]]\nwhen = "{when}"\n{does}\n'


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("hint = []", "line 5: hint: unknown key; did you mean 'hints'"),
        ("version = 2", "needs a newer scadasim"),
        (event('at = "7h"'), r"line 6: events\[1\].at: '7h' is after the drill's end"),
        (event('set = { "nort.demand" = 0 }'), "did you mean 'north.demand'"),
        (event('set = { north.demand = "half%" }'), "not a number"),
        (event('when = "head.levle > 1"'), "did you mean 'head.level'"),
        (event('when = "head.level >"'), "cannot be read"),
        (event('when = "alarm(head.low)"'), "'alarm' cannot be used here"),
        (event('say = "{gate}"'), "{gate} stands for nothing here"),
        ("[vary]\nx = []", "vary.x: should be a list of choices"),
        ("[vary]\nx = { between = [1] }", "a range is like"),
        ("[vary]\nx = [{ a = 1 }, { b = 2 }]", "every choice must give the same names"),
        ('[vary]\nx = ["north", "west"]\n' + event('set = { "{x}.demand" = 0 }'), "'west.demand'"),
        ('[vary]\nx = { between = ["1h", "9h"] }\n' + event('at = "{x}"'), "after the drill's end"),
        (f'lesson = "{"{x}" * 200}"\n[vary]\nx = ["{"y" * 999}"]', "characters are filled in"),
        ('[staff]\nmay_set = ["head.sensor_frozen"]', "there is no tag"),
        ('[staff]\nmay_set = ["head.kp", "head.ti"]', "only one tag of each device"),
        (objective("response"), "needs `done`"),
        (objective("spill", more='done = "1"'), "has no meaning for spill"),
        (objective("spill", bad=0), "must be above `good`"),
        (objective("limits", more='after = "6h"'), "must come before"),
        (rule("1", 'send = "read"'), "both `send` and `to`"),
        (rule("1", 'set = { "sim.paused" = 1 }'), "a trainee cannot set sim.paused"),
        (rule("1", 'send = "free"\nto = "head"'), "staff cannot free 'head'"),
        (rule("1", 'send = "set"\nto = "north"'), "to set takes a value"),
        # The reference response is kept from the truth, and from the seed.
        (rule("head.true_level > 1"), "'head.true_level' cannot be read here"),
        (rule("north.level > 1"), "'north.level' cannot be read here"),
        (rule("1", 'set = { "head.sensor_frozen" = 0 }'), "there is no tag"),
        ('[vary]\nx = ["head"]\n' + rule("{x}.level > 1"), "{x} stands for nothing here"),
    ],
)
def test_a_fault_in_a_file_is_named(write, body, message):
    with pytest.raises(InputError, match=f"own.toml.*{message}"):
        Drill(write("own.toml", drill_text(body, scenario="three-pools"))).check()


def test_the_reference_sets_an_inflow_only_if_the_staff_may(write):
    body = rule("1", 'set = { "machai.inflow" = 6 }')
    with pytest.raises(InputError, match=r"response\[1\].*a trainee cannot set machai.inflow"):
        Drill(write("own.toml", drill_text(body))).check()
    Drill(write("own.toml", drill_text(f'{body}[staff]\nmay_set = ["machai.inflow"]'))).check()


def test_choices_are_dealt_in_turn_and_filled_in(write):
    body = """[vary]
onset = { between = ["1h", "2h"] }
pick = [{ shut = ["dagai", "toru"], share = 50 }, { shut = ["chauki"], share = 0 }]
[[events]]
at = "{onset} + 30min"
set = { "{shut}.demand" = "{share}%" }
say = "{shut} cut."
"""
    drill = Drill(write("own.toml", drill_text(body)))
    events = [drill.case(seed).events[-1] for seed in (4, 5)]
    assert {event.say: event.values for event in events} == {
        "Dagai Distributary and Toru Minor cut.": {"dagai.demand": 0.95, "toru.demand": 0.45},
        "Chauki Distributary cut.": {"chauki.demand": 0},
    }
    assert all(5400 <= event.at_s <= 9000 for event in events)


def test_the_manuals_example_is_fit_to_teach_with(write):
    text = re.search(r"```toml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[1]
    assert check_scores(Drill(write("example.toml", text.encode("utf-16"))).check(), 0).faults == []


def test_fuzz_drills(tmp_path):
    body = """watch = ["{shut}.flow"]
delay = "{onset}"
[vary]
onset = { between = ["5min", "10min"] }
share = { between = [0, 50] }
pick = [{ shut = "north", all = ["north", "south"] }]
[initial]
"head.sensor_offset" = 0.1
[staff]
crews = 1
read = "5min"
"""
    body += event('at = "{onset} + 1min"\nwhen = "hours > 0"\nset = { "{all}.due" = "{share}%" }')
    body += objective("response", more='done = "change(north.flow) < 0"') + objective("delivery")
    body += rule("1") + rule("gauge(head) > 0", 'each = "offtakes"\nset = { "{each}.demand" = 0 }')

    def run(path):
        drill = Drill(path).check()
        if drill.duration_s <= 1800:
            assert 0 <= play(drill.case(0), "reference").score().score <= 100

    fuzz(run, drill_text(body, "30min", "three-pools").encode(), tmp_path / "own.toml", 60)


_SUMS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.25"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "<", ">="]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
        | st.builds("{}({})".format, st.sampled_from(["abs", "-"]), inner)
        | st.builds("(not ({} {} {}))".format, inner, st.sampled_from(["and", "or"]), inner)
        | st.builds("({} < {} <= {})".format, inner, inner, inner)
    ),
    max_leaves=8,
)


@given(_SUMS)
def test_an_expression_means_what_python_takes_it_to(text):
    ours = re.sub(r"\bb\b", "xr1.level", re.sub(r"\ba\b", "in.flow", text))
    expected = eval(text, {"a": 3.0, "b": -0.5})
    assert parse_expression(ours, VALUES).value(VALUES.get) == expected


@given(
    st.lists(st.sampled_from([*"()+-*/.,<=_ '[]0", "in.flow", "abs", "not", "1e999"])).map("".join)
)
@pytest.mark.filterwarnings("ignore::SyntaxWarning")
def test_any_text_gives_a_number_or_a_refusal(text):
    with suppress(InputError):
        assert isinstance(parse_expression(text, VALUES).value(VALUES.get), float | bool)


@pytest.mark.parametrize("text", ["open('x')", "2 ** 9", "in.flow.real", "-" * 99 + "1", "'a'"])
def test_an_expression_is_not_python(text):
    with pytest.raises(InputError):
        parse_expression(text, VALUES)


def test_a_word_processors_signs_are_understood():
    assert parse_expression("2 \u00d7 in.flow \u2013 1 ≥ 5", VALUES).holds(VALUES.get)


def test_a_change_is_over_the_last_hour_and_the_unknown_is_false():
    rise = parse_expression("change(in.flow)", VALUES)
    past = Past([rise])
    changes = [past.changes(600 * step, lambda _, step=step: step**2) for step in range(9)]
    assert [rise.value(changes[step].get) for step in (0, 3, 8)] == [0, 9, 8**2 - 2**2]
    assert not parse_expression("in.flow", VALUES).holds(lambda _: math.nan)
