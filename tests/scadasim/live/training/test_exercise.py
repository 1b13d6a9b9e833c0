from pathlib import Path

import numpy as np
import pytest

from scadasim.errors import InputError
from scadasim.live.scada.roles import NotAllowedError
from scadasim.live.training.attempt import run_in_slices
from scadasim.live.training.debrief import prepare
from scadasim.live.training.players import play
from scadasim.live.training.view import TraineeView
from tests.support.crests import CRESTS, with_a_loop_at_the_intake
from tests.support.drills import begin, objective, run_to

EVERY_STRUCTURE = Path(__file__).parents[3] / "support/every-structure.toml"


def order(view, task, device, value=None):
    return view.order(task, device, value, "test", "")


def values_of(exercise):
    return [mark.value for mark in exercise.score().marks]


def test_an_event_waits_for_its_time_and_its_condition_and_happens_once(write):
    body = """[[events]]
at = "1h"
set = { "dagai.demand" = 0 }
[[events]]
when = "dagai.flow < 1 and hours > 0.5"
set = { "xr8.jammed" = 1 }
say = "Dagai is shut."
"""
    exercise, view = begin(write, body)
    run_to(exercise, 1)
    assert (view.messages(), exercise.simulation["xr8.jammed"]) == ([], 0)
    run_to(exercise, 2)
    # It takes five minutes to close from 2.375 m3/s, so it passes 1 m3/s in the second.
    assert view.messages() == [(3720, "Dagai is shut.")]
    assert (exercise.simulation["xr8.jammed"], view.values()["dagai.due"]) == (1, 0)


def test_staff_take_time_and_crews_are_few(write):
    body = '[initial]\n"xr8.jammed" = 1\n"gandaf.sensor_offset" = 0.3\n[staff]\ncrews = 1'
    exercise, view = begin(write, body, "8h")
    truth = exercise.simulation
    jobs = [("chain", "xr8", 0.2), ("free", "xr8"), ("read", "gandaf"), ("mend", "gandaf")]
    due_h = [order(view, *job).due_s / 3600 for job in [*jobs, ("set", "dagai", "10 cusecs")]]
    assert due_h == [1, 2.5, 3, 7, 0.5]
    run_to(exercise, 29 / 60)
    assert truth["dagai.demand"] == 1.9
    run_to(exercise, 2.4)
    assert truth["dagai.demand"] == pytest.approx(0.2832, abs=1e-4)
    assert (truth["xr8.jammed"], view.values()["dagai.due"]) == (1, 1.9)
    run_to(exercise, 3)
    reading = view.jobs()[3]
    assert reading.gauge_m == pytest.approx(truth["gandaf.true_level"], abs=0.005)
    assert reading.shown_m - reading.gauge_m == pytest.approx(0.3, abs=0.011)
    order(view, "chain", "xr9", 0.3)
    run_to(exercise, 8 - 1 / 60)
    assert (truth["xr8.jammed"], truth["xr8.chained"], truth["gandaf.sensor_offset"]) == (0, 0, 0)
    assert [view.jobs()[index].report for index in (1, 2, 4)] == [
        "Cross regulator 8 is jammed, and cannot be hauled.",
        "Cross regulator 8 was jammed. It is free now.",
        "Gandaf outlet had a faulty sensor. It is mended.",
    ]


def test_a_chain_holds_a_gate_until_it_is_freed(write):
    exercise, view = begin(write)
    order(view, "chain", "xr9", 0.3)
    run_to(exercise, 2)
    assert view.values()["xr9.opening"] == pytest.approx(0.3)
    order(view, "free", "xr9")
    run_to(exercise, 4)
    assert view.values()["xr9.opening"] > 0.4


def test_the_control_room_reaches_only_what_is_wired_to_it(write):
    exercise, view = begin(write, scenario="monsoon")
    for tag in ("dagai.demand", "machai.inflow", "upper_hills.rain", "sim.paused"):
        with pytest.raises(NotAllowedError):
            view.set({"gandaf.kp": 9, tag: 0}, "test", "")
    for job in (("set", "machai", 0), ("free", "dagai"), ("set", "dagai"), ("set", "dagai", 99)):
        with pytest.raises(InputError):
            order(view, *job)
    assert (exercise.history.actions, view.values()["gandaf.kp"]) == ([], 2.5)
    view.set({"tail_escape.command": 0.5}, "test", "")
    assert exercise.simulation["tail_escape.command"] == 0.5


