"""Keeping noise from wearing out an actuator, without making its loop hunt."""

import numpy as np
import pytest

import scadasim
from scadasim.offline.tuning.calming import BY_DEADBAND, BY_LEAST_MOVE, calm, count_reversals
from scadasim.offline.tuning.limits import TuningLimits
from scadasim.offline.tuning.trial import as_tags
from tests.support.motor_canal import motor_canal

EVENTS = [{"at": "1h", "set": {"farm.demand": 0.45}}]
UPSET = scadasim.build_scenario(motor_canal(), duration="1d", events=EVENTS)
GAINS, NOISE_M, LIMITS = {"gate": (2.0, 300.0)}, [0.003], TuningLimits()


def late_errors_m(steps):
    gains, reversals = calm(UPSET, GAINS, NOISE_M, LIMITS, steps)
    assert reversals <= LIMITS.reversals < count_reversals(UPSET, GAINS, NOISE_M)
    result = scadasim.run(UPSET, initial=as_tags(gains, UPSET.tags))
    levels_m = result.to_pandas("gate.level")["gate.level"].to_numpy()
    return levels_m[len(levels_m) // 2 :] - 101.05


@pytest.mark.slow
def test_a_deadband_calms_a_loop_that_a_least_move_makes_hunt():
    assert np.ptp(late_errors_m(BY_LEAST_MOVE)) > 0.01
    errors_m = late_errors_m(BY_DEADBAND)
    assert np.ptp(errors_m) < 0.001
    assert np.abs(errors_m).max() < LIMITS.offset_m
