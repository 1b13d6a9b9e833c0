from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.pid import Pid, PidInputs


class Rig:
    """The law, with its output fed back as the command in force."""

    def __init__(self, **changes):
        self.law = Pid()
        self.inputs = PidInputs(10, 5, 10, 2, 600, 0, 1, 60, 0, 20, 0, 1)._replace(**changes)
        self.sample()

    def sample(self, count=1, **changes):
        for _ in range(count):
            self.inputs = self.inputs._replace(**changes)
            self.inputs = self.inputs._replace(command=self.law.update(self.inputs))
        return self.inputs.command


def test_standard_form():
    assert Rig().sample(10, level=9.5) == pytest.approx(5 + 2 * (0.5 + 0.5 * 600 / 600))


def test_result_is_the_same_at_any_sample_time():
    assert Rig(sample_time=6).sample(100, level=9.5) == pytest.approx(Rig().sample(10, level=9.5))


def test_upstream_control_acts_the_other_way():
    assert Rig(direction=-1, ti=0).sample(level=9.5) == pytest.approx(4)


def test_derivative_follows_a_ramp_and_ignores_the_setpoint():
    rig = Rig(ti=0, td=120)
    outputs = [rig.sample(level=10 - 0.006 * step) for step in range(1, 21)]
    assert outputs[-1] == pytest.approx(5 + 2 * (0.12 + 120 * 1e-4))
    assert Rig(ti=0, td=120).sample(setpoint=11) == pytest.approx(7)


def test_no_windup_at_a_limit():
    rig = Rig()
    assert rig.sample(10_000, level=9) == 20
    assert rig.sample(level=10.01) < 18


def test_rate_limit_delays_the_proportional_step_but_keeps_it():
    rig = Rig(ti=0, rate_limit=0.5)
    assert [rig.sample(level=9) for _ in range(5)] == pytest.approx([5.5, 6, 6.5, 7, 7])


@pytest.mark.parametrize("change", [{"kp": 20}, {"ti": 1e6}, {"td": 500}, {"kp": 0}])
def test_no_bump_on_a_change_of_gains(change):
    rig = Rig(ti=1e6)
    before = rig.sample(30, level=9.5)
    assert rig.sample(**change) == pytest.approx(before, abs=1e-3)


def test_no_bump_from_manual_or_on_joining():
    rig = Rig(ti=1e6)
    assert rig.sample(5, auto=0, command=12, level=8) == 12
    assert rig.sample(auto=1) == pytest.approx(12, abs=1e-3)
    assert Rig(ti=1e6, level=8).inputs.command == pytest.approx(5, abs=1e-3)


def test_no_bump_after_manual_use_between_two_samples():
    assert Rig().sample(command=12) == 12


@given(st.lists(st.tuples(st.floats(0, 20), st.floats(0, 100), st.floats(0, 500)), max_size=30))
def test_output_keeps_to_its_limits(samples):
    rig = Rig(rate_limit=1)
    before = rig.inputs.command
    for level, kp, td in samples:
        output = rig.sample(level=level, kp=kp, td=td)
        assert 0 <= output <= 20
        assert abs(output - before) <= 1 + 1e-9
        before = output


def test_a_law_is_built_and_reset_by_its_signals_and_gains():
    rig = Rig()
    rig.sample(3, level=9.5)
    law, now = rig.law, rig.inputs._replace(kp=3)
    copy = Pid(law.integral, law.level, law.output, law.signals, gains=law.gains)
    assert copy == law == replace(law)
    assert copy.update(now) == law.update(now)
    law.gains, law.signals = None, (0.0, 0.0, 0.0)
    assert law.update(now._replace(command=7, level=10)) == 7
