import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.rotation import Week, plan_rotation
from controllers.rotation_rules import Rotation

_WEEKS = st.builds(Week, st.floats(0, 1.2), st.just(7), st.booleans(), st.just(False))


def evenly_spaced_rotation(flows):
    indices = range(len(flows))
    return Rotation(tuple(map(str, indices)), tuple(flows), tuple(1000.0 * n for n in indices))


def test_equal_offtakes_take_turns_in_pairs_from_either_end():
    """The optimum is known: any other pair would lean, and any other order would be unfair."""
    closed = plan_rotation(evenly_spaced_rotation([1] * 8), [Week(0.75)] * 4)
    groups = sorted(tuple(np.flatnonzero(week)) for week in closed)
    assert groups == [(0, 7), (1, 6), (2, 5), (3, 4)]


def test_supply_ramps_before_a_full_week_but_not_around_a_canal_closure():
    rotation = evenly_spaced_rotation([1] * 8)
    weeks = [Week(0.2), Week(0.2), Week(1, is_full=True), Week(0, is_shut=True), Week(0.2)]
    supply = 1 - plan_rotation(rotation, weeks) @ rotation.shares
    assert supply == pytest.approx([0.5, 0.75, 1, 0, 0.5])


@pytest.mark.parametrize("need", [0.67, 0.75, 0.85])
def test_a_few_large_offtakes_meet_the_need_over_the_weeks_and_fairly(need):
    rotation = evenly_spaced_rotation([1.5, 1.5, 2])
    closed = plan_rotation(rotation, [Week(need)] * 12)
    assert 1 - (closed @ rotation.shares).mean() == pytest.approx(need, abs=0.03)
    assert closed.sum(axis=0) == pytest.approx(closed.sum() / 3, abs=1)


@settings(max_examples=12)
@given(
    st.lists(st.floats(0.1, 3), min_size=1, max_size=6),
    st.lists(_WEEKS, min_size=1, max_size=5),
)
def test_any_need_is_met_within_the_rules(flows, weeks):
    rotation = evenly_spaced_rotation(flows)
    closed = plan_rotation(rotation, weeks)
    assert (closed @ flows <= 0.50001 * sum(flows)).all()
    assert not (closed[1:] & closed[:-1]).any()
    assert not closed[[week.is_full for week in weeks]].any()
    assert (abs(np.diff(closed @ rotation.shares)) <= rotation.largest_step + 1e-5).all()
