"""Each bundled drill with one seed. benchmarks/drills.py tries many."""

import json

import pytest
from typer.testing import CliRunner

from scadasim.cli.drill import app
from scadasim.inputs.files.locate import bundled
from scadasim.live.training.drill import Drill
from scadasim.live.training.drill_check import check_scores
from scadasim.live.training.exercise import Exercise
from scadasim.live.training.players import play
from scadasim.live.training.score import costliest
from tests.support.drills import drill_text, run_to

NAMES = list(bundled("drill"))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_reference_passes_and_idleness_and_random_commands_do_not(name):
    drill = Drill(name).check()
    proof = check_scores(drill, seed=NAMES.index(name))
    assert proof.reference >= 80
    assert proof.random <= 40
    assert proof.reference - proof.none >= 25 or name == "refusal"
    assert proof.faults == []

    cases = [drill.case(seed) for seed in range(6)]
    times = {tuple(event.at_s for event in case.events) for case in cases}
    places = {(*case.watch, *(tag for e in case.events for tag in e.values)) for case in cases}
    goals = {o.when.text for case in cases for o in case.objectives if o.when}
    assert len(times) >= 4
    assert len(places) > 1 or len(goals) > 3 or len({str(c.scenario.initial) for c in cases}) > 1


@pytest.mark.slow
def test_the_same_seed_gives_the_same_run():
    first, second = (play(Drill("changeover").case(7), "random") for _ in range(2))
    assert len(first.history.actions) > 20
    assert first.simulation.plant.state.tobytes() == second.simulation.plant.state.tobytes()
    assert first.score() == second.score()


def test_the_list_is_easiest_first_and_takes_in_an_instructors_own(tmp_path):
    (tmp_path / "drills").mkdir()
    (tmp_path / "drills/mine.toml").write_text(drill_text())
    (tmp_path / "drills/broken.toml").write_text("title = 3")
    (tmp_path / "drills/late.toml").write_text(drill_text('[[events]]\nat = "9d"\nsay = "x"'))
    done = CliRunner().invoke(app, ["list", "--json", "--data-dir", str(tmp_path)])
    names = [drill["name"] for drill in json.loads(done.stdout)]
    assert names[:2] == ["refusal", "changeover"]
    assert names[-1] == "mine"
    assert len(names) == len(NAMES) + 1 > 8
    assert "broken.toml, line 1: title" in done.stderr
    assert "after the drill's end" in done.stderr


def test_starving_the_tail_fails_the_drill_about_sharing():
    case = Drill("machai-loss").case(7)
    exercise = Exercise(case)
    run_to(exercise, case.onset_s / 3600 + 2)
    exercise.order("set", "chauki", 0, "test")
    run_to(exercise, 72)
    score = exercise.score()
    assert [mark.measure for mark in score.marks if mark.fails_drill] == ["fairness"]
    assert score.score == 40 < sum(mark.points for mark in score.marks)
    assert costliest(score.marks).detail.startswith("Chauki Distributary went")


@pytest.mark.parametrize("name", NAMES)
def test_each_has_a_main_objective(name):
    assert any(objective.is_main for objective in Drill(name).case(0).objectives)


def test_the_command_scores_a_drill():
    done = CliRunner().invoke(app, ["run", "changeover", "--actions", "reference", "--json"])
    run = json.loads(done.stdout)
    assert run["score"] == pytest.approx(sum(mark["points"] for mark in run["marks"]), abs=0.1)
    assert run["score"] >= 80
    assert run["passed"]
    assert len(run["commands"]) == 6


def test_check_fails_a_drill_that_needs_no_work(write):
    idle = '[[response]]\nsend = "read"\nto = "gandaf"'
    path = write("idle.toml", drill_text(idle))
    done = CliRunner().invoke(app, ["check", str(path), "--seeds", "1", "--json"])
    assert done.exit_code == 1
    assert "it gains under 25 on doing nothing" in json.loads(done.stdout)[0]["faults"]
