"""Main objectives, and the search for cheap ways to pass."""

import pytest

from scadasim.live.scada.roles import NotAllowedError
from scadasim.live.training.drill import Drill
from scadasim.live.training.drill_check import check_drill
from scadasim.live.training.players import PlayerRun
from scadasim.live.training.score import best_score
from scadasim.live.training.tricks import TrickSearch
from tests.support.drills import begin, drill_text, objective, run_to

CHAINED = """[staff]
free = "30min"
set = "5min"
chain = "5min"
[[events]]
at = "{onset}"
set = { "lower.chained" = 1, "lower.chain_opening" = 0.05 }
[[response]]
when = "lower.opening < 0.06"
send = "free"
to = "lower"
"""
FIXED = CHAINED.replace("{onset}", "40min")
FREED = objective("response", 7200, 'main = true\nafter = "40min"\ndone = "not lower.chained"')
NO_GUESS = objective("limits", 60, 'main = true\nuntil = "40min"\nwhen = "sent(lower)"')


def checked(write, body):
    text = drill_text(body, "2h", "three-pools").replace(
        "good = 0\nbad = 72", "good = 3000\nbad = 36"
    )
    return check_drill(Drill(write("test.toml", text)).check(), 0)


@pytest.mark.parametrize(("commands", "score"), [(0, 100), (2, 87.5), (3, 40)])
def test_less_than_half_of_a_main_objective_caps_the_score(write, commands, score):
    body = objective("commands", 4, "main = true") + 3 * objective("commands", 4, "allowed = 9")
    exercise, view = begin(write, body, "1h", "three-pools")
    for step in range(commands):
        view.set({"head.kp": 6 + step}, "test", "")
    assert exercise.score().score == score
    assert exercise.can_pass() == (score > 40)


@pytest.mark.slow
def test_a_crew_that_is_sent_before_the_fault_is_a_trick_until_the_drill_forbids_it(write):
    loose, strict = checked(write, FIXED + FREED), checked(write, FIXED + FREED + NO_GUESS)
    assert {trick.action for trick in loose.tricks} == {"Free the float of lower"}
    assert all(trick.is_lesson == (trick.time_s >= 2400) for trick in loose.tricks)
    assert ["passes alone" in fault for fault in loose.faults] == [True]
    assert strict.faults == []
    assert strict.trials > 50
    assert {trick.is_lesson for trick in strict.tricks} == {True}


@pytest.mark.parametrize(
    ("event", "needed"),
    [
        ("", [{"lower"}]),
        # An action anywhere could now free the gate, by way of the water.
        ('[[events]]\nwhen = "head.flow < 1"\nset = { "lower.chained" = 0 }\n', []),
    ],
)
def test_only_actions_that_cannot_meet_a_main_objective_are_ruled_out(write, event, needed):
    opened = objective("response", 7200, 'main = true\ndone = "lower.opening > 9"')
    text = drill_text(FIXED + event + FREED + opened, "1h", "three-pools")
    assert TrickSearch(Drill(write("test.toml", text)).case(0))._staff_needed() == needed


def test_an_action_that_only_hides_the_symptom_is_a_trick(write):
    opened = objective("response", 7200, 'after = "40min"\ndone = "lower.opening > 0.1"')
    check = checked(write, FIXED + opened + NO_GUESS.replace("weight = 1", "weight = 0.1"))
    assert any(t.action.startswith("Chain lower") and not t.is_lesson for t in check.tricks)
    assert "Chain lower" in check.faults[-1]


@pytest.mark.slow
def test_a_drill_that_varies_too_little_is_passed_from_memory(write):
    varied = '[vary]\nonset = { between = ["40min", "41min"] }\n'
    check = checked(write, varied + CHAINED + FREED.replace("40min", "{onset}") + NO_GUESS)
    assert check.lucky_guesses == check.guesses == 8
    assert "answers to other seeds pass" in check.faults[-1]


def test_a_run_never_ends_above_the_bound_on_which_the_search_gives_up(write):
    body = FIXED + FREED + objective("delivery", 60) + objective("fairness", 60)
    body += objective("spill", 900) + objective("limits", 9000) + objective("commands")
    drill = Drill(write("test.toml", drill_text(body, "3h", "three-pools")))
    for seed, player in [(0, "reference"), *((seed, "random") for seed in range(6))]:
        run = PlayerRun(drill.case(seed), player)
        exercise = run.exercise
        bounds = [best_score(exercise.history.totals, exercise.time_s) for _ in run.minutes()]
        assert min(bounds) == bounds[-1] == exercise.score().score


def test_a_swing_is_the_range_of_the_last_hour(write):
    steps = "".join(
        f'[[events]]\nat = "{at}min"\nset = {{ "head.kp" = {kp} }}\n'
        for at, kp in ((10, 8), (20, 5))
    )
    body = steps + objective("limits", 9000, 'when = "swing(head.kp) == 3"')
    exercise, _ = begin(write, body, "3h", "three-pools")
    run_to(exercise, 3)
    assert exercise.score().marks[0].value == 70 * 60


def test_a_trainee_resets_a_motor_but_does_not_set_it_up(write):
    exercise, view = begin(write, "", "5h", "corning")
    for quantity in ("latching", "max_starts", "remote"):
        with pytest.raises(NotAllowedError):
            view.set({f"gate2.{quantity}": 1}, "test", "")
    exercise.inject({"gate2.leaf_jammed": 1})
    view.set({"gate2.tripped": 0}, "test", "")
    view.order("mend", "gate2", None, "test", "")
    run_to(exercise, 4.1)
    assert exercise.hidden_faults() == []
    assert "faulty actuator" in view.jobs()[0].report
