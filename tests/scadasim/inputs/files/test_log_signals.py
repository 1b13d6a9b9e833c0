import numpy as np
import pytest

from scadasim.inputs.files.log_signals import doubtful_flows, false_levels, noise_of


def wandering(seed, noise):
    """With steps, which are real."""
    random = np.random.default_rng(seed)
    smooth = 0.1 * np.sin(np.arange(600) / random.uniform(10, 60))
    return 9 + smooth + np.repeat(random.uniform(0, 0.3, 6), 100) + random.normal(0, noise, 600)


@pytest.mark.parametrize("find", [false_levels, doubtful_flows])
def test_exactly_the_false_readings_are_found(find):
    for seed in range(20):
        values, is_false = wandering(seed, 0.004), np.zeros(600, bool)
        assert not find(values).any()
        values[50 : 51 + 4 * seed], values[250:252], values[420:450] = 0, 14, values[419]
        is_false[50 : 51 + 4 * seed] = is_false[250:252] = is_false[420:450] = True
        assert (find(values) == is_false).all()


def test_noise_is_measured_past_steps_and_trends():
    assert noise_of(wandering(0, 0.01)) == pytest.approx(0.01, rel=0.15)