def test_volumes_agree_with_the_solvers_own_meters(write):
    start = '[initial]\n"gandaf.auto" = 0\n"gandaf.manual_flow" = 20.5\n'
    shut = '[[events]]\nset = { "xr2.chained" = 1, "xr2.chain_opening" = 0, "xr1.jammed" = 1 }\n'
    measures = "".join(map(objective, ("spill", "delivery", "fairness")))
    exercise, _ = begin(write, start + shut + measures, "14h")
    run_to(exercise, 14)
    plant, offtakes = exercise.simulation.plant, exercise.case.drill.instruments.offtakes
    due_m3 = np.array([offtake.full_supply_m3s * 14 * 3600 for offtake in offtakes.values()])
    short_m3 = due_m3 - [plant.state[plant.device_slot(id_, "forward")] for id_ in offtakes]
    overall = 100 * short_m3.sum() / due_m3.sum()
    expected = [plant.balance().spill_m3, overall, 100 * (short_m3 / due_m3).max() - overall]
    assert min(expected) > 1
    assert values_of(exercise) == pytest.approx(expected, rel=0.01)


def test_an_offtake_that_is_left_open_is_named(write):
    exercise, _ = begin(write, '[initial]\n"qasim1.due" = 0\n' + objective("spill"), "1h")
    run_to(exercise, 1)
    assert (
        "100% of it through offtakes, beyond their due: most at Qasim"
        in exercise.score().marks[0].detail
    )


def test_times_commands_and_points(write):
    measures = (
        objective("limits", '"4h"', 'when = "not gandaf.auto"\nuntil = "4h"')
        + objective("response", '"4h"', 'when = "hours >= 1"\ndone = "not gandaf.auto"')
        + objective("response", '"4h"', 'done = "gandaf.kp > 9"')
        + objective("commands", 4, "allowed = 1")
        + objective("spill", 10_000)
    )
    exercise, view = begin(write, f'[initial]\n"dagai.due" = 1\n{measures}')
    order(view, "read", "gandaf")  # costs nothing
    order(view, "free", "xr8")  # finds nothing
    order(view, "set", "dagai", 1)
    run_to(exercise, 3)
    view.set({"gandaf.auto": 0}, "test", "")  # one more than is allowed
    view.set({"gandaf.auto": 0}, "test", "")  # changes nothing
    run_to(exercise, 6)
    unwanted_m3 = (1.9 - 1.1) * 1800
    assert values_of(exercise) == pytest.approx([3600, 7200, None, 3, unwanted_m3], abs=120)
    assert values_of(exercise)[3] == 3
    assert exercise.score().score == pytest.approx(20 * (0.75 + 0.5 + 0 + 0.25 + 0.856), abs=0.3)
    with pytest.raises(NotAllowedError, match="the drill is over"):
        order(view, "read", "gandaf")


def test_moving_the_setpoint_does_not_move_the_limits(write):
    exercise, view = begin(write, objective("limits", '"1h"'), "8h")
    view.set({"gandaf.setpoint": 383.0, "gandaf.kp": 20}, "test", "")
    run_to(exercise, 8)
    (mark,) = exercise.score().marks
    assert (mark.points, mark.detail) == (0, "Longest at Gandaf outlet.")


def test_the_surface_comes_from_instruments_and_is_near_the_truth_while_they_are_good(write):
    body = '[[events]]\nset = { "chauki.demand" = 0, "dagai.demand" = 0, "pehur.demand" = 0 }'
    exercise, view = begin(write, body)
    run_to(exercise, 5)
    assert view.levels_m() == pytest.approx(exercise.simulation.plant.levels_m, abs=0.2)
    before_m = view.values()["gandaf_pool.freeboard"]
    exercise.inject({"gandaf.sensor_offset": 0.4})
    assert view.values()["gandaf_pool.freeboard"] == pytest.approx(before_m - 0.4)
    exercise.inject({"gandaf.sensor_failed": 1})
    assert view.quality("gandaf_pool.freeboard") == "bad"


