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


async def enrol(school, *names):
    return await school.enrol("noisy", dict.fromkeys(names, ""), 3, self_paced=True)


def state_of(exercise):
    simulation, story = exercise.simulation, exercise.story
    kept = (story.frames, story.deeds, story.truths, exercise.staff.rota, exercise.score())
    return (
        simulation.time_s,
        simulation.plant.state.tobytes(),
        simulation.row().tobytes(),
        repr(kept),
    )


def history_of(attempt):
    attempt.desk.save()
    trace = attempt.desk.historian.trace(attempt.desk.run_id, TIERS[0], ["gandaf.level"], 0, 9999)
    return trace.times_s, trace.mean.tolist()


def meddle(attempt, hours, kp):
    run_to(attempt.exercise, hours)
    attempt.view.set({"gandaf.kp": kp}, "test", "")
    attempt.view.order("set", "dagai", kp / 10, "test", "")
    attempt.exercise.inject({"gandaf.sensor_drift": kp / 100})


async def test_a_live_run_scores_as_its_actions_do_offline_and_canals_are_apart(folder):
    async with (school := TrainingManager(folder, desks := {})).running():
        busy, idle = await enrol(school, "amina", "bilal")
        assert len(desks) == 2
        for attempt in (busy, idle):
            attempt.view.set({"sim.paused": 0}, "test", "")
        for kp in (3, 5, 7):
            await until(lambda kp=kp: busy.exercise.time_s > 100 * kp)
            meddle(busy, 0, kp)
        await until(lambda: busy.result and idle.result)
        results = {result.trainee: result for result in school.records.results()}
    offline = Exercise(busy.case)
    for _ in offline.replay(busy.exercise.story.actions, 7200):
        pass
    assert state_of(offline) == state_of(busy.exercise)
    assert results["amina"].score == offline.score().score < results["bilal"].score
    assert results["bilal"].score == results["bilal"].score_none


async def test_a_restored_snapshot_replays_identically(folder):
    async with (school := TrainingManager(folder, {})).running():
        (attempt,) = await enrol(school, "amina")
        exercise = attempt.exercise
        meddle(attempt, 0.2525, 3)
        run_to(exercise, 0.5075)
        attempt.save_snapshot("half")
        saved = state_of(exercise)
        meddle(attempt, 1, 5)
        run_to(exercise, 1.9)
        attempt.save_snapshot("late")
        first, history = state_of(exercise), history_of(attempt)

        await school.put_back(attempt, attempt.snapshot("half"), "teacher")
        assert state_of(exercise) == saved
        meddle(attempt, 1, 5)
        run_to(exercise, 1.9)
        assert state_of(exercise) == first

        # Back to before anything was done, down another road, and then forward to the first.
        await school.put_back(attempt, attempt.earlier(900), "teacher")
        assert (exercise.simulation["gandaf.kp"], history_of(attempt)[0][-1]) == (1.3, 900)
        meddle(attempt, 0.4, 9)
        run_to(exercise, 1.95)
        await school.put_back(attempt, attempt.snapshot("late"), "teacher")
        assert (state_of(exercise), history_of(attempt)) == (first, history)
        with pytest.raises(InputError, match="not in this canal's past"):
            attempt.earlier(7000)


async def test_a_drill_outlives_a_restart_and_a_change_to_its_file(folder):
    async with (school := TrainingManager(folder, {})).running():
        (attempt,) = await enrol(school, "amina")
        meddle(attempt, 0.51, 3)
        attempt.save_snapshot("early")
        run_to(attempt.exercise, 0.7)
        attempt.desk.alarms.shelve("gandaf.low", 3600, attempt.exercise.time_s, "test")
    for change in (lambda path: path.write_text(drill_text()), lambda path: path.unlink()):
        change(folder / "drills/noisy.toml")
        async with (school := TrainingManager(folder, {})).running():
            again = school.attempts[attempt.ticket.id]
            assert state_of(again.exercise) == state_of(attempt.exercise)
            assert again.snapshots == attempt.snapshots
            assert again.desk.journal.newest(99) == attempt.desk.journal.newest(99) != []
            assert history_of(again) == history_of(attempt)
            assert again.desk.alarms.find("gandaf.low").shelved_until_s == 2520 + 3600


async def test_a_drill_waits_for_its_site_to_be_mended(folder):
    (site := folder / "drills/.site.toml").write_text(sound := 'extends = "phlc-maira"')
    (folder / "drills/noisy.toml").write_text(drill_text().replace('"phlc-maira"', '".site.toml"'))
    async with (school := TrainingManager(folder, {})).running():
        ids = {attempt.ticket.id for attempt in await enrol(school, "amina", "bilal")}
    site.write_text("extends = ")
    async with (school := TrainingManager(folder, {})).running():
        assert (school.attempts, school.records.attempts().keys()) == ({}, ids)
        site.write_text(sound)
        (new,) = await enrol(school, "bilal")
    async with (school := TrainingManager(folder, {})).running():
        tickets = {attempt.ticket.trainee: id_ for id_, attempt in school.attempts.items()}
        assert (len(school.attempts), tickets["bilal"]) == (2, new.ticket.id)
        assert tickets["amina"] in ids


async def test_a_class_is_enrolled_whole_or_not_at_all(folder, monkeypatch):
    monkeypatch.setattr(manager, "MAX_CANALS", 2)
    async with (school := TrainingManager(folder, {})).running():
        (first,) = await enrol(school, "amina")
        with pytest.raises(InputError, match="still under way for amina"):
            await enrol(school, "bilal", "amina")
        with pytest.raises(InputError, match="at most 2"):
            await enrol(school, "bilal", "chand")
        assert list(school.attempts.values()) == [first]
        await first.run_out()
        with pytest.raises(InputError, match="being scored"):
            school.dismiss(first)
        await until(lambda: first.result)
        await enrol(school, "bilal", "chand")
        assert first not in school.attempts.values()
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
    async with (school := TrainingManager(folder, {})).running():
        (attempt,) = await enrol(school, "amina")
        await attempt.run_out()
        await until(lambda: not attempt.awaits_result)
        (result,), debrief = school.records.results(), school.records.debrief(attempt.result)
    assert (result.score, result.score_reference) == (100, None)
    assert result.score_none == (None if solver_fails else 100)
    assert list(debrief["runs"]) == (["trainee"] if solver_fails else ["trainee", "none"])
    assert "The reference response is left out" in debrief["truths"][-1][1]


async def test_a_command_is_on_disk_at_once_and_snapshots_are_serialised_once(folder):
    async with (school := TrainingManager(folder, {})).running():
        (attempt,) = await enrol(school, "amina")
        attempt.save_snapshot(name := 'a "calm" start')
        text = attempt.snapshots[name].as_json
        attempt.view.set({"gandaf.kp": 3}, "test", "")
        kept = json.loads(school.records.attempts()[attempt.ticket.id])
    assert [action["values"] for action in kept["now"]["actions"]] == [{"gandaf.kp": 3}]
    assert kept["snapshots"] == {name: {"time_s": 0, "actions": []}}
    assert attempt.snapshots[name].as_json is text


def test_records_of_a_later_version_are_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "training.db")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="version 99 needs a newer scadasim"):
        TrainingStore(tmp_path)
