"""Keeps sensor noise from wearing out an actuator, with a least move or a deadband."""

from collections.abc import Sequence
from typing import NamedTuple

from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.tuning.limits import TuningLimits
from scadasim.offline.tuning.linear import GainsByLoop, at_rest, settings_of
from scadasim.offline.tuning.trial import noisy_day


class Calming(NamedTuple):
    """A least move, in standard deviations of the actuator; and a deadband, in those of noise."""

    least_move: float
    deadband: float = 0.0


# A least move leaves no offset. But where one move shifts the level much, the integral then hunts.
BY_LEAST_MOVE = [Calming(size) for size in (1, 2, 3, 4, 6, 9, 15)]
BY_DEADBAND = [Calming(*sizes) for sizes in ((0, 1.5), (1, 1.5), (1, 2), (1, 3), (2, 3), (4, 3))]
_SHARE_OF_OFFSET = 0.6  # the widest deadband, as a share of the limit on the offset


def count_reversals(scenario: Scenario, gains: GainsByLoop, noise_m: Sequence[float]) -> int:
    """Those of the busiest actuator in a day."""
    return max(reversals for reversals, _ in noisy_day(scenario, gains, noise_m).values())


def calm(
    scenario: Scenario,
    gains: GainsByLoop,
    noise_m: Sequence[float],
    limits: TuningLimits,
    steps: Sequence[Calming],
) -> tuple[GainsByLoop, int]:
    """Give each loop the first of `steps` that keeps its reversals within the limit.

    Returns the gains, and the reversals of the busiest actuator.
    """
    start = at_rest(scenario)
    settings = {name: settings_of(name, own, start) for name, own in gains.items()}
    calmed = {name: tuple(own.values()) for name, own in settings.items()}
    found = unchanged = noisy_day(scenario, calmed, noise_m)
    for step in steps:
        if all(reversals <= limits.reversals for reversals, _ in found.values()):
            break
        for (name, own), its_noise_m in zip(settings.items(), noise_m, strict=True):
            if found[name][0] > limits.reversals:
                most = start.tags[f"{name}.least_move"].highest or 0
                move = min(float(f"{step.least_move * unchanged[name][1]:.2g}"), most)
                band_m = round(
                    min(step.deadband * its_noise_m, _SHARE_OF_OFFSET * limits.offset_m), 4
                )
                own["least_move"] = max(own["least_move"], move)
                own["deadband"] = max(own["deadband"], band_m)
                calmed[name] = tuple(own.values())
        found = noisy_day(scenario, calmed, noise_m)
    return calmed, max(reversals for reversals, _ in found.values())