def test_silt_shows_in_no_bed_and_no_range(write):
    (exercise, view), (_, clean) = (
        begin(write, scenario=s) for s in ("silted-canal", "phlc-maira")
    )
    true_m, drawn_m, clean_m = (
        canal.plant.model.nodes["bed"] for canal in (exercise.simulation, view.drawn, clean.drawn)
    )
    assert (true_m - drawn_m).max() > 1
    assert drawn_m.tolist() == clean_m.tolist()
    assert view.tags["gandaf.setpoint"] == clean.tags["gandaf.setpoint"]
    view.set({"gandaf.setpoint": drawn_m[0]}, "test", "")
    assert view.values()["gandaf.setpoint"] < true_m[0]


def test_a_gates_level_at_a_loops_sensor_is_that_sensor(write):
    exercise, view = begin(write, scenario="corning")
    repeats = exercise.case.drill.instruments.repeats
    assert repeats
    for tag, sensor in repeats.items():
        exercise.inject({sensor.replace("level", "sensor_offset"): 0.25})
        assert view.values()[tag] == pytest.approx(exercise.simulation[tag] + 0.25, abs=0.02)


@pytest.mark.parametrize("site", ["three-pools", "usc-phlc", EVERY_STRUCTURE.as_posix()])
def test_any_site_can_be_drilled_on(write, site):
    exercise, _ = begin(write, objective("limits") + objective("spill"), scenario=site)
    played = play(exercise.case, "random")
    assert len(played.history.actions) > 3
    assert np.isfinite([*played.history.frames[-1], *TraineeView(played).levels_m()]).all()


async def test_what_an_instructor_injects_befalls_the_other_runs_of_the_debrief(write):
    rule = '[[response]]\nwhen = "alarm(gandaf.link)"\nset = { "gandaf.auto" = 0 }\nwhy = "Lost."\n'
    measure = objective("limits", '"8h"', 'when = "gandaf.link_down and gandaf.auto"')
    exercise, _ = begin(write, rule + measure)
    run_to(exercise, 2)
    exercise.inject({"gandaf.link_down": 1})
    run_to(exercise, 6)
    runs = (await run_in_slices(prepare(exercise))).runs
    assert runs["trainee"] == runs["none"]
    assert runs["none"].score == 50
    assert runs["reference"].score > 95


def test_faults_of_a_float_are_hidden_and_put_right_by_freeing_it(write):
    body = '[initial]\n"xr8.damper_blocked" = 0.9\n[[events]]\nset = { "xr8.float_leak" = 0.1 }'
    exercise, view = begin(write, body)
    faults = ("xr8.damper_blocked", "xr8.float_leak")
    order(view, "free", "xr8")
    run_to(exercise, 1)
    assert [exercise.simulation[name] for name in faults] == [0.9, 0.1]
    assert not set(faults) & {*view.tags, *view.values()}
    assert not [e for e in exercise.simulation.journal if e.tag in faults and view.shows(e)]
    run_to(exercise, 2)
    assert [exercise.simulation[name] for name in faults] == [0, 0]
    assert "blocked damper and riding low on a leaking float" in view.jobs()[0].report


def test_crests_and_ponds_are_wired_and_culverts_are_not(write):
    exercise, view = begin(write, objective("spill"), scenario=CRESTS.as_posix())
    assert {"check.level_down", "night_store.level", "night_store.volume"} <= view.tags.keys()
    assert "road.level_up" not in view.tags
    view.set({"check.auto": 0, "check.manual_height": 0.4}, "test", "")
    run_to(exercise, 1)
    assert view.values()["check.height"] == pytest.approx(0.4)
    assert np.isfinite(view.levels_m()).all()


def test_a_loop_gives_a_trainee_neither_its_reservoir_nor_the_truth_of_its_pond(write):
    _, view = begin(write, scenario=with_a_loop_at_the_intake(write).name)
    assert view.role_to_set(view.tags["intake.reservoir_level"]) is None
    with pytest.raises(NotAllowedError):
        view.set({"intake.reservoir_level": 103}, "test", "")
    assert "night_store.volume" not in view.tags
