"""Controllers that see the whole canal, and the loops that a site can build from its keys."""

import json
import math
import pickle

import numpy as np
import pytest

import scadasim
from scadasim import InputError, Simulation, build_scenario, build_site, load_site
from scadasim.engine.checkpoints.checkpoint import capture, resume

CORNING, SMALL = load_site("corning"), load_site("three-pools")
GATES = [f"gate{n}" for n in range(1, 9)]


class Watcher:
    reads = ("offtake8.flow", "gate3.opening")

    def __init__(self):
        self.samples = []

    def control(self, now):
        self.samples.append(now)
        return {"gate2": 1.5} if now.time_s >= 1800 else {}


def test_it_sees_the_time_its_tags_and_only_announced_orders():
    events = [
        {"at": "1h", "set": {"offtake8.demand": 4.5}, "announced": {"offtake8.demand": 4.4}},
        {"at": "2h", "set": {"offtake7.demand": 0}},
        {"at": "3h", "set": {"offtake6.demand": 0}, "announced": True},
        {"at": "3h", "set": {"gate1.link_down": 1}},
    ]
    watcher = Watcher()
    scenario = build_scenario(CORNING, duration="4h", events=events)
    result = scadasim.run(scenario, laws=dict.fromkeys(GATES[:2], watcher))
    first, last = watcher.samples[0], watcher.samples[-1]
    assert [now.time_s for now in watcher.samples] == list(range(0, 4 * 3600 + 1, 900))
    assert first.orders == [(3600, "offtake8.demand", 4.4), (10_800, "offtake6.demand", 0)]
    assert (list(first.loops), list(last.loops), last.orders) == (GATES[:2], ["gate2"], [])
    assert last.values["offtake8.flow"] == pytest.approx(4.5)
    assert result["gate2.opening"][-1] == pytest.approx(1.5)
    assert np.ptp(result["gate1.command"]) == 0


def test_a_schedule_is_announced():
    class Orders:
        def control(self, now):
            self.orders = now.orders
            return {}

    canal = Simulation("cbio-year", laws={"gandaf": (law := Orders())})
    changeover = next(event for event in canal.timeline.changeovers if event.time_s > 0)
    canal.advance_to(max(changeover.time_s - 3600, 60))
    assert {
        o.tag: o.value for o in law.orders if o.time_s == changeover.time_s
    } == changeover.values


@pytest.mark.parametrize(
    ("reads", "outputs", "expected"),
    [
        (["gate1.true_level"], {}, "not a measured tag"),
        (["gate1.flw"], {}, "did you mean 'gate1.flow'"),
        ([], {"gate5": 1}, "'gate5', not its loop"),
        ([], {"gate1": math.nan}, "gave nan"),
        ([], 3, "outputs by loop"),
    ],
)
def test_a_faulty_controller_is_named(reads, outputs, expected):
    law = type("Law", (), {"reads": reads, "control": lambda *_: outputs})()
    with pytest.raises(InputError, match=expected):
        Simulation(CORNING, laws={"gate1": law})


def with_loop(site, **keys):
    return site.changed(loops=[site.loops[0].model_dump() | keys, *site.loops[1:]])


def test_a_weighted_mean_of_two_levels_is_held():
    site = with_loop(CORNING, also_measures="gate1.level_down", also_weight=0.25, setpoint_m=101.5)
    canal = Simulation(site)
    for _ in range(2):
        mean_m = 0.75 * canal["offtake1.level"] + 0.25 * canal["gate1.level_down"]
        assert (mean_m, canal["gate1.true_level"]) == pytest.approx((101.5, mean_m), abs=2e-3)
        canal.set({"offtake1.demand": 2})
        canal.advance("10d")


def test_a_deadband_ignores_small_errors_and_a_least_move_stops_small_moves():
    canal = Simulation(with_loop(SMALL, deadband_m=0.05))
    before = canal["head.command"]
    canal.set({"head.setpoint": canal["head.setpoint"] + 0.04})
    canal.advance("3h")
    assert canal["head.command"] == pytest.approx(before, abs=1e-6)

    events = [{"at": "1h", "set": {"north.demand": 0}}]
    site = with_loop(SMALL, least_move=0.2, sensor_noise_m=0.002).with_values(
        {"head.travel_time_s": 0}
    )
    flows = scadasim.run(build_scenario(site, duration="1d", record_every=60, events=events))[
        "head.flow"
    ]
    moves = np.abs(np.diff(flows))
    assert 0.2 <= moves[moves > 1e-9].min() <= moves.max() < 0.3


def test_feed_forward_and_decouplers_find_their_own_signals():
    canal = Simulation(
        CORNING, {"gate4.decoupler_gain": 0.5, "gate4.feedforward_gain": 0.1, "gate4.kp": 0}
    )
    assert (canal["gate4.feedforward"], "gate8.decoupler" in canal.tags) == (
        pytest.approx(1),
        False,
    )
    own, below = canal["gate4.command"], canal["gate5.command"]
    canal.set({"gate5.auto": 0, "gate5.manual_opening": below + 0.2, "offtake4.demand": 1.5})
    canal.advance("30min")
    assert canal["gate4.command"] == pytest.approx(own + 0.5 * 0.2 + 0.1 * 0.5)


FLOW_LOOP = {"id": "gate1", "max_setpoint_m3s": 20}


