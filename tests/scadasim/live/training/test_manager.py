"""Live canals, on their clocks but with no server."""

import asyncio
import json
import sqlite3
from contextlib import closing

import pytest

from plant.plant import SolverError
from scadasim.errors import InputError
from scadasim.live.scada.historian import TIERS
from scadasim.live.training import manager
from scadasim.live.training.exercise import Exercise
from scadasim.live.training.manager import TrainingManager
from scadasim.live.training.players import PlayerRun
from scadasim.live.training.store import TrainingStore
from tests.support.drills import drill_text, objective, run_to

NOISY = """speed = 3600
[initial]
"gandaf.sensor_noise" = 0.02
"gandaf.link_loss" = 0.2
[[events]]
at = "20min"
when = "change(gandaf.level) > 0"
set = { "pehur.demand" = 0 }
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "drills").mkdir()
    measures = objective("delivery", 50) + objective("commands")
    (tmp_path / "drills/noisy.toml").write_text(drill_text(NOISY + measures, "2h"))
    return tmp_path


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.007)


async def enrol(training, *names):
    return await training.enrol("noisy", dict.fromkeys(names, ""), 3, self_paced=True)


def state_of(exercise):
    simulation, history = exercise.simulation, exercise.history
    kept = (
        history.frames,
        history.commands,
        history.true_events,
        exercise.staff.queue,
        exercise.score(),
    )
    return (
        simulation.time_s,
        simulation.plant.state.tobytes(),
        simulation.row().tobytes(),
        repr(kept),
    )


def history_of(attempt):
    attempt.session.save()
    trace = attempt.session.historian.trace(
        attempt.session.run_id, TIERS[0], ["gandaf.level"], 0, 9999
    )
    return trace.times_s, trace.mean.tolist()


def meddle(attempt, hours, kp):
    run_to(attempt.exercise, hours)
    attempt.view.set({"gandaf.kp": kp}, "test", "")
    attempt.view.order("set", "dagai", kp / 10, "test", "")
    attempt.exercise.inject({"gandaf.sensor_drift": kp / 100})


async def test_a_live_run_scores_as_its_actions_do_offline_and_canals_are_apart(folder):
    async with (training := TrainingManager(folder, sessions := {})).running():
        busy, idle = await enrol(training, "amina", "bilal")
        assert len(sessions) == 2
        for attempt in (busy, idle):
            attempt.view.set({"sim.paused": 0}, "test", "")
        for kp in (3, 5, 7):
            await until(lambda kp=kp: busy.exercise.time_s > 100 * kp)
            meddle(busy, 0, kp)
        await until(lambda: busy.result and idle.result)
        results = {result.trainee: result for result in training.records.results()}
    offline = Exercise(busy.case)
    for _ in offline.replay(busy.exercise.history.actions, 7200):
        pass
    assert state_of(offline) == state_of(busy.exercise)
    assert results["amina"].score == offline.score().score < results["bilal"].score
    assert results["bilal"].score == results["bilal"].score_none


async def test_a_restored_snapshot_replays_identically(folder):
    async with (training := TrainingManager(folder, {})).running():
        (attempt,) = await enrol(training, "amina")
        exercise = attempt.exercise
        meddle(attempt, 0.2525, 3)
        run_to(exercise, 0.5075)
        attempt.save_snapshot("half")
        saved = state_of(exercise)
        meddle(attempt, 1, 5)
        run_to(exercise, 1.9)
        attempt.save_snapshot("late")
        first, history = state_of(exercise), history_of(attempt)

        await training.rewind(attempt, attempt.snapshot("half"), "teacher")
        assert state_of(exercise) == saved
        meddle(attempt, 1, 5)
        run_to(exercise, 1.9)
        assert state_of(exercise) == first

        # Back to before anything was done, down another road, and then forward to the first.
        await training.rewind(attempt, attempt.earlier(900), "teacher")
        assert (exercise.simulation["gandaf.kp"], history_of(attempt)[0][-1]) == (1.3, 900)
        meddle(attempt, 0.4, 9)
        run_to(exercise, 1.95)
        await training.rewind(attempt, attempt.snapshot("late"), "teacher")
        assert (state_of(exercise), history_of(attempt)) == (first, history)
        with pytest.raises(InputError, match="not in this canal's past"):
            attempt.earlier(7000)


async def test_a_drill_outlives_a_restart_and_a_change_to_its_file(folder):
    async with (training := TrainingManager(folder, {})).running():
        (attempt,) = await enrol(training, "amina")
        meddle(attempt, 0.51, 3)
        attempt.save_snapshot("early")
        run_to(attempt.exercise, 0.7)
        attempt.session.alarms.shelve("gandaf.low", 3600, attempt.exercise.time_s, "test")
    for change in (lambda path: path.write_text(drill_text()), lambda path: path.unlink()):
        change(folder / "drills/noisy.toml")
        async with (training := TrainingManager(folder, {})).running():
            again = training.attempts[attempt.enrolment.id]
            assert state_of(again.exercise) == state_of(attempt.exercise)
            assert again.snapshots == attempt.snapshots
            assert again.session.journal.newest(99) == attempt.session.journal.newest(99) != []
            assert history_of(again) == history_of(attempt)
            assert again.session.alarms.find("gandaf.low").shelved_until_s == 2520 + 3600


async def test_a_drill_waits_for_its_site_to_be_mended(folder):
    (site := folder / "drills/.site.toml").write_text(sound := 'extends = "phlc-maira"')
    (folder / "drills/noisy.toml").write_text(drill_text().replace('"phlc-maira"', '".site.toml"'))
    async with (training := TrainingManager(folder, {})).running():
        ids = {attempt.enrolment.id for attempt in await enrol(training, "amina", "bilal")}
    site.write_text("extends = ")
    async with (training := TrainingManager(folder, {})).running():
        assert (training.attempts, training.records.attempts().keys()) == ({}, ids)
        site.write_text(sound)
        (new,) = await enrol(training, "bilal")
    async with (training := TrainingManager(folder, {})).running():
        tickets = {attempt.enrolment.trainee: id_ for id_, attempt in training.attempts.items()}
        assert (len(training.attempts), tickets["bilal"]) == (2, new.enrolment.id)
        assert tickets["amina"] in ids


async def test_a_class_is_enrolled_whole_or_not_at_all(folder, monkeypatch):
    monkeypatch.setattr(manager, "MAX_CANALS", 2)
    async with (training := TrainingManager(folder, {})).running():
        (first,) = await enrol(training, "amina")
        with pytest.raises(InputError, match="still under way for amina"):
            await enrol(training, "bilal", "amina")
        with pytest.raises(InputError, match="at most 2"):
            await enrol(training, "bilal", "chand")
        assert list(training.attempts.values()) == [first]
        await first.run_to_end()
        with pytest.raises(InputError, match="being scored"):
            training.close_attempt(first)
        await until(lambda: first.result)
        await enrol(training, "bilal", "chand")
        assert first not in training.attempts.values()
    with closing(TrainingStore(folder)) as records:
        assert [result.trainee for result in records.results()] == ["amina"]


@pytest.mark.parametrize("solver_fails", [False, True])
async def test_a_comparison_that_fails_is_left_out_of_the_result(folder, monkeypatch, solver_fails):
    def fail(playing):
        raise SolverError("no convergence")

    if solver_fails:
        monkeypatch.setattr(PlayerRun, "minutes", fail)
    too_wide = '[[response]]\nsend = "chain"\nto = "xr8"\nvalue = "99 + hours"'
    (folder / "drills/noisy.toml").write_text(drill_text(too_wide, "10min"))
    async with (training := TrainingManager(folder, {})).running():
        (attempt,) = await enrol(training, "amina")
        await attempt.run_to_end()
        await until(lambda: not attempt.awaits_result)
        (result,), debrief = training.records.results(), training.records.debrief(attempt.result)
    assert (result.score, result.score_reference) == (100, None)
    assert result.score_none == (None if solver_fails else 100)
    assert list(debrief["runs"]) == (["trainee"] if solver_fails else ["trainee", "none"])
    assert "The reference response is left out" in debrief["truths"][-1][1]


async def test_a_command_is_on_disk_at_once_and_snapshots_are_serialised_once(folder):
    async with (training := TrainingManager(folder, {})).running():
        (attempt,) = await enrol(training, "amina")
        attempt.save_snapshot(name := 'a "calm" start')
        text = attempt.snapshots[name].as_json
        attempt.view.set({"gandaf.kp": 3}, "test", "")
        kept = json.loads(training.records.attempts()[attempt.enrolment.id])
    assert [action["values"] for action in kept["now"]["actions"]] == [{"gandaf.kp": 3}]
    assert kept["snapshots"] == {name: {"time_s": 0, "actions": []}}
    assert attempt.snapshots[name].as_json is text


def test_records_of_a_later_version_are_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "training.db")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="version 99 needs a newer scadasim"):
        TrainingStore(tmp_path)
