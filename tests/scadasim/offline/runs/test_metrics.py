import math

import numpy as np
import pytest

from scadasim.offline.runs.metrics import reaction_time_s, settling_time_s

TIME_S = np.arange(0, 30_000, 10.0)


@pytest.mark.parametrize("change", [3, -3])
def test_a_delayed_lag(change):
    values = 20 + change * (1 - np.exp(-np.maximum(TIME_S - 1500, 0) / 1000))
    assert settling_time_s(TIME_S, values, 1000) == pytest.approx(
        500 + 1000 * math.log(20), abs=0.1
    )
    assert reaction_time_s(TIME_S, values, 1000) == pytest.approx(
        500 - 1000 * math.log(0.98), abs=0.1
    )


def test_settling_waits_for_the_last_excursion():
    values = np.interp(TIME_S, [0, 100, 5000, 5100, 5200], [0, 1, 1, 1.1, 1])
    assert settling_time_s(TIME_S, values, 0) == pytest.approx(5150)


def test_no_change_has_no_times():
    assert settling_time_s(TIME_S, np.ones_like(TIME_S), 0) is None
    assert reaction_time_s(TIME_S, np.ones_like(TIME_S), 0) is None


def test_a_release_that_comes_back_to_where_it_began_has_no_times():
    assert settling_time_s(TIME_S, np.interp(TIME_S, [0, 100, 5000], [0, 3, 0.004]), 0) is None