def test_a_flow_loop_holds_its_flow_against_the_level_above():
    site = CORNING.changed(
        loops=[],
        flow_loops=[FLOW_LOOP | {"setpoint_m3s": 11.5}],
        structures=[
            *CORNING.structures,
            {
                "id": "tail",
                "type": "weir",
                "canal": "corning",
                "chainage_m": 28_000,
                "crest_level_m": 97.4,
                "width_m": 10,
            },
        ],
    )
    canal = Simulation(site)
    assert canal["gate1.flow"] == pytest.approx(11.5, abs=1e-4)
    opening_m = canal["gate1.opening"]
    canal.set({"gate1.reservoir_level": 104, "gate1.flow_setpoint": 12})
    canal.advance("2h")
    assert canal["gate1.flow"] == pytest.approx(12, abs=0.02)
    assert canal["gate1.opening"] < 0.9 * opening_m


def cascaded():
    return with_loop(CORNING, kp=8, ti_s=30_000).changed(flow_loops=[FLOW_LOOP])


def test_a_cascade_keeps_a_change_of_head_from_the_pool():
    events = [{"at": "1h", "set": {"gate1.reservoir_level": 103.5}}]
    plain, cascade = (
        scadasim.run(build_scenario(site, duration="1d", events=events))
        for site in (CORNING, cascaded())
    )
    peaks = [result.summary["loops"]["gate1"]["peak_error_m"] for result in (plain, cascade)]
    assert peaks[1] < 0.2 * peaks[0]
    assert cascade["gate1.command"][0] == pytest.approx(11)
    by_hand = Simulation(cascaded(), {"gate1.auto": 0, "gate1.manual_flow": 11.2})
    assert by_hand["gate1.flow"] == pytest.approx(11.2, abs=1e-3)


def test_a_loop_on_a_pump_station():
    reach = SMALL.canals[0].reaches[0].model_dump()
    canal = Simulation(
        build_site(
            canals=[{"id": "sump", "reaches": [reach]}],
            structures=[
                {
                    "id": "rain",
                    "type": "inflow",
                    "canal": "sump",
                    "chainage_m": 0,
                    "flow_m3s": 1,
                    "max_flow_m3s": 5,
                },
                {
                    "id": "pumps",
                    "type": "pump_station",
                    "canal": "sump",
                    "chainage_m": reach["end_m"],
                    "max_flow_m3s": 4,
                },
            ],
            loops=[
                {
                    "id": "pumps",
                    "measures": "pumps.level_up",
                    "setpoint_m": SMALL.loops[0].setpoint_m - 0.5,
                    "kp": 5,
                    "ti_s": 9000,
                }
            ],
        )
    )
    canal.set({"rain.inflow": 3})
    canal.advance("2d")
    assert canal["pumps.level"] == pytest.approx(canal["pumps.setpoint"], abs=2e-3)
    assert (canal["pumps.flow"], canal.balance().error) == pytest.approx((3, 0), abs=0.02)


def metered(**keys):
    return cascaded().changed(meters=[{"tag": "gate1.flow", **keys}, {"tag": "gate2.opening"}])


def test_a_meter_has_noise_a_filter_and_faults():
    def spread(**keys):
        result = scadasim.run(build_scenario(metered(**keys), duration="1d", record_every=60))
        return np.std(result["gate1.flow"] - result["gate1.true_flow"])

    assert spread(noise=0.1) == pytest.approx(0.1, rel=0.1)
    assert spread(noise=0.1, filter_time_s=120) < 0.07

    canal = Simulation(metered(), {"gate1.auto": 0})
    canal.set({"gate1.flow_offset": 1, "gate2.opening_frozen": 1})
    opening_m = canal["gate2.opening"]
    canal.advance("3h")
    assert (canal["gate1.flow"], canal["gate1.true_flow"]) == pytest.approx((11, 10), abs=0.05)
    assert (
        canal["gate2.opening"] == pytest.approx(opening_m, abs=1e-4) != canal["gate2.true_opening"]
    )
    canal.set({"gate1.flow_failed": 1})
    canal.advance("5min")
    held_m = canal["gate1.opening"]
    canal.advance("1h")
    assert (canal["gate1.flow"], canal.quality("gate1.flow")) == (0, "bad")
    assert canal["gate1.opening"] == held_m


def test_all_of_it_survives_a_checkpoint_and_a_pickle():
    site = metered(noise=0.05, filter_time_s=60)
    first = Simulation(site, {"gate2.decoupler_gain": 0.8, "gate2.feedforward_lag": 600})
    first.set({"offtake8.demand": 3})
    first.advance(7300)
    resumed, pickled = Simulation(site), pickle.loads(pickle.dumps(first))
    assert resume(resumed, json.loads(json.dumps(capture(first))))
    for canal in (first, resumed, pickled):
        canal.advance("3h")
    assert first.values() == resumed.values() == pickled.values()


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"flow_loops": [FLOW_LOOP | {"id": "offtake1"}]}, "there is no valve"),
        ({"flow_loops": [FLOW_LOOP | {"setpoint_m3s": 3}]}, "given by the level loop"),
        ({"flow_loops": [FLOW_LOOP], "loops": []}, "is required, unless"),
        ({"flow_loops": [FLOW_LOOP] * 2}, "given twice"),
        ({"flow_loops": [FLOW_LOOP], "mpc": {}}, "remove the flow loop"),
        ({"meters": [{"tag": "gate1.level_down"}]}, "there is no flow, opening or height"),
        ({"mpc": {"limits": {"gate9": {}}}}, "there is no loop 'gate9'"),
        ({"mpc": {"limits": {"gate1": {"min_level_m": 102, "max_level_m": 101}}}}, "must be above"),
        ({"mpc": {"model": "three-pools"}}, "must have this site's loops"),
        ({"mpc": {}, "loops": []}, "needs from 1 to 30 loops"),
    ],
)
def test_bad_keys_are_named(keys, expected):
    with pytest.raises(InputError, match=expected):
        CORNING.changed(**keys)
