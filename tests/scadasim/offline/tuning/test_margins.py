import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.pid import Pid, PidInputs, frequency_response
from scadasim.offline.tuning.margins import margins, pulse_spectrum

FREQUENCIES = np.geomspace(1e-5, math.pi, 2000)  # for a sample time of one second
Z = np.exp(1j * FREQUENCIES)


def test_a_delayed_integrator():
    """k / (z (z - 1)) turns half a circle at a sixth of the sampling rate, where its gain is k."""
    found = margins((0.25 / (Z * (Z - 1)))[:, None, None])
    assert found.gain_margin_db == pytest.approx(20 * math.log10(4), abs=0.01)
    assert found.phase_margin_deg == pytest.approx(
        90 - 1.5 * math.degrees(2 * math.asin(0.125)), abs=0.01
    )


@given(
    st.lists(st.floats(-0.6, 0.6), min_size=2, max_size=2),
    st.floats(0.65, 2.5),
    st.floats(0.65, 1.3),
)
def test_stability_of_two_coupled_loops_agrees_with_their_poles(coupling, first, second):
    gains = 0.6 * np.array([[first, coupling[0]], [coupling[1], second]])
    radius = max(np.abs(np.roots([1, -1, gain])).max() for gain in np.linalg.eigvals(gains))
    if abs(radius - 1) > 0.01:
        assert margins(gains / (Z * (Z - 1))[:, None, None]).stable == (radius < 1)


def test_the_wrong_sign_is_unstable():
    assert not margins((-0.1 / (Z - 1))[:, None, None]).stable


def test_a_slow_decay_is_continued_past_the_record():
    pulse = 0.9995 ** np.arange(400.0)[:, None, None]
    assert pulse_spectrum(pulse, 1, FREQUENCIES)[:, 0, 0] == pytest.approx(1 / (Z - 0.9995))


def test_pools_that_still_drain_into_each_other_are_continued_together():
    draining = np.eye(3) + 1e-3 * np.array([[-2, 0.2, 0], [1, -1.2, 0.1], [0, 1, -0.1]])
    gates = np.array([[1, -1, 0], [0, 1, -1], [0, 0, 1]])
    pulse = np.array([np.linalg.matrix_power(draining, k) @ gates for k in range(400)])
    exact = np.linalg.inv(Z[:, None, None] * np.eye(3) - draining) @ gates
    np.testing.assert_allclose(pulse_spectrum(pulse, 1, FREQUENCIES), exact, rtol=1e-5, atol=1e-9)


def test_the_frequency_response_is_that_of_the_law():
    settings = PidInputs(
        0, 0, 0, 2, 600, 90, 1, 60, -1e9, 1e9, 0, 1, filter_time=150, kp_factor=1.5
    )
    law, output, outputs = Pid(), 0.0, []
    phases = 2 * math.pi * np.arange(400) / 20
    for phase in phases:
        output = law.update(settings._replace(level=-math.sin(phase), command=output))
        outputs.append(output)
    measured = 2j * np.mean(outputs[200:] * np.exp(-1j * phases[200:]))
    assert measured == pytest.approx(
        frequency_response(settings, np.array([2 * math.pi / 1200]))[0]
    )
