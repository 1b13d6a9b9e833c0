"""The rules of the hand-over, with no wire and no wall clock."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scadasim import Simulation
from scadasim.errors import InputError
from scadasim.live.runtime.handover import HandoverRules
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.traffic import Owner


class Rig:
    def __init__(self, simulation=None, **rules):
        self.simulation = simulation or Simulation("three-pools", external=True)
        self.plant = LivePlant(self.simulation, 60, False, False, HandoverRules(**rules))
        self.handover, self.start = self.plant.handovers["head"], self["command"]
        self.a, self.b = (self.plant.traffic.add(Owner.TCP, name, "host") for name in "ab")

    def __getitem__(self, quantity):
        return self.plant.values()[f"head.{quantity}"]

    def write(self, client, enable, heartbeat, output, answered=0):
        words = {"enable": enable, "heartbeat": heartbeat, "output": output, "answered": answered}
        return self.plant.command("head", client, words)

    def take(self, client, output, answered=0):
        for heartbeat in (1, 2):
            self.write(client, 1, heartbeat, output, answered)

    def sample(self):
        self.simulation.advance(60)
        self.handover.take_sample()

    @property
    def note(self):
        return self.simulation.journal[-1].message


@pytest.fixture
def rig():
    return Rig()


@pytest.mark.parametrize(
    "writes",
    [[(0, 0)] * 3, [(0, 1), (0, 2)], [(1, 5)] * 3, [(0, 0), (1, 1)], [(1, 1), (0, 2), (1, 3)]],
)
def test_nothing_moves_without_an_enable_and_a_changing_heartbeat(rig, writes):
    for enable, heartbeat in writes:
        rig.write(rig.a, enable, heartbeat, 0)
    assert (rig["command"], rig["link"], rig.plant.owner("head")) == (rig.start, 0, "nobody")
    assert rig.plant.quality("head.output") == "stale"


def test_words_may_come_one_at_a_time(rig):
    for word in ({"enable": 1}, {"heartbeat": 1}, {"heartbeat": 0}):
        rig.plant.command("head", rig.a, word)
    assert (rig["command"], rig["link"]) == (rig.start, 1)
    rig.plant.command("head", rig.a, {"output": 4})
    assert rig["command"] == 4


def test_one_source_commands_at_a_time(rig):
    rig.take(rig.a, 4)
    rig.take(rig.b, 6)
    assert rig.write(rig.b, 1, 3, 6, answered=1) == "ignored: a is in control of head"
    rig.write(rig.b, 0, 0, 0)
    assert (rig["command"], rig["answered"], rig.plant.owner("head")) == (4, 0, "a")
    assert [e.message for e in rig.simulation.journal] == [
        "a took control of head",
        "b must wait: a is in control of head",
    ]
    for tag in ("output", "answered", "enable", "heartbeat"):
        with pytest.raises(InputError, match="belongs to the controller"):
            rig.plant.set({f"head.{tag}": 1}, "http")

    rig.write(rig.a, 0, 3, 0)
    assert (rig["command"], rig.note) == (4, "a gave up head; it holds")
    rig.take(rig.b, 6)
    assert (rig["command"], rig.plant.owner("head")) == (6, "b")


def test_manual_mode_overrides_the_controller(rig):
    rig.take(rig.a, 4)
    rig.plant.set({"head.auto": 0, "head.manual_flow": 2}, "http")
    rig.write(rig.a, 1, 3, 5)
    assert (rig["command"], rig["owner"], rig.plant.owner("head"), rig["link"]) == (
        2,
        1,
        "manual",
        1,
    )
    rig.plant.set({"head.auto": 1}, "http")
    rig.sample()
    rig.write(rig.a, 1, 4, 5)
    assert rig["command"] == 5


def test_a_controller_keeps_control_over_a_new_connection(rig):
    rig.take(rig.a, 4)
    rig.a.connected = False
    stranger = rig.plant.traffic.add(Owner.TCP, "c", "another host")
    rig.take(stranger, 1)
    rig.write(rig.b, 1, 3, 6)
    assert (rig["command"], rig.plant.owner("head")) == (6, "b")


def test_a_heartbeat_that_stops_loses_control_and_a_stale_write_does_not_regain_it(rig):
    rig.take(rig.a, 4)
    for link in (1, 1, 0):
        rig.handover.pass_wall_time(1.1)
        rig.write(rig.a, 1, 2, 4)
        assert rig["link"] == link
    assert (rig["command"], rig.note) == (4, "No heartbeat from a for head; it holds")
    rig.handover.pass_wall_time(10)
    rig.write(rig.a, 1, 90, 7)
    assert (rig["command"], rig["link"]) == (4, 0)
    rig.write(rig.a, 1, 91, 4.1)
    assert (rig["command"], rig["link"]) == (4.1, 1)


def test_the_position_to_fail_to(edited_site):
    site = edited_site("kp = 5.0", "fail_output = 2.5\nkp = 5.0")
    for rules, expected in (({}, 2.5), ({"fail_outputs": {"head": 1}}, 1)):
        rig = Rig(Simulation(site, external=True), **rules)
        rig.sample()
        assert rig["command"] == rig.start  # nothing has been lost yet
        rig.take(rig.a, 4)
        rig.handover.pass_wall_time(4)
        assert (rig["command"], rig.note[-20:]) == (
            expected,
            f"for head; it goes to {expected} m3/s"[-20:],
        )
    with pytest.raises(InputError, match=r"fail_output: must lie within .* 0 to 7"):
        Simulation(edited_site("kp = 5.0", "fail_output = 8\nkp = 5.0"))


def test_bad_outputs_are_flagged_and_still_answer_their_sample(rig):
    rig.take(rig.a, 4, answered=1)
    for output, command, fault in (
        *[(9, 7, 1), (math.nan, 7, 2), (3, 3, 0)],
        *[(math.inf, 3, 2), (-1, 0, 1), (7.001, 7, 0)],
    ):
        rig.sample()
        assert rig.handover.holds_plant_up
        rig.write(rig.a, 1, rig["sample"] + 1, output, rig["sample"])
        assert (rig["command"], rig["command_fault"]) == (command, fault)
        assert not rig.handover.holds_plant_up


@pytest.mark.parametrize("answers", [False, True])
def test_a_controller_that_misses_a_sample_is_behind(answers):
    rig = Rig(lock_step=False)
    rig.take(rig.a, 4, answers)
    rig.sample()
    for keeps_up in (True, False, True):
        assert not rig.handover.holds_plant_up
        if keeps_up:
            rig.write(rig.a, 1, rig["sample"] + 1, 4, answers * rig["sample"])
        rig.sample()
        assert rig.plant.values()["sim.behind"] == (not keeps_up)


def test_a_controller_is_called_slow_only_if_it_speaks_again(rig):
    rig.take(rig.a, 4)
    for _ in range(2):
        rig.sample()
    assert (rig.plant.values()["sim.behind"], "keep up" in rig.note) == (1, False)
    rig.write(rig.a, 1, 3, 4)
    assert rig.note == "The controller cannot keep up with a speed of 60"


def test_a_stall_of_the_machine_is_not_blamed_on_the_controller(rig):
    rig.take(rig.a, 4)
    rig.plant._clock.due_s(-3600)  # it finds the plant an hour behind
    rig.write(rig.a, 1, 3, 4)
    assert (rig.plant.values()["sim.behind"], "keep up" in rig.note) == (1, False)


def test_a_simulation_with_its_own_law_takes_no_other():
    rig = Rig(Simulation("three-pools"))
    rig.take(rig.a, 1)
    assert (rig["command"], rig["link"], rig["owner"]) == (rig.start, 1, 6)


def test_only_a_change_is_a_command(rig):
    told = []
    rig.plant.on_command.append(lambda: told.append(rig["kp"]))
    rig.take(rig.a, 4)
    for kp in (5, 6, 6):
        rig.plant.set({"head.kp": kp}, "modbus")
    assert told == [6]


_SHARED = Simulation("three-pools", external=True)
_WORD = st.sampled_from([0, 1, 2, 3]) | st.floats()


@given(st.lists(st.tuples(st.booleans(), _WORD, _WORD, _WORD, _WORD, st.floats(0, 4)), max_size=20))
def test_only_the_holder_moves_the_actuator_and_only_within_its_limits(writes):
    rig = Rig(_SHARED)
    for is_a, *words, wall_s in writes:
        client, before = rig.a if is_a else rig.b, rig["command"]
        rig.write(client, *words)
        assert rig["command"] == before or rig.plant.owner("head") == client.name
        assert 0 <= rig["command"] <= 7
        assert all(map(math.isfinite, rig.plant.values().values()))
        rig.handover.pass_wall_time(wall_s)
